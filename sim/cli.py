"""The command line. Each command imports what it needs, so that `--help` starts at once."""

from __future__ import annotations

import atexit
import errno
import gc
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import update_wrapper
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import typer

if TYPE_CHECKING:
    from microcosim.sim.results.result import AnyResult
    from microcosim.sim.study.schema import Study

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    help="What a microgrid will really cost, and how often it will fail, when it is run on forecasts that are wrong.",
)

_CONTINUE = "Continue a run with --resume, or a sweep or a sizing by running it again."

Source = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled case's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder. By default under results/.")]
Variant = Annotated[str | None, typer.Option(metavar="NAME", help="Apply one of the study's variants.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change a field. Repeatable.")]
SolverName = Annotated[str | None, typer.Option(metavar="NAME", help="cbc, highs, or another that Pyomo knows.")]
Workers = Annotated[int, typer.Option(min=1, metavar="N", help="How many local processes to use.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]
Strict = Annotated[bool, typer.Option("--strict", help="Stop when a window has no plan, in place of load following.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let the study run the code or programs that it names.")]


class Execution(TypedDict):
    """The keywords that `run`, `compare`, `sweep` and `size` all take."""

    workers: int
    scheduler: str | None
    strict: bool
    progress: bool


@dataclass(frozen=True)
class Shared:
    """The arguments that `run`, `compare`, `sweep` and `size` have in common."""

    source: Source
    out: Out = None
    variant: Variant = None
    settings: Settings = None
    solver: SolverName = None
    workers: Workers = 1
    scheduler: Scheduler = None
    strict: Strict = False
    allow_code: AllowCode = False

    def study_and_folder(self, suffix: str = "") -> tuple[Study, Path]:
        from microcosim.sim.cli_arguments import out_folder, study_from

        study = study_from(self.source, self.variant, self.settings, self.solver, self.allow_code)
        return study, out_folder(self.out, study, suffix)

    @property
    def execution(self) -> Execution:
        return Execution(workers=self.workers, scheduler=self.scheduler, strict=self.strict, progress=True)


def _with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's signature, so its first parameter is replaced there by the fields of `Shared`."""
    shared = signature(Shared, eval_str=True).parameters
    _, *specific = signature(command, eval_str=True).parameters.values()
    source, *options = shared.values()
    parameters = [source, *specific, *options]

    def wrapper(**arguments: Any) -> None:
        command(Shared(**{name: arguments.pop(name) for name in shared}), **arguments)

    update_wrapper(wrapper, command)
    wrapper.__dict__["__signature__"] = Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _show(result: AnyResult, out: Path) -> None:
    print(f"{result}\n\nWritten to {out}. Open {out / 'report.html'}")


@app.command()
@_with_shared_options
def run(
    shared: Shared,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the last checkpoint.")] = False,
    checkpoint_every: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="Time between checkpoints.")] = 10,
    write_lp: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each window's model there.")] = None,
) -> None:
    """Run one study."""
    from microcosim.sim.api.run import run

    study, out = shared.study_and_folder()
    result = run(study, out, resume=resume, write_lp=write_lp, checkpoint_every_s=checkpoint_every, **shared.execution)
    _show(result, out)


@app.command()
@_with_shared_options
def compare(
    shared: Shared,
    policies: Annotated[str | None, typer.Option(metavar="A,B,...", help="The first is the baseline.")] = None,
    variants: Annotated[str | None, typer.Option(metavar="A,B,...", help="Only these of the study's variants.")] = None,
    foresight_trajectories: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many perfect_foresight runs.")
    ] = None,
    scenario_draws: Annotated[
        int, typer.Option(min=1, metavar="N", help="Repeat a stochastic policy with this many draws of its scenarios.")
    ] = 1,
) -> None:
    """Run policies, or else the study's variants, on the same draws."""
    from microcosim.sim.api.compare import compare

    study, out = shared.study_and_folder("-comparison")
    result = compare(
        study,
        _names(policies),
        out,
        variants=_names(variants),
        foresight_trajectories=foresight_trajectories,
        scenario_draws=scenario_draws,
        **shared.execution,
    )
    _show(result, out)


def _names(text: str | None) -> list[str] | None:
    return [name.strip() for name in text.split(",")] if text else None


@app.command()
@_with_shared_options
def sweep(
    shared: Shared,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="PATH=V1,V2,...", help="An axis of the grid. Repeatable.")
    ] = None,
    points: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV or YAML list of points.")] = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="PATH=LOW:HIGH", help="An axis of a Latin hypercube.")
    ] = None,
    samples: Annotated[int, typer.Option(min=1, metavar="N", help="How many points the hypercube has.")] = 20,
) -> None:
    """Run a study at many points. A rerun skips those that are finished."""
    from microcosim.sim.api.sweep import sweep
    from microcosim.sim.cli_arguments import points_from, ranges_to_sample, values_to_vary

    study, out = shared.study_and_folder("-sweep")
    result = sweep(
        study,
        values_to_vary(vary),
        out,
        points=points_from(points) if points else None,
        ranges=ranges_to_sample(ranges),
        samples=samples,
        **shared.execution,
    )
    _show(result, out)
    if result.summary["skipped"]:
        print(f"{result.summary['skipped']} points were finished before, and were not run again.")
    if result.summary["failed"]:
        raise typer.Exit(1)


@app.command()
@_with_shared_options
def size(shared: Shared) -> None:
    """Find the design of least lifetime cost within the study's limits. A rerun continues after a kill."""
    from microcosim.sim.api.size import size

    study, out = shared.study_and_folder("-sizing")
    _show(size(study, out, **shared.execution), out)
    print(f"The design's own study is {out / 'best.yaml'}")


@app.command()
def check(
    source: Source,
    variant: Variant = None,
    settings: Settings = None,
    solver: SolverName = None,
    allow_code: AllowCode = False,
) -> None:
    """Validate a study, its data and its variants without running it."""
    from microcosim.sim.api.check import check_variants, warnings_of
    from microcosim.sim.cli_arguments import study_from
    from microcosim.sim.study.prepare import prepare

    study = study_from(source, variant, settings, solver, allow_code)
    prepared = prepare(study)
    warnings = warnings_of(prepared)
    check_variants(study, () if variant or settings else study.variants)
    print(f"{study.name} is valid: {len(study.agents)} agents, {study.time.grid().steps:,} steps of {study.time.step}.")
    print(*(f"Note: {said}\n" for said in prepared.assumptions), sep="", end="")
    print(*(f"Warning: {warning}\n" for warning in warnings), sep="", end="")


@app.command()
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="C", help="The column to read. Several are added.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="TZ", help="The clock of stamps that carry none.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Keep only these rows. A repeated key keeps each value."),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other setting of a source.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how a data file is read, and the entry to paste into a study."""
    from microcosim.scenarios import InputError, inspect_file
    from microcosim.sim.study.yaml_text import pairs

    given: dict[str, Any] = {"column": column or None, "timezone": timezone} | pairs(settings, "--set", "KEY=VALUE")
    rows: dict[str, list[str]] = {}
    for key, value in (item for text in where or () for item in pairs([text], "--where", "KEY=VALUE").items()):
        rows[key] = list(dict.fromkeys([*rows.get(key, ()), value]))
    if given.keys() & {"path", "file", "where"}:
        raise InputError("Give the file as FILE, and the rows to keep with --where.")
    inspection = inspect_file(file, where=rows, **given)
    print(json.dumps(inspection.as_json(), indent=1) if as_json else inspection.as_text())


@app.command()
def cases() -> None:
    """List the bundled cases."""
    from microcosim.sim.study.load import cases
    from microcosim.sim.study.yaml_text import read_yaml

    for name, path in cases().items():
        fields = read_yaml(path)
        print(f"{name:15} {fields['description']}\n{'':15} variants: {', '.join(fields.get('variants', ['none']))}")


@app.command()
def init(
    case: Annotated[str, typer.Argument(metavar="CASE")], folder: Annotated[Path, typer.Argument(metavar="DIR")]
) -> None:
    """Copy a bundled case into a folder, to edit."""
    from microcosim.scenarios.errors import InputError, suggest
    from microcosim.sim.study.load import cases

    if case not in cases():
        raise InputError(f"There is no case {case}. {suggest(case, cases())}")
    target = folder / f"{case}.yaml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as stream:
            stream.write(cases()[case].read_bytes())
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already, and is left alone.") from None
    print(f"Edit {target}, then: microcosim run {target}")


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Rebuild a result folder's report."""
    from microcosim.sim.results.result import load_result

    load_result(folder).report(folder / "report.html")
    print(f"Open {folder / 'report.html'}")


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    tables: Annotated[str | None, typer.Option(metavar="csv|xlsx", help="CSV files, or one workbook.")] = None,
    figures: Annotated[str | None, typer.Option(metavar="svg|pdf", help="The report's figures, one to a file.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to. By default DIR-export, beside it.")] = None,
) -> None:
    """Write a result's tables or figures for other programs. With neither option, the tables as CSV."""
    from microcosim.sim.results.result import load_result

    result, out = load_result(folder), out or folder.resolve().with_name(f"{folder.resolve().name}-export")
    files = result.export(out, tables or (None if figures else "csv"), figures)
    print(f"Written to {out}: {', '.join(file.name for file in files)}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status 0 is success, 2 is bad input, and 1 is anything else."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are too small to gain from threads
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own reserves 1 GB, which a cap may refuse
    os.environ.setdefault("MICROCOSIM_SKIP_FIELD_DOCS", "1")
    # Imports make a million objects that last. Searching them for garbage, and again on exit, takes a second.
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="microcosim")
    except SystemExit as stop:
        if stop.code == 130:
            print(f"Interrupted. {_CONTINUE}", file=sys.stderr)
        raise SystemExit(1 if stop.code == 130 else stop.code) from None
    except Exception as error:
        from microcosim.scenarios.errors import InputError

        if not isinstance(error, InputError | OSError | MemoryError):
            from microcosim.optim import PlanningError
            from microcosim.sim.engine.peer_client import PeerError

            if not isinstance(error, PlanningError | PeerError):
                raise
        print(_error_message(error), file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None


def _error_message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer trajectories to a plan, or fewer workers."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"The disk is full, and any earlier result is untouched. Make room. {_CONTINUE}"
    return str(error)

"""A result's tables and figures as files for other programs."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from microcosim.scenarios.errors import InputError
from microcosim.sim.report.figures import Figure, as_json
from microcosim.sim.report.page import content_of
from microcosim.sim.report.parts import Chart
from microcosim.sim.results.folders import replacing_file
from microcosim.sim.results.labels import label
from microcosim.sim.results.result import AnyResult, Comparison, Result, SizingResult, Sweep
from microcosim.sim.results.spreadsheets import write_csv, write_workbook

_WIDTH_PX = 720
"""19 cm, the width of a journal's page."""


def export(result: AnyResult, folder: Path, tables: str | None, figures: str | None) -> list[Path]:
    for what, given, known in (("tables", tables, ("csv", "xlsx")), ("figures", figures, ("svg", "pdf"))):
        if given not in (None, *known):
            raise InputError(f"{what} can be written as {' or '.join(known)}, not as {given}.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to export to.")
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    if tables == "xlsx":
        written.append(folder / "tables.xlsx")
        write_workbook(tables_of(result), written[-1])
    for name, table in tables_of(result).items() if tables == "csv" else ():
        written.append(folder / f"{name}.csv")
        write_csv(table, written[-1], "utf-8-sig")  # without the mark, Excel misreads names that are not ASCII
    return written + (_write_figures(dict(_figures_of(result)), folder, figures) if figures else [])


def tables_of(result: AnyResult) -> dict[str, pd.DataFrame]:
    if isinstance(result, Sweep):
        tables = {"sweep": result.table.reset_index()}
    elif isinstance(result, SizingResult):
        tables = {"designs": result.designs.reset_index(), **_tables_of_run(result.result)}
    elif isinstance(result, Comparison):
        runs = result.results.items()
        tables = {"metrics": result.metrics.reset_index(), "differences": result.differences, "returns": result.returns}
        tables["agents"] = pd.concat({name: run.agents for name, run in runs}, names=["entry"]).reset_index()
        tables["bills"] = pd.concat({name: run.bills for name, run in runs}, names=["entry"]).reset_index("entry")
    else:
        tables = _tables_of_run(result)
    if "metrics" in tables:
        meanings = [label(key, result.summary["currency"]).removesuffix(" (%)") for key in tables["metrics"]["metric"]]
        tables["metrics"] = tables["metrics"].assign(meaning=meanings)
    notes = [("warning", said) for said in result.warnings] + [("assumption", said) for said in result.assumptions]
    tables["notes"] = pd.DataFrame(notes, columns=["kind", "note"])
    return {name: table for name, table in tables.items() if not table.empty}


def _tables_of_run(result: Result) -> dict[str, pd.DataFrame]:
    def by_step(quantity: str) -> pd.DataFrame:
        return result.by_step(quantity).reset_index(names="time", allow_duplicates=True)

    tables = {
        "metrics": result.metrics.reset_index(),
        "bills": result.bills,
        "agents": result.agents.reset_index(),
        "cash_flows": result.cash_flows,
        "sessions": None if result.sessions is None else result.sessions.reset_index(),
        "charging": result.charging,
        "power_kw": by_step("kw"),
        "level_kwh": by_step("level_kwh"),
        "survival": result.survival,
        "trajectories": result.trajectories.reset_index(),
        "plans": result.plans,
        "storage_values": result.storage_values,
        "dispatch": result.dispatch,
    }
    return {name: table for name, table in tables.items() if table is not None}


def _figures_of(result: AnyResult) -> Iterator[tuple[str, Figure]]:
    """Every view of the report's charts, under a name that any file system takes."""
    taken: set[str] = set()
    for section in content_of(result).sections:
        for chart in (part for part in section.parts if isinstance(part, Chart)):
            for view, figure in chart.views.items():
                name = stem = re.sub(r"[\W_]+", "-", f"{section.title} {view}".lower()).strip("-")[:60]
                while name in taken:
                    name = f"{stem}-{sum(each.startswith(stem) for each in taken) + 1}"
                taken.add(name)
                yield name, _for_paper(figure)


def _for_paper(figure: Figure) -> Figure:
    """A page has no slider, so a long run is drawn whole."""
    plain: Figure = json.loads(as_json(figure))
    if plain["layout"]["xaxis"].pop("rangeslider", None):
        del plain["layout"]["xaxis"]["range"]
    plain["layout"]["font"]["family"] = "Helvetica, Arial, sans-serif"
    return plain


def _write_figures(figures: dict[str, Figure], folder: Path, form: str) -> list[Path]:
    import kaleido
    from kaleido.errors import ChromeNotFoundError

    with tempfile.TemporaryDirectory() as scratch:
        jobs = [
            {
                "fig": figure,
                "path": Path(scratch, f"{name}.{form}"),
                "opts": {"format": form, "width": _WIDTH_PX, "height": figure["layout"]["height"]},
            }
            for name, figure in figures.items()
        ]
        try:
            kaleido.write_fig_from_object_sync(jobs, kopts={"mathjax": False}, cancel_on_error=True)
        except ChromeNotFoundError:
            raise InputError(
                "Figures are drawn by Chrome or Chromium, and neither is installed. Install one, or run "
                "kaleido_get_chrome."
            ) from None
        for name in figures:
            with replacing_file(folder / f"{name}.{form}") as stream:
                stream.write(Path(scratch, f"{name}.{form}").read_bytes())
    return [folder / f"{name}.{form}" for name in figures]

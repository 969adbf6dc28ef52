"""What a run, a comparison, a sweep or a sizing gives: pandas tables, a summary, figures and a folder."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from microcosim.scenarios.errors import InputError
from microcosim.sim.results import text
from microcosim.sim.results.folders import read_summary, remove_temporary_files, replacing, replacing_file, write_json
from microcosim.sim.results.spreadsheets import write_csv
from microcosim.sim.study.errors import Origin
from microcosim.sim.study.schema import Study, validated
from microcosim.sim.study.yaml_text import as_yaml, read_yaml

if TYPE_CHECKING:
    from microcosim.sim.report.plots import ComparisonPlots, RunPlots, SizingPlots, SweepPlots

_LISTED_TABLES = ("charging", "sessions", "cash_flows")
"""A summary lists under `tables` those of these that its result has."""


def _write_parquet(table: pd.DataFrame, file: Path) -> None:
    """As `to_parquet`, but with no threads and few rows at a time, so that a large table needs little more memory."""
    import pyarrow.parquet

    schema, rows = pyarrow.Schema.from_pandas(table), 100_000
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for first in range(0, len(table), rows):
            writer.write_table(pyarrow.Table.from_pandas(table.iloc[first : first + rows], schema, nthreads=1))


@dataclass(frozen=True, eq=False, repr=False)
class _Saved:
    summary: dict[str, Any]
    """As in `summary.json`."""
    study: dict[str, Any]
    """The study's fields, with every default filled in."""

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def assumptions(self) -> list[str]:
        """What was assumed or approximated. Unlike a warning, it asks for nothing."""
        return list(self.summary.get("assumptions", ()))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result folder, with its report. An earlier result there is replaced; anything else is refused."""
        with replacing(Path(folder)) as new:
            self._write(new)
            self.report(new / "report.html")

    def report(self, file: str | PathLike[str]) -> None:
        """Write one self-contained page."""
        from microcosim.sim.report.page import page

        assert isinstance(self, AnyResult)
        path, html = Path(file), page(self)
        remove_temporary_files(path.parent, path.name)
        with replacing_file(path) as stream:
            stream.write(html.encode())

    def export(self, folder: str | PathLike[str], tables: str | None = "csv", figures: str | None = None) -> list[Path]:
        """Write the tables as `csv` files or one `xlsx` workbook, and the figures as `svg` or `pdf`.

        Returns the files written.
        """
        from microcosim.sim.report.export import export

        assert isinstance(self, AnyResult)
        return export(self, Path(folder), tables, figures)

    def _write(self, folder: Path) -> None:
        (folder / "study.yaml").write_text(as_yaml(self.study), "utf-8")
        write_json(folder / "summary.json", self.summary)

    def __repr__(self) -> str:
        return text.as_text(self.summary, self.study)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Saved):
    trajectories: pd.DataFrame
    """One row of totals for each trajectory. Columns are named as in the summary: `cost`, `agents.diesel.starts`."""
    dispatch: pd.DataFrame
    """A row for each `time`, `quantity`, `agent` and `bus`: `plan`, `mean`, quantiles and a few whole trajectories."""
    plans: pd.DataFrame
    """A row for each plan, with its solver's status."""
    survival: pd.DataFrame | None = None
    storage_values: pd.DataFrame | None = None
    """Under the adaptive policy, a row for each `time`, `agent` and band of level: `value_per_kwh`, `reserve_kwh`."""
    charging: pd.DataFrame | None = None
    """The schedule of each vehicle and session: `time`, `agent`, `name`, `session`, `kw`, `plan_kw`, `level_kwh`."""
    sessions: pd.DataFrame | None = None
    """A row for each charging session: `arrive`, `depart`, `wanted_kwh`, `delivered_kwh`, `undelivered_kwh`."""
    cash_flows: pd.DataFrame | None = None
    """With `economics`, a row for each `year`, `agent` and `kind`: `cost`, `nominal_cost`, `present_cost`."""

    @property
    def metrics(self) -> pd.DataFrame:
        """Each metric's `mean`, with `low` and `high` bounding it at 95%."""
        return pd.DataFrame(self.summary["metrics"]).T.rename_axis("metric")

    @property
    def agents(self) -> pd.DataFrame:
        """Each agent's mean totals. Their intervals are in the summary."""
        means = {
            name: {key: estimate["mean"] for key, estimate in totals.items()}
            for name, totals in self.summary["agents"].items()
        }
        return pd.DataFrame(means).T.rename_axis("agent")

    @property
    def bills(self) -> pd.DataFrame:
        """A row for each grid and month, with the mean of each charge. Their intervals are in the summary."""
        rows = [
            {"agent": agent} | {key: line["mean"] if isinstance(line, dict) else line for key, line in bill.items()}
            for agent, bills in self.summary.get("bills", {}).items()
            for bill in bills
        ]
        return pd.DataFrame(rows)

    def by_step(self, quantity: str = "kw", statistic: str = "mean", bus: str | None = None) -> pd.DataFrame:
        """One of `dispatch`'s quantities with a column for each agent, or else for each bus or carrier.

        An agent on several buses has a column for each, unless `bus` picks one.
        """
        rows = self.dispatch[(self.dispatch["quantity"] == quantity) & ((self.dispatch["bus"] == bus) | (bus is None))]
        series = {
            key: column.set_index("time")[statistic]
            for key, column in rows.groupby(["agent", "bus"], observed=True, sort=False)
        }
        agents = [agent for agent, _ in series]
        return pd.DataFrame(
            {(f"{a} ({b})" if agents.count(a) > 1 else a) if a else b: column for (a, b), column in series.items()}
        )

    @property
    def plot(self) -> RunPlots:
        from microcosim.sim.report.plots import RunPlots

        return RunPlots(self)

    def _write(self, folder: Path) -> None:
        for name in ("trajectories", "dispatch", "plans", "survival", "storage_values", *_LISTED_TABLES):
            if (table := getattr(self, name)) is not None:
                _write_parquet(table, folder / f"{name}.parquet")
        super()._write(folder)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(_Saved):
    results: dict[str, Result]
    """The first is the baseline. Of several draws of scenarios, each entry's first."""

    @property
    def metrics(self) -> pd.DataFrame:
        """A row for each entry and metric."""
        entries = {name: pd.DataFrame(entry["metrics"]).T for name, entry in self.summary["entries"].items()}
        return pd.DataFrame(pd.concat(entries, names=["entry", "metric"]))

    @property
    def differences(self) -> pd.DataFrame:
        """Each entry's metrics less the baseline's, paired by trajectory, with 95% intervals."""
        return pd.DataFrame(self.summary["differences"])

    @property
    def returns(self) -> pd.DataFrame:
        """With `economics`, the payback and rate of return of each entry whose capital cost is not the baseline's."""
        return pd.DataFrame(self.summary.get("returns", []))

    @property
    def plot(self) -> ComparisonPlots:
        from microcosim.sim.report.plots import ComparisonPlots

        return ComparisonPlots(self)

    def _write(self, folder: Path) -> None:
        for number, result in enumerate(self.results.values()):
            (run_folder := folder / "runs" / str(number)).mkdir(parents=True)
            result._write(run_folder)
        self.differences.to_parquet(folder / "differences.parquet")
        write_csv(self.differences, folder / "differences.csv")
        super()._write(folder)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(_Saved):
    table: pd.DataFrame
    """A row for each point: its values, `status` and `error`, each metric with `_low` and `_high`, and `frontier`."""

    @property
    def plot(self) -> SweepPlots:
        from microcosim.sim.report.plots import SweepPlots

        return SweepPlots(self)

    def _write(self, folder: Path) -> None:
        self.table.to_parquet(folder / "sweep.parquet")
        write_csv(self.table, folder / "sweep.csv")
        super()._write(folder)


@dataclass(frozen=True, eq=False, repr=False)
class SizingResult(_Saved):
    designs: pd.DataFrame
    """A row for each design and `stage`: its values, its metrics, `within_limits`, `best`, `near_best`, `frontier`."""
    result: Result
    """The best design's run on fresh draws."""
    _best_fields: dict[str, Any]
    _best_study: Study | None = None

    @property
    def best(self) -> dict[str, Any]:
        """The best design's value for each varied path."""
        return dict(self.summary["best"])

    @property
    def best_study(self) -> Study:
        """The study with those values, ready to run. A result that was loaded runs no code that the study names."""
        return self._best_study or validated(self._best_fields, Origin(allow_code=False))

    @property
    def metrics(self) -> pd.DataFrame:
        return self.result.metrics

    @property
    def near_best(self) -> pd.DataFrame:
        """The designs that meet the limits within 1% or noise of the best. Where there are finalists, only those."""
        return self.designs[self.designs["near_best"]].sort_values("npc")

    @property
    def frontier(self) -> pd.DataFrame:
        """The designs of the search that no other beats on both net present cost and lost load."""
        return self.designs[self.designs["frontier"] & (self.designs["stage"] == "search")].sort_values("npc")

    @property
    def plot(self) -> SizingPlots:
        from microcosim.sim.report.plots import SizingPlots

        return SizingPlots(self)

    def _write(self, folder: Path) -> None:
        (run_folder := folder / "runs" / "0").mkdir(parents=True)
        self.result._write(run_folder)
        self.designs.to_parquet(folder / "designs.parquet")
        (folder / "best.yaml").write_text(as_yaml(self._best_fields), "utf-8")
        super()._write(folder)


AnyResult = Result | Comparison | Sweep | SizingResult


def load_result(folder: str | PathLike[str]) -> AnyResult:
    """A result folder, back in Python. No code is run, whatever the study names."""
    folder = Path(folder)
    summary = read_summary(folder)
    try:
        study = read_yaml(folder / "study.yaml")
        if summary["kind"] == "sweep":
            return Sweep(summary, study, pd.read_parquet(folder / "sweep.parquet"))
        if summary["kind"] == "sizing" and isinstance(best := load_result(folder / "runs" / "0"), Result):
            designs = pd.read_parquet(folder / "designs.parquet")
            return SizingResult(summary, study, designs, best, read_yaml(folder / "best.yaml"))
        if summary["kind"] == "comparison":
            runs = {name: load_result(folder / "runs" / str(number)) for number, name in enumerate(summary["entries"])}
            return Comparison(summary, study, {name: run for name, run in runs.items() if isinstance(run, Result)})
        names = ["trajectories", "dispatch", "plans", *["survival"] * ("survival" in summary)]
        names += ["storage_values"] * any(summary.get("adaptive", {}).get(key) for key in ("levels", "budgets"))
        names += [name for name in _LISTED_TABLES if name in summary.get("tables", ())]
        return Result(summary, study, **{name: pd.read_parquet(folder / f"{name}.parquet") for name in names})
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is damaged: {error}") from None

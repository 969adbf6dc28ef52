"""The report's figures as Plotly objects: `result.plot.dispatch()`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import plotly.graph_objects as go

from microcosim.scenarios.errors import InputError, suggest
from microcosim.sim.report import bill_figures, comparison_figures, sizing_figures, total_figures
from microcosim.sim.report.charging_figures import charging_figures
from microcosim.sim.report.diagram import diagram
from microcosim.sim.report.figures import Figure
from microcosim.sim.report.lifetime_section import cash_flows
from microcosim.sim.report.storage_value import storage_value_figures
from microcosim.sim.report.sweep_figures import SweepFigures
from microcosim.sim.report.time_figures import TimeFigures

if TYPE_CHECKING:
    from microcosim.sim.results.result import Comparison, Result, SizingResult, Sweep


def _drawn(figure: Figure | None, why_not: str = "") -> go.Figure:
    if figure is None:
        raise InputError(f"There is nothing to draw: {why_not}.")
    return go.Figure(figure["data"], figure["layout"] | {"template": "none"})


def _one_of(name: str | None, known: Collection[str], kind: str) -> str:
    """By default the first."""
    if not known:
        raise InputError(f"There is nothing to draw: the result has no {kind}.")
    if name is not None and name not in known:
        raise InputError(f"There is no {kind} {name}. {suggest(name, known)}")
    return next(iter(known)) if name is None else name


@dataclass(frozen=True, repr=False)
class RunPlots:
    """A figure over time averages its steps past 9,000 points. `every`, such as "5min" or "1d", sets their width."""

    result: Result

    def diagram(self) -> go.Figure:
        """The buses and their agents."""
        return _drawn(diagram(self.result.summary["network"]))

    def dispatch(
        self, bus: str | None = None, *, carrier: str | None = None, column: str = "mean", every: str | None = None
    ) -> go.Figure:
        """Stacked power on a bus, or on all of a carrier's. `column` may also be `plan`, `worst` or `trajectory_0`."""
        steps = TimeFigures(self.result, every)
        _one_of(column, [c for c in self.result.dispatch.columns[4:] if c not in ("p05", "p50", "p95")], "column")
        carrier = _one_of(carrier, steps.carriers, "carrier")
        buses = (
            [_one_of(bus, steps.buses, "bus")] if bus else [b for b, on_bus in steps.buses.items() if on_bus == carrier]
        )
        return _drawn(steps.dispatch(buses, column), f"the column {column} is empty there")

    def worst(self, bus: str | None = None, *, carrier: str | None = None, every: str | None = None) -> go.Figure:
        """The dispatch of the most expensive trajectory."""
        return self.dispatch(bus, carrier=carrier, column="worst", every=every)

    def plan(self, agent: str | None = None, *, every: str | None = None) -> go.Figure:
        """An agent's planned power against what happened. One on several buses is named as `chp (heat)`."""
        steps = TimeFigures(self.result, every)
        flows = steps.flows()
        return _drawn(steps.against_plan(flows[_one_of(agent, flows, "agent")]))

    def storage(self, agent: str | None = None, *, every: str | None = None) -> go.Figure:
        """A store's level."""
        steps = TimeFigures(self.result, every)
        agent = _one_of(agent, [key[1] for key in steps.keys("level_kwh")], "store")
        return _drawn(steps.against_plan(("level_kwh", agent, "")))

    def storage_value(self, agent: str | None = None, *, every: str | None = None) -> go.Figure:
        """Under the adaptive policy: what a stored kWh is worth by time and level, and the reserve that is kept."""
        figures = storage_value_figures(self.result, every)
        return _drawn(figures[_one_of(agent, figures, "store with a table")])

    def prices(self, bus: str | None = None, *, every: str | None = None) -> go.Figure:
        """A bus's real-time price, and the plans'."""
        steps = TimeFigures(self.result, every)
        return _drawn(steps.against_plan(("price", "", _one_of(bus, steps.buses, "bus"))))

    def asked(self, agent: str | None = None, *, every: str | None = None) -> go.Figure:
        """The price that an agent's strategy asked."""
        steps = TimeFigures(self.result, every)
        agent = _one_of(agent, [key[1] for key in steps.keys("asked_per_kwh")], "agent with a strategy")
        return _drawn(steps.against_plan(("asked_per_kwh", agent, "")))

    def bill(self, agent: str | None = None) -> go.Figure:
        """A grid's bill by month and by charge."""
        bills = self.result.summary.get("bills", {})
        return _drawn(bill_figures.bill(bills[_one_of(agent, bills, "grid")], self.result.summary["currency"]))

    def tariff(self, agent: str | None = None, charge: str | None = None) -> go.Figure:
        """A tariff's prices by month and hour. `charge` is `energy` or `demand`."""
        tariffs = self.result.summary.get("tariffs", {})
        prices = tariffs[_one_of(agent, tariffs, "grid with a tariff")]
        figures = bill_figures.tariff(prices, self.result.summary["currency"])
        return _drawn(figures[_one_of(charge, figures, "charge")])

    def charging(self, agent: str | None = None, *, every: str | None = None) -> go.Figure:
        """When each vehicle of a fleet, or each session of a station, charges."""
        figures = charging_figures(self.result, every)
        return _drawn(figures[_one_of(agent, figures, "fleet or station")])

    def costs(self) -> go.Figure:
        """Money and lost load by agent; where someone bids, payment and profit too."""
        return _drawn(total_figures.costs(self.result))

    def cash_flows(self) -> go.Figure:
        """The mean cost in each year of the project, by kind."""
        return _drawn(cash_flows(self.result), "the study has no economics section")

    def spread(self, metric: str = "cost") -> go.Figure:
        """A histogram of any column of `trajectories`."""
        metric = _one_of(metric, list(self.result.trajectories.columns), "metric")
        return _drawn(total_figures.spread(self.result, metric), f"{metric} is the same in every trajectory")

    def loss_timing(self, carrier: str | None = None) -> go.Figure:
        """When load is lost, by hour and month, or by hour and day in a study of a month or less."""
        steps = TimeFigures(self.result)
        return _drawn(steps.loss_timing(_one_of(carrier, steps.carriers, "carrier")), "no load is lost")

    def survival(self) -> go.Figure:
        """How long critical load outlasts a loss of the grid."""
        return _drawn(total_figures.survival({"served": self.result}), "the study has no survival section")


@dataclass(frozen=True, repr=False)
class ComparisonPlots:
    """An entry's own figures are in `comparison.results[name].plot`."""

    comparison: Comparison

    def differences(self, metric: str = "adjusted_cost") -> go.Figure:
        """Each entry less the baseline, paired by trajectory."""
        summary = self.comparison.summary
        known = dict.fromkeys(row["metric"] for row in summary["differences"])
        return _drawn(comparison_figures.differences(summary, _one_of(metric, known, "compared metric")))

    def trade_off(self) -> go.Figure:
        """Cost against unserved energy."""
        return _drawn(comparison_figures.trade_off(self.comparison.summary))

    def costs(self) -> go.Figure:
        """Each entry's cost by agent."""
        agents = {name: result.summary["agents"] for name, result in self.comparison.results.items()}
        return _drawn(comparison_figures.costs(agents, self.comparison.summary["currency"]))

    def survival(self) -> go.Figure:
        """Each entry's survival curve."""
        return _drawn(total_figures.survival(self.comparison.results), "the study has no survival section")


@dataclass(frozen=True, repr=False)
class SweepPlots:
    sweep: Sweep

    def _points(self, metric: str) -> SweepFigures:
        figures = SweepFigures(self.sweep.summary)
        _one_of(metric, dict.fromkeys(key for point in figures.points for key in point.get("metrics", ())), "metric")
        return figures

    def lines(self, metric: str = "adjusted_cost", x: str | None = None) -> go.Figure:
        """A metric along one varied path."""
        figures = self._points(metric)
        return _drawn(figures.lines(metric, _one_of(x, figures.paths, "varied path")))

    def heat_map(self, metric: str = "adjusted_cost", x: str | None = None, y: str | None = None) -> go.Figure:
        """A metric over two varied paths."""
        figures = self._points(metric)
        x = _one_of(x, [path for path in figures.paths if path != y], "varied path")
        y = _one_of(y, [path for path in figures.paths if path != x], "second varied path")
        return _drawn(figures.heat_map(metric, x, y))

    def frontier(self) -> go.Figure:
        """Cost against unserved energy, with the points that no other beats on both."""
        return _drawn(self._points("adjusted_cost").frontier())


@dataclass(frozen=True, repr=False)
class SizingPlots:
    """The best design's own figures are in `sizing.result.plot`."""

    sizing: SizingResult

    def frontier(self) -> go.Figure:
        """Net present cost against lost load, with the designs that no other beats on both."""
        return _drawn(sizing_figures.frontier(self.sizing))

    def along(self, path: str | None = None) -> go.Figure:
        """The cost of the better designs against one varied path."""
        return _drawn(sizing_figures.along(self.sizing, _one_of(path, self.sizing.best, "varied path")))

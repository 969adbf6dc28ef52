"""From a study's agents to the units that take part, each with its buses and data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microcosim.agents.agent import OWN_PRICE
from microcosim.agents.asset import Asset
from microcosim.agents.bidder import Bidder
from microcosim.agents.bidding import Bidding
from microcosim.agents.context import Setup, Site
from microcosim.agents.messages import Forecast
from microcosim.agents.traits import traits_of
from microcosim.optim.arrays import Array
from microcosim.optim.terms import Family
from microcosim.scenarios.errors import InputError, Problem, about, suggest
from microcosim.scenarios.series.field_types import Measures, Varying, measures_of
from microcosim.scenarios.series.load import Series, SeriesData, load_series
from microcosim.scenarios.series.sharing import share_errors
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.sim.study import limits
from microcosim.sim.study.fields import StudyFields, no_such_series


@dataclass(frozen=True)
class Unit:
    """One unit of one agent."""

    agent: str
    asset: Asset
    site: Site
    series: Mapping[str, str]
    """For each field that varies, its series."""
    constants: Mapping[str, float]
    """The time-varying fields that do not."""
    outage: str | None
    """The name under which it fails. The parts of one unit fail together."""
    session_names: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def family(self) -> Family:
        return self.site.traits.family

    @property
    def bidder(self) -> Bidder | None:
        return self.asset._bidder

    def fields_ahead(self, steps: int, values_of: Callable[[str], Array]) -> dict[str, Array]:
        """Its time-varying fields by scenario and step. `values_of` gives those of a series."""
        constants = {key: np.full((1, steps), value) for key, value in self.constants.items()}
        return constants | {key: values_of(name) for key, name in self.series.items()}


def _varying(asset: Asset) -> Iterator[tuple[str, Varying, Measures]]:
    for name, info in type(asset).model_fields.items():
        if (measures := measures_of(info)) and getattr(asset, name) is not None:
            yield name, getattr(asset, name), measures
    price = measures_of(Bidding.model_fields["price_per_kwh"])
    if asset.bidding and asset.bidding.price_per_kwh is not None and price:
        yield OWN_PRICE, asset.bidding.price_per_kwh, price


def _first_steps(setup: Setup) -> Forecast:
    steps = min(setup.grid.steps, 24)
    return Forecast(0, steps, {key: data.expected[None, :steps] for key, data in setup.series.items()}, np.ones(1))


@dataclass
class StudyBuilder:
    """Reads everything once, and goes on past a mistake so that all are found."""

    study: StudyFields
    grid: TimeGrid
    units: list[Unit] = field(default_factory=list)
    series: dict[str, SeriesData] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _steady: dict[str, SeriesData] = field(default_factory=dict)
    """Columns of files that turned out constant, and so are not among the series."""

    def gather(self) -> None:
        parts = {name: asset.parts() for name, asset in self.study.agents.items()}
        if problem := self._size_problem(parts):
            self.problems.append(problem)
            return
        self._named_series([entry for each in parts.values() for part in each.values() for entry in _varying(part)])
        for name, asset in self.study.agents.items():
            try:
                self._add_agent(name, asset, parts[name])
            except InputError as error:
                self.problems += error.under(f"agents.{name}")
        if not self.problems:
            shared, notes = share_errors(self._steady | self.series, self.study.correlations, self.grid.step_h)
            self.series = {name: replace(shared[name], rows={}) for name in self.series}
            self.notes += notes
        for name, count in Counter(unit.name for unit in self.units).items():
            if count > 1:
                message = f"{name} is also the name of a unit of another agent. Rename it."
                self.problems.append(Problem(message, "agents"))
                break

    def _size_problem(self, parts: Mapping[str, Mapping[str, Asset]]) -> Problem | None:
        units = sum(asset.count * len(parts[name]) for name, asset in self.study.agents.items())
        if units > limits.UNITS:
            return Problem(f"{units:,} units are past the limit of {limits.UNITS:,} agents.", "agents")
        values = self.grid.steps * max(sum(map(len, parts.values())), len(self.study.series))
        if values > limits.SERIES_VALUES:
            return Problem(f"steps x agents come to {values:,}, past the limit of {limits.SERIES_VALUES:,}.", "time")
        return None

    def _load(self, series: Series, measures: Measures) -> SeriesData:
        return load_series(series, self.grid, measures, self.study._origin.folder)

    def _named_series(self, fields: list[tuple[str, Varying, Measures]]) -> None:
        named = {*self.study.operator.degrees, *(name for pair in self.study.correlations for name in pair.between)}
        for name, series in self.study.series.items():
            uses = [measures for _, value, measures in fields if isinstance(value, str) and value == name]
            if not uses and name not in named:
                self.notes.append(f"No agent uses the series {name}.")
                continue
            kinds = sorted({use.quantity for use in uses} - {"number"}) or ["number"]
            if len(kinds) > 1:
                self.problems.append(
                    Problem(f"it is used both as {kinds[0]} and as {kinds[1]}. Make two.", f"series.{name}")
                )
            measures = Measures(
                kinds[0], all(use.signed for use in uses), min((use.most for use in uses), default=np.inf)
            )
            try:
                self.series[name] = self._load(series, measures)
                self.notes += about(name, self.series[name].notes)
            except InputError as error:
                self.problems += error.under(f"series.{name}")

    def _bus(self, agent: str, asset: Asset, key: str, carrier: str | None) -> str:
        buses, given = self.study.buses, getattr(asset, key)
        if given is None:
            suitable = [name for name, bus in buses.items() if bus.carrier == (carrier or "electricity")]
            if not suitable and (carrier or len(buses) > 1):
                raise InputError(
                    Problem(f"it needs a bus with carrier: {carrier or 'electricity'}. Add one under buses.", key)
                )
            if len(suitable) > 1:
                self.notes.append(f"{agent} names no {key}, so it stands on {suitable[0]}.")
            return (suitable or list(buses))[0]
        if given not in buses:
            raise InputError(Problem(f"there is no bus {given}. {suggest(given, buses)}", key.rstrip("_")))
        if carrier and buses[given].carrier != carrier:
            raise InputError(Problem(f"{given} carries {buses[given].carrier}, not {carrier}.", key))
        return str(given)

    def _fields(self, asset: Asset, problems: list[Problem]) -> dict[str, SeriesData]:
        loaded = {}
        for key, value, measures in _varying(asset):
            if isinstance(value, str):
                if value not in self.study.series:
                    problems.append(Problem(no_such_series(value, self.study.series), key))
                elif value in self.series:
                    loaded[key] = self.series[value]
                continue
            try:
                loaded[key] = self._load(value if isinstance(value, Series) else Series(forecast=value), measures)
            except InputError as error:
                inline = isinstance(value, Series)
                problems += error.under(key) if inline else [replace(p, field=key) for p in error.problems]
        return loaded

    def _prepare(self, asset: Asset, setup: Setup) -> None:
        asset.prepare(setup)

    def _add_agent(self, agent: str, whole: Asset, parts: Mapping[str, Asset]) -> None:
        """Add `count` units for each part of an agent, such as each car of a fleet."""
        for suffix, asset in parts.items():
            buses, setup = self._set_up(agent, asset)
            series, constants = self._register_series(agent + suffix, asset, setup)
            site = Site(agent + suffix, self.grid, buses, setup.data, 1.0, self.study.monte_carlo.seed)
            traits, warnings = traits_of(asset, site, _first_steps(setup))
            outage_notes = whole.outage.notes(self.grid) if whole.outage else ()
            self.notes += about(agent, (*setup.notes, *warnings, *outage_notes))
            for number in range(whole.count):
                name = f"{agent}#{number + 1}" if whole.count > 1 else agent
                site = replace(site, name=name + suffix, traits=traits)
                outage = name if whole.outage else None
                self.units.append(Unit(agent, asset, site, series, constants, outage, setup.session_names))

    def _set_up(self, agent: str, asset: Asset) -> tuple[dict[str, str], Setup]:
        """The asset's buses and data. Raises `InputError` with the mistakes in both."""
        problems: list[Problem] = []
        buses = {}
        for key, carrier in asset.carriers.items():
            try:
                buses[key] = self._bus(agent, asset, key, carrier)
            except InputError as error:
                problems += error.problems
        setup = Setup(self.grid, self.study._origin.folder, self._fields(asset, problems))
        if problems or len(setup.series) < len(list(_varying(asset))):
            raise InputError(*problems)
        try:
            self._prepare(asset, setup)
        except InputError as error:
            weather = "weather" if getattr(asset, "weather", None) else ""
            raise InputError(*(replace(p, field=p.field or weather) for p in error.problems)) from None
        return buses, setup

    def _register_series(self, owner: str, asset: Asset, setup: Setup) -> tuple[dict[str, str], dict[str, float]]:
        """Sort the fields into series and constants. A series written in place gets the name `OWNER.FIELD`."""
        named = {key: value for key, value, _ in _varying(asset) if isinstance(value, str)}
        series, constants = {}, {}
        for key, data in setup.series.items():
            if key in named:
                series[key] = named[key]
                continue
            setup.notes += data.notes
            if not data.uncertain and data.band is None and np.ptp(data.expected) == 0:
                constants[key] = float(data.expected[0])
                if data.origin is not None:
                    self._steady[f"{owner}.{key}"] = replace(data, rows={})
            else:
                series[key] = f"{owner}.{key}"
                self.series[series[key]] = replace(data, rows={})
        return series, constants

    def expected(self, unit: Unit) -> dict[str, Array]:
        steady = {key: np.full(1, value) for key, value in unit.constants.items()}
        return steady | {key: self.series[name].expected for key, name in unit.series.items()}

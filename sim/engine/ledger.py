"""The ledger: it adds up the agents' records as the run goes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microcosim.agents.messages import Balance, Outcome, Record
from microcosim.optim.adaptive.table import Holdings
from microcosim.optim.arrays import TOLERANCE_KW, Array, Flags, Numeric
from microcosim.sim.engine.bill_book import BillBook
from microcosim.sim.engine.charging_log import ChargingLog
from microcosim.sim.engine.tally import TRACED, Tally, column
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.units import Unit

_BLOCK_VALUES = 5_000
_TRACE_VALUES = 20_000_000
_OF_A_STRATEGY = ("asked_per_kwh", "withheld_kw")


def traced(prepared: Prepared) -> int:
    """How many trajectories can be kept step by step."""
    if prepared.side_by_side:
        return 1
    columns = 2 * len(prepared.study.agents) + 3 * len(prepared.study.buses)
    return min(max(_TRACE_VALUES // (prepared.grid.steps * columns), 1), TRACED)


def _stack(values: Sequence[Numeric]) -> Array:
    """A block of steps, with a column for each trajectory or one for all."""
    if len(values) == 1:
        return np.asarray(values[0], dtype=float).reshape(1, -1)
    width = max(value.size if isinstance(value, np.ndarray) else 0 for value in values)
    if not width:
        return np.array(values, dtype=float)[:, None]
    block = np.empty((len(values), width))
    for row, value in enumerate(values):
        block[row] = value
    return block


def _summed(records_by_unit: Sequence[Sequence[Record]]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The power into each bus, and the other quantities, as blocks of steps summed over an agent's units."""
    kw_by_bus: dict[str, Array] = {}
    quantities: dict[str, Array] = {}

    def add(sums: dict[str, Array], key: str, values: Sequence[Numeric]) -> None:
        sums[key] = sums[key] + _stack(values) if key in sums else _stack(values)

    for records in records_by_unit:
        for bus in records[0].kw:
            add(kw_by_bus, bus, [record.kw[bus] for record in records])
        for key in ("cost", "payment", "unserved_kw", "curtailed_kw", "level_kwh", "unserved_cost", *_OF_A_STRATEGY):
            if getattr(records[0], key) is not None:
                add(quantities, key, [getattr(record, key) for record in records])
        for key in dict.fromkeys(key for record in records for key in record.totals):
            add(quantities, key, [record.totals.get(key, 0.0) for record in records])
    return kw_by_bus, quantities


def _by_direction(kw: Array, zero: Array) -> tuple[Array, Array]:
    """What is supplied and what is consumed. Most agents do only one of the two."""
    if kw.item(0) >= 0 and kw.min() >= 0:
        return kw, zero
    if kw.item(0) <= 0 and kw.max() <= 0:
        return zero, -kw
    supplied_kw = np.maximum(kw, 0.0)
    return supplied_kw, supplied_kw - kw


class Ledger:
    """Books the steps in blocks, so that NumPy works on large arrays even when there are few trajectories."""

    def __init__(
        self, prepared: Prepared, trajectories: range, trace: int | None = None, saved: Mapping[str, Any] | None = None
    ) -> None:
        self.prepared, self.grid = prepared, prepared.grid
        self.tally = Tally.of(saved["tally"]) if saved else Tally(trajectories.start, len(trajectories))
        self.state: dict[str, Flags | NDArray[np.int_]] = dict(saved["ledger"]) if saved else {}
        """Whether each scope lost load in the last step, and the last day on which it did. Also each open bill."""
        self._traced = min(max(traced(prepared) - trajectories.start, 0), len(trajectories)) if trace is None else trace
        self._block = min(max(_BLOCK_VALUES // max(len(trajectories), len(prepared.units)), 1), 500)
        self._waiting: list[tuple[Mapping[str, Record], Balance]] = []
        self._days = self.grid.periods("day")
        self._carriers = prepared.context.network.carriers
        self._agents: dict[str, list[Unit]] = {name: [] for name in prepared.study.agents}
        for unit in prepared.units:
            self._agents[unit.agent].append(unit)
        self._steps = slice(0, 0)
        grids = (units[0] for units in self._agents.values() if units and units[0].family == "grid")
        self._bills = {unit.agent: BillBook(unit, self.tally, self.state) for unit in grids}
        chargers = [unit.name for unit in prepared.units if unit.session_names or unit.asset.random]
        self._charging = ChargingLog(self.tally, chargers)

    @property
    def recorded(self) -> int:
        """The step up to which the tally is complete."""
        return int(self._steps.stop)

    def saved(self) -> dict[str, Any]:
        """All that has been booked so far, for a checkpoint."""
        self._charging.close()
        return {"tally": vars(self.tally), "ledger": self.state}

    def record(self, records: Mapping[str, Record], balance: Balance) -> None:
        self._waiting.append((records, balance))
        for key, units in balance.forced.items():
            if key not in self.tally.warnings:
                self.tally.warnings[key] = self._imbalance(key, units, balance)
        for unit in balance.exhausted:
            if f"{(agent := self.prepared.context.roster.agents[unit])}:exhausted" not in self.tally.warnings:
                self.tally.warnings[f"{agent}:exhausted"] = (
                    f"The budget_kwh of {agent} had run out before load was lost at {self.grid.label(balance.step)} "
                    "(the first time)."
                )
        if len(self._waiting) >= self._block:
            self.flush()

    def _imbalance(self, key: str, units: Sequence[str], balance: Balance) -> str:
        bus, _, side = key.rpartition(":")
        kw = float(np.max((balance.surplus_kw if side == "surplus" else balance.deficit_kw)[bus]))
        who = ", ".join(dict.fromkeys(self.prepared.context.roster.agents[unit] for unit in units)) or "a linked bus"
        when = f"at {self.grid.label(balance.step)} (the first time)"
        if side == "surplus":
            return f"{kw:.4g} kW from {who} has nowhere to go on {bus} {when}. It is counted as surplus_kwh."
        return f"{kw:.4g} kW that {who} must draw is missing on {bus} {when}. It is counted as unserved, at no cost."

    def planned(self, outcome: Outcome) -> None:
        tally, steps = self.tally, outcome.until - outcome.step
        fields = ("step", "status", "scenarios", "seconds", "gap", "cost", "message")
        tally.plans.append({"first_trajectory": tally.first, **{name: getattr(outcome, name) for name in fields}})
        self._total("planned_cost", np.array([[np.nan if outcome.cost is None else outcome.cost]]))
        if outcome.holdings:
            tally.plans[-1]["holdings"] = outcome.holdings
            self._book_stored_values(outcome, outcome.holdings)
        for key, warning in outcome.warnings.items():
            tally.warnings.setdefault(key, warning)
        owner, expected = self.prepared.context.roster.agents, defaultdict[str, Numeric](float)
        for name, by_bus in outcome.kw.items():
            for bus, kw in by_bus.items():
                expected[column("kw", owner.get(name, name), bus)] += kw[:steps]
        for unit in self.prepared.units:
            if (store := f"{unit.name}.{unit.site.traits.level_store}") in outcome.level_kwh:
                expected[column("level_kwh", unit.agent)] += outcome.level_kwh[store][:steps]
        for key, values in (
            expected | {column("price", "", bus): p[:steps] for bus, p in outcome.price.items()}
        ).items():
            tally.planned.setdefault(key, np.full(self.grid.steps, np.nan))[outcome.step : outcome.until] = (
                values * tally.count
            )

    def _book_stored_values(self, outcome: Outcome, holdings: Holdings) -> None:
        agents = self.prepared.context.roster.agents
        names = {pool[0]: " + ".join(dict.fromkeys(agents[unit] for unit in pool)) for pool in holdings.levels}
        for unit, (edges_kwh, per_kwh, reserve_kwh) in outcome.stored_values.items():
            rows = np.column_stack(
                [np.tile([1.0, edges_kwh[0], edges_kwh[-1]], (len(per_kwh), 1)), reserve_kwh, per_kwh]
            )
            sums = self.tally.stored_values.setdefault(
                names.get(unit, unit), np.zeros((self.grid.steps, rows.shape[1]))
            )
            sums[outcome.step : outcome.until] = rows * self.tally.count

    def _total(self, key: str, block: Array | Flags, scale: float = 1.0) -> None:
        if key not in self.tally.totals:
            self.tally.totals[key] = np.zeros(self.tally.count)
        sums = block[0] if len(block) == 1 else block.sum(axis=0)
        if len(sums) > 1 or sums[0]:
            self.tally.totals[key] += sums if scale == 1 else sums * scale

    def _by_step(self, key: str, block: Array | Flags, trace: bool = True) -> None:
        tally = self.tally
        if key not in tally.sums:
            tally.sums[key] = np.zeros(self.grid.steps)
            if self._traced and trace:
                dtype: type[np.floating] = np.float32 if self._traced > 3 else np.float64
                tally.traces[key] = np.zeros((self.grid.steps, self._traced), dtype)
        tally.sums[key][self._steps] = block.sum(axis=1) * (tally.count / block.shape[1])
        if key in tally.traces:
            tally.traces[key][self._steps] = block[:, : self._traced]

    def flush(self) -> None:
        """Book the block of steps that is waiting."""
        if not self._waiting:
            return
        records = [step_records for step_records, _ in self._waiting]
        balances = [balance for _, balance in self._waiting]
        self._waiting = []
        self._steps = slice(balances[0].step, balances[-1].step + 1)
        self._charging.book(records)
        zero = np.zeros((len(balances), 1))
        injected_kw: dict[str, Array] = dict.fromkeys(self._carriers, zero)
        unserved_kw: dict[str, Array] = dict.fromkeys(self._carriers.values(), zero)
        for agent, units in self._agents.items():
            kw_by_bus, quantities = _summed([[step[unit.name] for step in records] for unit in units])
            self._book_power(agent, kw_by_bus, zero)
            self._book_quantities(agent, quantities, zero)
            if agent in self._bills:
                self._bills[agent].book(self._steps.start, sum(kw_by_bus.values(), zero), quantities)
            for bus, kw in kw_by_bus.items():
                injected_kw[bus] = injected_kw[bus] + kw
            lost_kw = quantities.get("unserved_kw")
            if lost_kw is not None and self._reliability(f"agents.{agent}", lost_kw):
                carrier = self._carriers[units[0].site.bus]
                unserved_kw[carrier] = unserved_kw[carrier] + lost_kw
        for bus, carrier in self._carriers.items():
            deficit_kw = self._book_bus(bus, balances, injected_kw[bus])
            unserved_kw[carrier] = unserved_kw[carrier] + deficit_kw
        for carrier, lost_kw in unserved_kw.items():
            self._reliability(f"carriers.{carrier}", lost_kw)
            by_choice_kw = _stack([balance.shed_by_choice_kw.get(carrier, 0.0) for balance in balances])
            self._total(f"carriers.{carrier}.shed_by_choice_kwh", np.minimum(by_choice_kw, lost_kw), self.grid.step_h)
            self._by_step(column("unserved_kw", "", carrier), lost_kw)
            self._by_step(column("loss_probability", "", carrier), lost_kw > TOLERANCE_KW, trace=False)

    def _book_bus(self, bus: str, balances: Sequence[Balance], injected_kw: Array) -> Array:
        """Book a bus's price, surplus and residual imbalance. Returns its deficit."""
        carrier, step_h = self._carriers[bus], self.grid.step_h
        price = _stack([balance.price[bus] for balance in balances])
        surplus_kw = _stack([balance.surplus_kw[bus] for balance in balances])
        deficit_kw = _stack([balance.deficit_kw[bus] for balance in balances])
        self._total(f"buses.{bus}.clearing_price", price, 1 / self.grid.steps)
        self._total(f"carriers.{carrier}.surplus_kwh", surplus_kw, step_h)
        self._total(f"carriers.{carrier}.residual_kwh", np.abs(injected_kw - surplus_kw + deficit_kw), step_h)
        self._by_step(column("price", "", bus), price)
        self._by_step(column("surplus_kw", "", bus), surplus_kw)
        return deficit_kw

    def finish(self) -> Tally:
        """The tally, with each bill's cost of energy, and the value that the stores have lost over the study."""
        totals = self.tally.totals
        self._charging.close()
        for agent in self._bills:
            peak_cost, fixed_cost = (
                totals.setdefault(f"agents.{agent}.{key}", np.zeros(self.tally.count))
                for key in ("peak_cost", "fixed_cost")
            )
            totals[f"agents.{agent}.energy_cost"] = totals[f"agents.{agent}.cost"] - peak_cost - fixed_cost
        totals["stored_value_lost"] = np.zeros(self.tally.count)
        for agent, units in self._agents.items():
            stores = [(unit, kwh) for unit in units if (kwh := unit.site.traits.initial_level_kwh) is not None]
            if stores and f"agents.{agent}.final_kwh" in totals:
                store = stores[0][0]
                fall_kwh = sum(kwh for _, kwh in stores) - totals[f"agents.{agent}.final_kwh"]
                totals["stored_value_lost"] += fall_kwh * store.asset.stored_per_kwh(store.site)
        return self.tally

    def _book_power(self, agent: str, kw_by_bus: Mapping[str, Array], zero: Array) -> None:
        """Book the energy supplied and consumed. On several carriers, all but electricity prefix their name."""
        carriers = {self._carriers[bus] for bus in kw_by_bus}
        for bus, kw in kw_by_bus.items() or [("", zero)]:
            prefix = f"{self._carriers[bus]}_" if len(carriers) > 1 and self._carriers[bus] != "electricity" else ""
            supplied_kw, consumed_kw = _by_direction(kw, zero)
            self._total(f"agents.{agent}.{prefix}supplied_kwh", supplied_kw, self.grid.step_h)
            self._total(f"agents.{agent}.{prefix}consumed_kwh", consumed_kw, self.grid.step_h)
            if bus:
                self._by_step(column("kw", agent, bus), kw)

    def _book_quantities(self, agent: str, quantities: Mapping[str, Array], zero: Array) -> None:
        """Book the state of charge, curtailment, money, and the totals that the agent's kind adds."""
        totals = {"cost": zero, "payment": zero, **quantities}
        if "unserved_cost" not in totals and totals.keys() & {"unserved_kw", "undelivered_kwh"}:
            totals["unserved_cost"] = self._unstated_unserved_cost(agent, quantities)
        totals.pop("unserved_kw", None)  # `_reliability` books it
        if (level_kwh := totals.pop("level_kwh", None)) is not None:
            self._by_step(column("level_kwh", agent), level_kwh)
            self.tally.totals[f"agents.{agent}.final_kwh"] = np.zeros(self.tally.count) + level_kwh[-1]
        asked, withheld_kw = (totals.pop(key, None) for key in _OF_A_STRATEGY)
        if asked is not None and withheld_kw is not None and self.tally.has_details:
            self._by_step(column("asked_per_kwh", agent), asked := asked / len(self._agents[agent]))
            self._by_step(column("withheld_kw", agent), withheld_kw)
            self._total(f"agents.{agent}.asked_per_kwh", asked, 1 / self.grid.steps)
            self._total(f"agents.{agent}.withheld_kwh", withheld_kw, self.grid.step_h)
        if "curtailed_kw" in totals:
            self._total(f"agents.{agent}.curtailed_kwh", totals.pop("curtailed_kw"), self.grid.step_h)
        for key, block in totals.items():
            self._total(f"agents.{agent}.{key}", block)

    def _unstated_unserved_cost(self, agent: str, quantities: Mapping[str, Array]) -> Array:
        """For a user's asset that reports no `unserved_cost`: its whole cost in the steps with a shortfall."""
        short = quantities.get("unserved_kw", 0.0) + quantities.get("undelivered_kwh", 0.0) > TOLERANCE_KW
        if np.any(short):
            self.tally.warnings[f"{agent}:unserved_cost"] = (
                f"{agent} gives no unserved_cost in its Record, so cash_cost leaves out all of its cost in the steps "
                "in which it goes short."
            )
        return quantities["cost"] * short

    def _reliability(self, scope: str, lost_kw: Array) -> bool:
        """Add up the energy, hours, spells and days of lost load. Returns whether there is any."""
        totals, lost = self.tally.totals, lost_kw > TOLERANCE_KW
        if f"{scope}.lolf" not in totals:
            totals |= {
                f"{scope}.{key}": np.zeros(self.tally.count) for key in ("unserved_kwh", "lole_h", "lolf", "lole_d")
            }
        before = self.state.pop(f"{scope}.lost", False)
        if not lost.any():
            return False
        self.state[f"{scope}.lost"] = lost[-1]
        self._total(f"{scope}.unserved_kwh", lost_kw * lost, self.grid.step_h)
        self._total(f"{scope}.lole_h", lost, self.grid.step_h)
        totals[f"{scope}.lolf"] += (lost[0] & np.logical_not(before)) + (lost[1:] & ~lost[:-1]).sum(axis=0)
        days = self._days[self._steps]
        for day in range(days[0], days[-1] + 1):
            last = self.state.get(f"{scope}.day", -1)
            new = lost[days == day].any(axis=0) & (last != day)
            totals[f"{scope}.lole_d"] += new
            self.state[f"{scope}.day"] = np.where(new, day, last)
        return True

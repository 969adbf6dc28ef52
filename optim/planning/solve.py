"""From a window to a checked plan.

The MILP chooses the on/off states. With those fixed, a linear programme settles ties and gives the marginal
prices. Binaries that keep flows exclusive are added only where that solution runs two at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Integers, Reals, value

from microcosim.optim.arrays import Array, Flags, Mask
from microcosim.optim.planning.checker import faults
from microcosim.optim.planning.diagnosis import conflict
from microcosim.optim.planning.formulation import add_exclusive, add_objective, build
from microcosim.optim.planning.model import Expression, Model, Row
from microcosim.optim.planning.pooling import pooled
from microcosim.optim.planning.solver import Answer, Solver, write_lp
from microcosim.optim.planning.window import Plan, PlanningError, Window
from microcosim.optim.terms import Budget, Exclusive, Flow, Peak, Store, Tier, Variable

_TIE_BREAK = 1e-5
_ZERO = 1e-6
_NOTICED = 1e-4


def solve(window: Window, solver: Solver, lp_file: Path | None = None) -> Plan:
    """The cheapest plan, verified. Raises `PlanningError`, with the cause, if there is none to be had."""
    solver.wake()
    with PauseGC():  # building makes many objects and no garbage
        search = _Search(build(window), solver)
    plan = search.run(lp_file)
    if found := faults(window, plan):
        raise PlanningError(f"{solver.name} returned a plan that does not hold: {found[0]}")
    return plan


class _Search:
    def __init__(self, model: Model, solver: Solver) -> None:
        self.model, self.solver, self.window = model, solver, model.window
        self.cost = add_objective(model)
        # Costs of about 1 keep the tie-breaks above the solvers' tolerances, whatever the currency and step.
        self.unit = self.window.typical_per_kwh * self.window.step_h / model.scenarios
        self.imbalance = [model[f"{bus}:{side}"] for bus in self.window.buses for side in ("surplus", "deficit")]
        self.guarded = {term.name: np.zeros(self.window.shape, dtype=bool) for term in self.window.each(Exclusive)}
        self.answers: list[Answer] = []
        self.gap: float | None = 0.0
        self.caps: list[Row] = []
        self.uncapped: Answer | None = None
        """The solution before the end-level shortfall was minimised. Stores are valued from its duals, because
        the caps that the later solves add distort theirs."""

    def run(self, lp_file: Path | None) -> Plan:
        prices = {flow.name: flow.asked[0] for flow in self.window.each(Flow)}
        prices |= {variable.name: variable.asked_price for variable in self.window.each(Variable)}
        for term in self.window.each(Exclusive):
            # Where it pays to run the flows together, the binaries are certain to be needed.
            self._guard(term, sum(prices[name] for name in term.flows) < 0)
        for attempt in range(4):
            answer = self._optimise(lp_file)
            values = self.model.values()
            clashes = {
                term: sum(values[name] > _ZERO for name in term.flows) > 1 for term in self.window.each(Exclusive)
            }
            if not any(np.any(cells) for cells in clashes.values()):
                break
            # A clash moves to the next store or step when it is forbidden, so each round guards more widely.
            steps: Flags = np.asarray(np.array(list(clashes.values())).any(axis=(0, 1)))
            for term, cells in clashes.items():
                widths: list[Mask] = [steps, steps | np.any(cells), True]
                self._guard(term, widths[min(attempt, 2)])
        return self._plan(values, answer)

    def _guard(self, term: Exclusive, where: Mask) -> None:
        """Add the binaries that keep the flows exclusive in these scenarios and steps."""
        cells = where & ~self.guarded[term.name]
        for name in term.flows:
            cells = cells & ((self.model.ranges[name][1] > 0) | (len(term.flows) > 2))
        if cells.any():
            add_exclusive(self.model, term, cells)
            self.guarded[term.name] |= cells

    def _minimise(self, goal: Expression) -> Answer | None:
        self.model.pyomo.goal.set_value(goal)
        answer = self.solver.solve(self.model)
        self.answers += [answer] if answer else []
        return answer

    def _feasible(self, answer: Answer | None) -> Answer:
        if answer is None:
            raise PlanningError(f"{self.solver.name} returned a solution, and then found that it does not hold.")
        return answer

    @contextmanager
    def _states_fixed(self) -> Iterator[None]:
        items = list(self.model.integers)
        for item in items:
            item.fix(round(item.value))
        for row in self.model.cuts:
            row.deactivate()
        yield
        for row in self.model.cuts:
            row.activate()
        for item in items:
            item.unfix()

    def _by_counts(self) -> Answer | None:
        """Decide how many of each set of identical units run, and then which. None if that raises the cost."""
        model, relaxed = self.model, {id(item) for item in self.model.interchangeable}
        if not relaxed:
            return None
        every, model.integers = model.integers, [item for item in model.integers if id(item) not in relaxed]
        for item in model.interchangeable:
            item.domain = Reals
        answer = self._minimise(self.cost / self.unit)
        for item in model.interchangeable:
            item.domain = Integers
        if answer and any(abs(item.value - round(item.value)) > _ZERO for item in model.interchangeable):
            bound = value(self.cost)
            with self._states_fixed():
                model.integers = every
                if (
                    not self._minimise(self.cost / self.unit)
                    or value(self.cost) > bound + abs(bound) * self.solver.gap / 10 + _ZERO
                ):
                    answer = None
        model.integers = every
        return answer

    def _by_pools(self) -> Answer | None:
        """Decide the states with like stores pooled. None if the stores themselves then cost more than the gap."""
        model, gap = self.model, self.solver.gap
        if not model.integers or any(map(np.any, self.guarded.values())) or not (window := pooled(self.window)):
            return None
        small = _Search(build(window), self.solver)
        small._allow_imbalance(False)
        with self.solver.at_gap(gap / 2):  # the other half is for what the pools overrate
            rough = small._choose_states()
        if rough is None or (rough.gap is None and not rough.proven):
            return None
        least = value(small.cost)
        bound = least - abs(least) * (gap / 2 if rough.gap is None else rough.gap)
        for item in model.integers:
            name, scenario, step = model.columns[item.index()]
            item.set_value(round(small.model[name][scenario, step].value))
        if (answer := self._settle()) is None:
            return None
        cost = value(self.cost)
        # Where even the pools ran out of time, the whole would get no further.
        if cost - (bound if rough.proven else least) > abs(cost) * (gap + _ZERO):
            return None
        self.answers += small.answers
        self.gap = None if rough.gap is None else max(cost - bound, 0.0) / max(abs(cost), 1e-9)
        return answer

    def _choose_states(self) -> Answer | None:
        return self._by_counts() or self._minimise(self.cost / self.unit)

    def _settle(self) -> Answer | None:
        """The linear programme that is left with the states fixed."""
        ties = self.model.expected(self.model.tie_breaks) * (_TIE_BREAK * self.model.scenarios)
        with self._states_fixed():
            return self._minimise(self.cost / self.unit + ties)

    def _cheapest(self) -> Answer | None:
        if not self.model.integers:
            return self._settle()
        # A state such as 0.9999994 passes for whole, and may be all that meets a limit. The search then goes again.
        for tolerance in (nullcontext, self.solver.exacting):
            with tolerance():
                answer = self._choose_states()
            if answer is None:
                return None
            self.gap = answer.gap
            if settled := self._settle():
                break
        return self._feasible(settled)

    def _cap(self, amount: Expression) -> None:
        """Bound an expression from above by its value in the last solution."""
        if not isinstance(amount, float | int):
            self.caps.append(self.model.pyomo.rows.add(amount <= max(value(amount), 0) * (1 + 1e-9) + 1e-7))
            self.model.rows.append(("cap", 0, 0))

    def _allow_imbalance(self, allowed: bool) -> None:
        for items in self.imbalance:
            for item in items.flat:
                item.setub(None if allowed else 0.0)

    def _optimise(self, lp_file: Path | None) -> Answer:
        model = self.model
        while self.caps:
            self.caps.pop().deactivate()
        self._allow_imbalance(False)
        for item in (item for short, _ in model.waivable_shortfalls for item in short.flat):
            item.setlb(0.0)
        self.uncapped = None
        if lp_file:
            model.pyomo.goal.set_value(self.cost)
            write_lp(model, lp_file, readable=True)
        answer = self._by_pools() or self._cheapest()
        if answer is None:
            # A surplus or deficit is allowed only when no plan balances, and it is then minimised first.
            self._allow_imbalance(True)
            imbalance = model.expected(self.imbalance)
            if self._minimise(imbalance) is None:
                raise PlanningError(conflict(model, self.solver))
            self._cap(imbalance)
            answer = self._feasible(self._cheapest())
        if self.window.each(Peak):
            answer = self._settle_peaks(answer)
        return self._reach_end_levels(answer) if model.scenarios == 1 else answer

    def _settle_peaks(self, answer: Answer) -> Answer:
        """No load is shed, and no car left uncharged, to lower a peak; and no assumed end level raises one."""
        model, peaks = self.model, self.window.each(Peak)
        rises = [item for peak in peaks for item in model[peak.name].flat]
        charges = model.expected(model.peak_charges)
        guesses = model.expected([short * price for short, price in model.waivable_shortfalls])
        sheds = value(model.expected(model.losses)) > _NOTICED
        if sheds:
            self._feasible(self._minimise((self.cost - charges - guesses) / self.unit))
            for losses in model.losses:
                self._cap(model.expected([losses]))
        shorts = [item for short, _ in model.waivable_shortfalls for item in short.flat]
        if shorts and (sheds or any(item.value > _NOTICED for item in (*rises, *shorts))):
            # Find the peaks without the guesses, and waive what of the guesses is out of reach below those peaks.
            self._feasible(self._minimise((self.cost - guesses) / self.unit))
            for item in rises:
                item.setub(max(item.value, 0.0) * (1 + 1e-7) + _ZERO)
            self._feasible(self._minimise(self.cost / self.unit))
            for item in rises:
                item.setub(None)
            for item in shorts:
                item.setlb(max(item.value, 0.0))
        elif not sheds:
            return answer
        return self._feasible(self._cheapest())

    def _reach_end_levels(self, answer: Answer) -> Answer:
        """Minimise the shortfall on the stores' end levels, with lost load held where it is, and then the cost again.

        The penalty on a shortfall is kept low so that it sheds no load, which can leave expensive supply unused.
        """
        model = self.model
        short = model.expected(model.shortfalls)
        waived_kwh = sum(item.lb for items, _ in model.waivable_shortfalls for item in items.flat)
        if (missed_kwh := value(short)) <= waived_kwh + _NOTICED:
            return answer
        solution = [(item, item.value) for item in model.pyomo.x.values()]
        for losses in model.losses:
            self._cap(model.expected([losses]))
        if self._minimise(short) and value(short) < missed_kwh * (1 - self.solver.gap) - 1e-4:
            self._cap(short)
            self.uncapped = answer
            return self._feasible(self._cheapest())
        for item, number in solution:
            item.set_value(number, skip_validation=True)
        return answer

    def _plan(self, values: dict[str, Array], answer: Answer) -> Plan:
        def marginal(name: str, answer: Answer = self.uncapped or answer) -> Array:
            duals = [
                [0.0 if row is None else answer.duals.get(row.index(), 0.0) for row in line]
                for line in self.model.priced[name]
            ]
            return np.asarray(np.sum(duals, axis=0) * self.unit)

        window = self.window
        prices = {bus: marginal(f"{bus}:balance", answer) / window.step_h for bus in window.buses}
        for flow in window.each(Flow) if self.uncapped else ():
            if flow.role == "lost" and flow.into:
                served = np.where(values[flow.name] < flow.max_kw - _ZERO, flow.price, np.inf)[0]
                prices = {bus: np.minimum(price, served) for bus, price in prices.items()}
        worth = {store.name: marginal(store.name) for store in window.each(Store)}
        worth |= {budget.name: -marginal(budget.name) for budget in window.each(Budget)}
        for tier in window.each(Tier):
            reached = values.get(f"{tier.name}:reached")
            in_force = marginal(tier.name) if reached is None else tier.price * (window.probabilities @ reached)
            worth[tier.name] = np.clip(in_force, min(tier.price, 0), max(tier.price, 0))
        proven = all(each.proven for each in self.answers)
        return Plan(values, window.probabilities, prices, worth, proven, self.gap)

"""The course of a sizing: generations of the search, and then rounds of finalists."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from microcosim.scenarios.errors import Problem, suggest
from microcosim.sim.sizing import finalists
from microcosim.sim.sizing.requirements import Requirement
from microcosim.sim.sizing.search import Scores
from microcosim.sim.sizing.space import Design
from microcosim.sim.sizing.stages import Stages
from microcosim.sim.sizing.trials import Trial, Trials

_SETTLED = 5e-4
"""A gain of less than this share of the cost is not worth another generation or round."""
_FEWEST_GENERATIONS, _MOST_GENERATIONS = 4, 24
_CORRECTED_GENERATIONS = 2
_WIDE = 0.05
"""The first finalists under a rule reach out to designs that cost this share more."""
_NOISE_REACH, _POLICY_REACH = 3.0, 8.0
"""What more draws change is local. What a plan gains over a rule grows with a size."""


def ran(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if not trial.error]


@dataclass
class Contest:
    trials: Trials
    requirements: Sequence[Requirement]
    stages: Stages
    expect: Callable[[int], None]
    """Told how many generations and rounds there will be, as far as that is known."""
    searched: list[Trial] = field(default_factory=list)
    finals: list[Trial] = field(default_factory=list)
    is_settled: bool = True
    _calls: int = 0
    _rounds_left: int = 0

    def winner(self) -> Trial:
        self._rounds_left = len(self.stages.rounds)
        if self.stages.full and self._is_a_rule:  # a few draws would only refine the wrong design
            self.is_settled = self._search(_FEWEST_GENERATIONS - 1, _MOST_GENERATIONS, finalists.FLAT)
        else:
            self.is_settled = self._search(_FEWEST_GENERATIONS, _MOST_GENERATIONS)
        if self.stages.full:
            self._finals()
        self.expect(self._calls)
        return finalists.winner(ran(self.finals) or ran(self.searched), self.requirements)

    def scores(self) -> Scores:
        """Of the designs of the search, corrected by the finalists so far."""
        cheap = finalists.scores_of(ran(self.searched), self.requirements)
        if not ran(self.finals):
            return cheap
        full = finalists.scores_of(ran(self.finals), self.requirements)
        return finalists.corrected(
            cheap, full, self.stages.search.shape, _NOISE_REACH if self._is_a_rule else _POLICY_REACH
        )

    def _generation(self) -> bool:
        """Whether there was any design left to try."""
        search, tried = self.stages.search, {trial.design for trial in self.searched}
        if search.can_enumerate and tried:
            return False
        designs = search.following(self.scores(), tried) if ran(self.searched) else search.first(tried)
        if designs:
            self.searched += self.trials.run(designs, self.stages.cheap.settings)
            self._calls += 1
        return bool(designs)

    def _search(self, fewest: int, most: int, share: float = _SETTLED) -> bool:
        """Run generations until the best design has settled. Returns whether it has."""
        search, history = self.stages.search, [self._best()] if ran(self.searched) else []
        patience = 1 if search.size >= 100 else 3
        for number in range(1, most + 1):
            ahead = 1 if search.can_enumerate else max(fewest - number + 1, 1)
            self.expect(self._calls + ahead + max(2 * min(self._rounds_left, 2) - 1, 0))
            if not self._generation():
                return True
            self._refuse_a_hopeless_start()
            history.append(self._best())
            untried = set(search.neighbours(history[-1][2])) - {trial.design for trial in self.searched}
            before = history[max(len(history) - 1 - patience, 0)]
            if number >= fewest and not untried and not _gains(before[:2], history[-1][:2], share):
                return True
        return False

    def _best(self) -> tuple[float, float, Design]:
        scores = self.scores()
        best = scores.order()[0]
        return float(scores.violation()[best]), float(scores.npc[best]), scores.design(best)

    def _refuse_a_hopeless_start(self) -> None:
        error = self.trials.space.study._origin.error
        if not (valid := ran(self.searched)):
            raise error([Problem(f"no design that was tried is valid. {self.searched[0].error}", "sizing.vary")])
        known = {key for trial in valid for key in trial.estimates}
        # These exist only once some load is lost.
        missing = (each for each in self.requirements if not each.metric.endswith(("lold_h", "95")))
        if problems := [
            Problem(f"no design gives this total. {suggest(metric, self._totals(metric))}", f"sizing.{side}.{metric}")
            for metric, side, _ in missing
            if metric not in known
        ]:
            raise error(problems)

    def _totals(self, metric: str) -> list[str]:
        scope = metric.removesuffix(metric.rpartition(".")[2])
        return self.trials.totals_of(ran(self.searched)[0].design, self.stages.cheap.settings, scope)

    def _finals(self) -> None:
        assert self.stages.full is not None
        for number, count in enumerate(self.stages.rounds):
            if number:
                self._search(1, _CORRECTED_GENERATIONS if self._is_a_rule else 1)
            self._rounds_left -= 1
            self.expect(self._calls + 1 + 2 * min(self._rounds_left, 1))
            designs = self._next_finalists(count) if ran(self.finals) else self._first_finalists(count)
            if not designs:
                return
            if untried := sorted(set(designs) - {trial.design for trial in self.searched}):
                unseen = replace(self.trials, on_progress=lambda _: None)
                self.searched += unseen.run(untried, self.stages.cheap.settings)
            self.finals += self.trials.run(designs, self.stages.full.settings)
            self._calls += 1
            if self._is_a_rule and number and not self._hopeful():
                return

    def _first_finalists(self, count: int) -> list[Design]:
        scores, search = self.scores(), self.stages.search
        leader = finalists.winner(ran(self.searched), self.requirements)
        hopeful = finalists.near_the_limits(scores, leader, self.requirements)
        if self._is_a_rule:
            designs = [*itertools.islice(hopeful, count // 2), *finalists.outermost(scores, _WIDE), *hopeful]
        else:
            designs = [next(hopeful), *finalists.probes(scores, search.shape, search.ordered)]
        return finalists.first_new(designs, count, {trial.design for trial in self.finals})

    def _hopeful(self) -> list[Design]:
        """The designs that may yet beat the best finalist."""
        scores, shape, done = self.scores(), self.stages.search.shape, [trial.design for trial in self.finals]
        leader = finalists.winner(ran(self.finals), self.requirements)
        hopeful = list(finalists.near_the_limits(scores, leader, self.requirements))
        if all(each.verdict(leader.of(each.metric)) == "met" for each in self.requirements):
            npc = dict(zip(map(scores.design, range(len(scores.npc))), scores.npc, strict=True))
            hopeful = [design for design in hopeful if _gains((0, leader.of("npc").mean), (0, npc[design]))]
        if all(each.excess(leader.of(each.metric).mean) <= 0 for each in self.requirements):
            hopeful = [design for design in hopeful if not finalists.is_close(design, done, shape)]
        return finalists.first_new(hopeful, len(hopeful), done)

    def _next_finalists(self, count: int) -> list[Design]:
        scores, shape, done = self.scores(), self.stages.search.shape, [trial.design for trial in self.finals]
        leader, hopeful = finalists.winner(ran(self.finals), self.requirements), self._hopeful()
        if self._is_a_rule:
            # The rest of the run shows how far the designs reach that are nearly as good.
            flat = finalists.outermost(scores, finalists.FLAT)
            designs = [*hopeful[: count // 2], *flat, *finalists.near_the_limits(scores, leader, self.requirements)]
            return finalists.first_new(designs, count, done)
        # A plan's run is dear, so the second of a round is spent where less is known.
        picks = hopeful[:1]
        far = finalists.further_afield(scores, self._gains_of_the_plans(), [*done, *picks], shape)
        hopes = [far.design(row) for row in far.order()[:1] if far.npc[row] < leader.of("npc").mean]
        return [*picks, *hopes][:count]

    def _gains_of_the_plans(self) -> Scores:
        by_rule = {trial.design: trial.of("npc").mean for trial in self.searched}
        full = finalists.scores_of(ran(self.finals), self.requirements)
        return full._replace(npc=[by_rule[trial.design] for trial in ran(self.finals)] - full.npc)

    @property
    def _is_a_rule(self) -> bool:
        return not self.trials.space.study.operator.chosen.plans


def _gains(before: tuple[float, float], after: tuple[float, float], share: float = _SETTLED) -> bool:
    """Each is a violation of the limits and a cost."""
    if before[0] != after[0]:
        return not after[0] or after[0] < 0.99 * before[0]
    return after[1] < before[1] - share * abs(before[1])

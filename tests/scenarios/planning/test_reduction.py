import itertools

import numpy as np
import pytest
from scipy import stats
from support.series import futures, grid, noisy

from microcosim.optim.scenario_reduction import fewest_scenarios
from microcosim.scenarios.planning import reduction
from microcosim.scenarios.planning.generation import Paths
from microcosim.scenarios.planning.reduction import (
    coordinates,
    davies_bouldin,
    distances,
    fast_forward,
    medoids,
    reduced,
)
from microcosim.scenarios.planning.spec import Sampling


def on_a_line(points, method, count, probabilities=None):
    weights = np.array(probabilities or [1 / len(points)] * len(points))
    kept = reduced(Paths({"x": np.array(points, dtype=float)[:, None]}, weights), {"x": "power"}, method, count)
    return dict(zip(kept.values["x"][:, 0].tolist(), kept.probabilities.round(12).tolist(), strict=True))


def test_medoids_carry_their_clusters_probability():
    assert on_a_line([0, 1, 2, 10, 11, 12, 13, 14, 50, 50], "kmedoids", 3) == {1: 0.3, 12: 0.5, 50: 0.2}


def test_fast_forward_keeps_its_first_choice_where_medoids_move_on():
    points, probabilities = [0, 1, 5, 9, 10], [0.35, 0.1, 0.1, 0.05, 0.4]
    assert on_a_line(points, "fast_forward", 1, probabilities) == {5: 1}
    assert on_a_line(points, "fast_forward", 2, probabilities) == {5: 0.55, 10: 0.45}
    assert set(on_a_line(points, "kmedoids", 2, probabilities)) == {0, 10}


@pytest.mark.parametrize("seed", range(4))
def test_against_the_definitions_on_unequal_probabilities(seed):
    rng = np.random.default_rng(seed)
    points, probabilities = rng.normal(size=(40, 3)), rng.dirichlet(np.full(40, 0.5))
    exact = np.linalg.norm(points[:, None] - points, axis=2)

    def left(chosen):
        return probabilities @ exact[:, chosen].min(axis=1)

    greedy = []
    for _ in range(8):
        greedy.append(min(range(40), key=lambda path: left([*greedy, path])))
    assert fast_forward(distances(points), probabilities, 8).tolist() == greedy
    chosen = medoids(distances(points), probabilities, 4).tolist()
    swaps = [[*kept, new] for kept in itertools.combinations(chosen, 3) for new in range(40)]
    assert left(chosen) <= min(map(left, swaps)) + 1e-6


def test_the_davies_bouldin_index_finds_the_clusters():
    # Scatters of 2/3 and 4/3, with medoids 11 apart.
    between = distances(np.array([[0.0], [1], [2], [10], [12], [14]]))
    assert davies_bouldin(between, np.full(6, 1 / 6), np.array([1, 4])) == pytest.approx(2 / 11)
    points = [centre + offset for centre in (0, 100, 200, 300) for offset in range(-2, 3)]
    assert on_a_line(points, "kmedoids", "auto") == dict.fromkeys((0, 100, 200, 300), 0.25)


def test_distances_ignore_units_but_weigh_powers_by_their_size():
    swing = np.array([[-1.0], [1.0]])
    paths = Paths({"a": 700 * swing, "b": 100 * swing, "c": 0.001 * swing, "d": swing**2}, np.array([0.5, 0.5]))
    points = coordinates(paths, {"a": "power", "b": "power", "c": "price", "d": "speed"})
    assert points[1] == pytest.approx([1.4, 0.2, 1])


def test_paths_beyond_the_candidates_still_give_their_probability(monkeypatch):
    monkeypatch.setattr(reduction, "MOST_CANDIDATES", 3)
    assert on_a_line([0, 1, 10, 11, 12], "fast_forward", 2, [0.4, 0.2, 0.3, 0.05, 0.05]) == {1: 0.6, 10: 0.4}


def test_medoids_lose_the_tails_that_stratified_samples_keep():
    outlook = futures({"x": noisy(autocorrelation=0.8)}, n=2).outlook(0, 24)

    def variance(**sampling):
        made = outlook.scenarios(Sampling(**sampling))
        return (made.probabilities @ (made.values["x"] - 100) ** 2).mean()

    assert variance(reduce="kmedoids") < 75 < variance(reduce="none")


def by_marginals(series):
    return futures(series, on=grid(2), n=2).outlook(0, 2).scenarios(Sampling(reduce="marginals"))


def test_four_normals_reduce_to_seven():
    made = by_marginals({name: noisy(sigma=0.02 * n) for n, name in enumerate("abcd", start=1)})
    edges = [-np.inf, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, np.inf]
    assert made.probabilities == pytest.approx(np.diff(stats.norm.cdf(edges)))
    assert not any("not proven" in note for note in made.notes)


def test_the_mixed_set_reduces_to_nineteen():
    wind, sun = noisy(5.9, 0.2, kind="weibull"), noisy(0.6446, None, kind="beta", sigma_absolute=0.1, max=1)
    made = by_marginals({"wind": wind, "sun": sun, "load": noisy(1148), "price": noisy(89)})
    assert len(made.probabilities) == 19
    assert [len(np.unique(rows[:, 0])) for rows in made.values.values()] == [7] * 4
    means = [made.probabilities @ rows[:, 0] for rows in made.values.values()]
    assert means == pytest.approx([5.9, 0.6446, 1148, 89], rel=1e-4)
    assert any("not proven" in note for note in made.notes)


def test_the_milp_improves_on_the_north_west_corner():
    # The corner rule cuts at 0.2, 0.5, 0.7 and 0.8, which makes five.
    kept = fewest_scenarios(((0.5, 0.3, 0.2), (0.2, 0.5, 0.3)))
    assert dict(zip(kept.bins, kept.probabilities, strict=True)) == pytest.approx(
        {(0, 1): 0.5, (1, 2): 0.3, (2, 0): 0.2}
    )
    assert kept.proven

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from microcosim.scenarios.rng import normal, uniform


@pytest.mark.parametrize("draw", [uniform, normal])
@pytest.mark.parametrize("group", [range(500, 600), range(1), range(3, 4), range(997, 1000), range(7, 90, 5), range(0)])
def test_a_group_gets_the_numbers_that_it_has_in_the_whole(draw, group):
    assert draw(1, "wind", 7, group).tolist() == draw(1, "wind", 7, range(1000))[list(group)].tolist()


@pytest.mark.parametrize(("draw", "law"), [(uniform, "uniform"), (normal, "norm")])
def test_draws_follow_their_distribution_across_trajectories_and_along_one(draw, law):
    assert stats.kstest(draw(0, "a", 0, range(50_000)), law).pvalue > 0.001
    assert stats.kstest([draw(0, "a", step, range(5, 6))[0] for step in range(5000)], law).pvalue > 0.001


def test_seed_name_and_counter_each_give_independent_numbers():
    keys = [(0, "a", 0), (1, "a", 0), (-1, "a", 0), (0, "b", 0), (0, "a", 1)]
    rows = np.array([uniform(*key, range(40_000)) for key in keys])
    assert np.corrcoef(rows) == pytest.approx(np.eye(5), abs=0.02)
    assert len(np.unique(rows)) == rows.size


def test_threads_do_not_disturb_one_another():
    def draw(step):
        return uniform(0, "a", step, range(3000)).sum()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(draw, range(400))) == list(map(draw, range(400)))

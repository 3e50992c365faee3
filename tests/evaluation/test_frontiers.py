import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosc_env.evaluation import frontiers
from gosc_env.evaluation.frontiers import Sweep

points = st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), min_size=1, max_size=9)


@given(points)
def test_the_frontier_is_what_nothing_dominates(pairs):
    undominated = {
        p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)
    }
    assert [pairs[i] for i in frontiers.frontier(*zip(*pairs, strict=True))] == sorted(undominated)


@given(points, st.floats(1, 10))
def test_a_frontier_is_read_in_log_channel_uses_and_never_beyond_its_points(pairs, at):
    uses, loss = np.array(pairs, float).T
    best = frontiers.frontier(uses, loss)
    inside = uses.min() <= at <= uses.max()
    expected = np.interp(np.log(at), np.log(uses[best]), loss[best]) if inside else np.nan
    found = frontiers.loss_at(Sweep(uses[:, None], loss[:, None]), at)
    assert found == pytest.approx(expected, nan_ok=True)


@given(points, st.floats(-1, 10).map(lambda target: round(target, 1)))
def test_a_crossing_is_interpolated_and_says_when_there_is_none(pairs, target):
    uses, loss = np.array(pairs, float).T
    best = frontiers.frontier(uses, loss)[::-1]
    expected = np.exp(np.interp(target, loss[best], np.log(uses[best]), left=np.inf))
    found = frontiers.crossing(Sweep(uses[:, None], loss[:, None]), [target])
    assert found.uses == pytest.approx(expected)
    assert found.overshoots == (loss[best[-1]] < target)
    assert np.isnan(found.estimate()[1:]).all()


def test_the_luck_of_the_target_widens_the_interval():
    sweep = Sweep(np.repeat([[100], [10_000]], 50, 1), np.repeat([[90], [70]], 50, 1))
    assert frontiers.crossing(sweep, [80] * 50).estimate() == pytest.approx((1000, 1000, 1000))
    value, low, high = frontiers.crossing(sweep, [70, 90] * 25).estimate()
    assert low < 600 and value == pytest.approx(1000) and high > 1700


def test_a_target_that_may_be_out_of_reach_leaves_the_interval_open():
    close = frontiers.crossing(Sweep([[100] * 50], [[70, 90] * 25]), [81] * 50)
    safe = frontiers.crossing(Sweep([[400] * 50], [[70] * 50]), [81] * 50)
    assert close.estimate() == pytest.approx((100, 100, np.inf))
    assert safe.over(close) == pytest.approx((4, 0, 4))

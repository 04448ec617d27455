"""SLP on two parallel pipes. Columns: their flows, two squared pressures, and dear local gas."""

import numpy as np
import pytest
from networks import close
from toys import law, program

from pypsa_iges.algorithms.heuristics.flow_directions import DirectionTracker
from pypsa_iges.algorithms.heuristics.rounding import Rounding, fix_gently
from pypsa_iges.algorithms.heuristics.slp import SLP, Settings
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF

PIPES = law([0, 1], [2, 2], [3, 3], [1 / 2, 1 / 3])


def optimum(load, first_pipe=INF, least_inlet=900):
    lower, upper = [-INF, -INF, least_inlet, 900, 0], [first_pipe, INF, 2500, 1600, INF]
    toy = program([0, 0, 0, 0, 1], ([1, 1, 0, 0, 1], load, load), lower=lower, upper=upper)
    return SLP(LiveLP(toy), toy, PIPES, 1, Settings()).local_optimum(np.array([9.0, 9, 0, 0, 0]))


def test_the_pressure_limits_cap_the_flow():
    close(optimum(300), [80, 120, 2500, 900, 100])


def test_a_limit_on_one_pipe_holds_its_neighbour_back():
    close(optimum(300, first_pipe=20)[[0, 1, 4]], [20, 30, 250])


def test_no_point_is_given_where_the_pressures_drive_more_than_the_load():
    assert optimum(100, least_inlet=2500) is None


def test_restoration_stays_at_a_start_that_is_within_the_limits():
    toy = program([0, 0, 0, 0, 1], ([1, 1, 0, 0, 1], 300, 300), upper=[INF, INF, 2500, 1600, INF])
    slp, start = SLP(LiveLP(toy), toy, PIPES, 1, Settings()), np.array([20.0, 30, 1700, 1600, 250])
    with slp.restoring():
        slp.linearise(start)
    close(next(slp.points(lambda _: 1e-3))[4], 250)
    slp.linearise(start)
    close(next(slp.points(lambda _: 1e-3))[4], 50)


def test_rounding_takes_the_value_that_suits_and_names_a_binary_that_none_does():
    # Each amount is 0, or from 4 to 10, as its binary says.
    limits = [
        (np.kron([1, -end], np.eye(3)[k]), *side)
        for k in range(3)
        for end, side in ((4, (0, INF)), (10, (-INF, 0)))
    ]
    x = np.array([0, 5, 1, 0.6, 0.4, 0.2])
    rounding = Rounding(program(np.zeros(6), *limits).rows, np.arange(3, 6), np.zeros(0, int))
    assert (rounding.round(x).tolist(), x[3:].tolist()) == ([5], [0, 1, 0])


def test_rounding_suits_the_base_before_its_copy():
    """The base is curtailed by 1 and the copy raised by 5, which no one status allows."""
    limits = program(np.zeros(3), ([1, 0, -9], -INF, 0), ([0, 1, -9], -9, INF)).rows
    x = np.array([1, -5, 0.3])
    assert (Rounding(limits, np.array([2]), np.array([1])).round(x).tolist(), x[2]) == ([2], 1)


@pytest.mark.parametrize(("rise", "fixed"), [(100, [1, 0, 1, 1]), (10, [1, 0, 1, 0])])
def test_a_rounding_that_is_dear_or_impossible_is_turned_round(rise, fixed):
    lp = LiveLP(program([1, 1, 1, 50], ([0, 1, 1, 0], -INF, 1), upper=1))
    fix_gently(lp, np.arange(4), np.ones(4), rise)
    assert lp.solve().x.tolist() == fixed


def test_a_direction_follows_its_flow_and_stays_once_a_reversal_is_undone():
    toy = program(np.zeros(4), lower=[-9, 0, 0, 0], upper=[9, 1, 1, 1])
    lp, binary, none = LiveLP(toy), np.array([3]), np.zeros(0, int)
    directions = FlowDirections(law([0], [1], [2], [1]), np.zeros(1), binary, -9, 9, ())
    tracker = DirectionTracker(lp, toy, directions, np.array([5.0, 0, 0, 1]), none)
    assert tracker.follow(x := np.array([-5.0, 0, 0, 1]))
    assert x[3] == lp.program().upper[3] == 0
    assert tracker.undo()
    assert lp.program().lower[[0, 3]].tolist() == [0, 1]
    assert not tracker.undo()

"""The split by period. Columns: a unit in two hours, then a second resource in two hours."""

from dataclasses import replace

import numpy as np
import pytest
from networks import close
from scipy import sparse
from toys import declared, periods, program, reserve_market

from pypsa_iges.lp.live import LiveLP
from pypsa_iges.twostage.decomposition import decompose
from pypsa_iges.twostage.recourse import Declaration, Recourse
from pypsa_iges.twostage.subproblem import Key
from pypsa_iges.twostage.tie_breaks import with_tie_breaks

AGAIN = Declaration(stage=2)


def split(spanning, second=AGAIN):
    base = program(np.zeros(4), ([1, 0, 1, 0], 10, 10), ([0, 1, 0, 1], 10, 10), spanning, upper=20)
    roles, rhs = declared(AGAIN, AGAIN, second, second), sparse.eye_array(3, 2, format="csr")
    stage = Recourse.of(base, np.array([0, 1, 0, 1]), roles, rhs, np.zeros(3, bool))
    return decompose(base, {"": stage}, periods(2))


def test_a_ramp_limit_is_shared_out_as_reserve_bands():
    first_stage, subproblems, bands = split(([-1, 1, 0, 0], -3, 3))
    assert bands.base.tolist() == [0, 1]
    assert [each.copied.tolist() for each in subproblems] == [[0, 2], [1, 3]]
    tied, ties = with_tie_breaks(first_stage, bands, reward=1)
    x = LiveLP(tied).probe(np.zeros(0, int), 0, ties.columns, ties.cost).x
    low, high = x[bands.low], x[bands.high]
    close([high[1] - low[0], high[0] - low[1]], [3, 3])
    assert (low - 1e-9 <= x[:2]).all() and (x[:2] <= high + 1e-9).all()


@pytest.mark.parametrize(("room", "frozen"), [(0, [2, 3]), (3, [])])
def test_a_copy_is_frozen_only_by_an_equality(room, frozen):
    _, _, bands = split(([0, 0, -1, 1], -room, room))
    assert bands.base[bands.nonadjustable].tolist() == frozen


def test_an_equality_over_periods_leaves_no_room_to_follow_it():
    _, _, bands = split(([0, 0, 1, 1], 5, 5))
    assert bands.base[bands.nonadjustable].tolist() == [2, 3]


def test_a_first_stage_variable_links_and_has_no_copy():
    _, subproblems, _ = split(([0, 0, 1, 1], 5, 5), Declaration(stage=1))
    assert [(s.linking.tolist(), s.copied.tolist()) for s in subproblems] == [
        ([2], [0]),
        ([3], [1]),
    ]


def test_a_subproblem_is_keyed_by_period_and_outage():
    keys = [each.key for each in reserve_market(1, outage_capacity=12).subproblems]
    assert keys == [Key(range(1)), Key(range(1), "derated")]


def test_the_master_knows_how_fast_a_non_adjustable_state_can_change():
    # Columns: the level, charging and discharging, in each of two hours that form a cycle.
    balances = ([1, -1, 1, -1, 0, 0], 0, 0), ([-1, 0, 0, 1, -1, 1], 0, 0)
    base = program(np.zeros(6), *balances, upper=[9, 2, 2] * 2)
    roles = declared(*2 * [AGAIN, AGAIN, AGAIN])
    hours, rhs = np.repeat([0, 1], 3), sparse.csr_array((2, 2))
    stage = Recourse.of(base, hours, roles, rhs, np.zeros(2, bool))
    master, _, bands = decompose(base, {"": stage}, periods(2))
    cost = np.zeros(master.width)
    cost[bands.low[bands.nonadjustable]] = 1, -1
    close(LiveLP(replace(master, cost=cost)).solve().objective, -2)

"""A network saved in format 1 keeps opening. Never write the file again: add one for a new format.

It holds six_bus with `add_study(response=True, deviation=0.1, lost_load_share=0.01)`, solved.
"""

from pathlib import Path

import oracles
import pypsa
import pytest
from networks import assert_valid, close, solve

import pypsa_iges as iges

FILE = Path(__file__).parent / "data" / "six_bus_format_1.nc"
OBJECTIVE, PENALTY = 62624.6, 182.35


@pytest.fixture
def n():
    return pypsa.Network(FILE)


def test_its_result_can_be_read(n):
    assert n.meta["iges"]["format_version"] == 1
    close(iges.summary(n)[["objective", "penalty"]], [OBJECTIVE, PENALTY], 1e-3)
    assert iges.run_info(n)["robust"]
    close(iges.worst_case(n).expected_cost, PENALTY, 1e-3)
    assert iges.reserves(n).up.max() > 0
    assert iges.binding_limits(n).shadow_price.abs().max() > 0
    broken, costs = oracles.replay_rule(n, iges.affine_rule(n), [[[1.0, 1.0], [1.0, 1.0]]])
    assert broken < 1e-3
    assert costs[0] > PENALTY
    assert_valid(n)


def test_its_settings_give_the_same_schedule(n):
    close(solve(n, gap=1e-4).objective, OBJECTIVE, 1e-4)


def test_a_later_format_is_refused(n):
    n.meta["iges"]["format_version"] += 100
    for read in (iges.summary, iges.check, iges.validate):
        with pytest.raises(iges.InputError, match="Upgrade"):
            read(n)

"""Subproblems, Benders cuts and the master, on `reserve_market`."""

import numpy as np
import pytest
from networks import close
from toys import reserve_market

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import BendersCuts, Separation, solve_subproblem
from pypsa_iges.twostage.master import MasterLP, MasterProblem


def at_reserve(reserve, **market):
    (subproblem,) = reserve_market(1, **market).subproblems
    assert subproblem.linking.tolist() == [0, 2]
    return solve_subproblem(subproblem, np.array([10.0, reserve]), [], None)


def test_an_optimality_cut_is_the_cost_at_the_highest_load():
    cost, (cut,), _ = at_reserve(1)
    assert cut.optimality
    close([cost, *cut.xi, cut.constant, *cut.gradient], [75, 4, 1400, -100, -100])


def test_enough_reserve_needs_no_cut():
    assert at_reserve(4)[:2] == (0, [])


def test_a_feasibility_cut_asks_for_what_shedding_cannot_cover():
    cost, (cut,), _ = at_reserve(1, most_shed=1)
    assert not cut.optimality
    close([cost, cut.constant, *cut.gradient], [INF, 13, -1, -1])


@pytest.mark.parametrize(
    ("market", "reserve", "objective"),
    [
        ({"reserve_price": 20}, 4, 10 + 80),
        ({"reserve_price": 30}, 0, 10 + 100),
        ({"reserve_price": 30, "most_shed": 1}, 3, 10 + 90 + 25),
        # Derated to 12, a reserve beyond 2 helps only the intact system, and is worth 25.
        ({"reserve_price": 30, "outage_capacity": 12}, 2, 10 + 60 + 50 + 50),
    ],
)
def test_the_master_buys_the_reserve_that_pays(market, reserve, objective):
    first_stage, subproblems, _ = reserve_market(**market)
    master = MasterProblem.of(first_stage, subproblems)
    cuts = BendersCuts(Separation(master, Clock()))
    found = MasterLP(master, [cuts.pool], Clock()).converge(lambda f: cuts.separate(f.x) > 1e-6)
    close([found.x[2], found.objective], [reserve, objective])

"""The reference values of the six-bus case, from a separate implementation, by both methods."""

from functools import cache
from typing import NamedTuple

import oracles
import pytest
from networks import both_methods, clone, close, slow, solve

import pypsa_iges as iges


class Study(NamedTuple):
    objective: float
    production: float
    units_on: list[int]
    settings: dict
    penalty: float = 0.0
    storm: bool = False


ROBUST = {"deviation": 0.1}
CHEAP_LOSS = {"deviation": 0.1, "response": True, "lost_load_share": 0.01}
STUDIES = {
    "plain": Study(63493.6, 63493.6, [2, 4], {}),
    "response": Study(62442.3, 61887.4, [2, 3], {"response": True}),
    "electricity response": Study(63214.8, 63186.6, [2, 4], {"response": "electricity"}),
    "gas response": Study(63351.2, 63332.3, [2, 4], {"response": "gas"}),
    "robust": Study(64750.4, 64750.4, [2, 5], ROBUST),
    "robust response": Study(63144.1, 63111.3, [2, 4], ROBUST | {"response": True}),
    "cheap lost load": Study(62624.6, 61887.4, [2, 3], CHEAP_LOSS, penalty=182.35),
    "storm": Study(77405.6, 72217.8, [2, 5], {}, storm=True),
    "storm electricity": Study(70727.8, 70239.3, [2, 4], {"response": "electricity"}, storm=True),
    "storm gas": Study(70543.2, 70082.6, [2, 4], {"response": "gas"}, storm=True),
}
QUICK = [
    ("plain", "paper"),
    *((name, "auto") for name in ("plain", "response", "robust", "cheap lost load", "storm")),
]
PENALTY_BY_GAMMA = {0: 0, 0.1: 45.59, 0.6: 227.94}
PEAK_PRICES = {
    **{"B1": 45.25, "B2": 42.0, "B3": 62.0, "B4": 50.18, "B5": 52.42, "B6": 60.91},
    **{"N1": 11.97, "N2": 11.97, "N3": 14.93, "N4": 11.97, "N5": 12.12, "N6": 11.6, "N7": 10.0},
}

# HiGHS's heuristics and restarts take three quarters of the time of the paper's robust MILP.
ONLY_BRANCHING = {
    "solver_options": {
        "mip_allow_restart": False,
        "mip_heuristic_effort": 0.0,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_root_reduced_cost": False,
    }
}


def network(name, **changes):
    n, study = iges.examples.six_bus(), STUDIES[name]
    if study.storm:
        n.loads_t.p_set[["B2 load", "N3 load"]] *= [1.55, 1.3]
    return iges.examples.add_study(n, **study.settings | changes)


def solve_by(method, n):
    """With its own 150 breakpoints, the paper's robust MILP takes minutes."""
    if method == "paper" and iges.has_uncertainty(n):
        return solve(n, method=method, gap=1e-5, breakpoints=40, solver=ONLY_BRANCHING)
    return solve(n, method=method, gap=1e-5, breakpoints=150)


@cache
def solved(name, method):
    n = network(name)
    solve_by(method, n)
    return n


def methods(name):
    return [(name, m) if (name, m) in QUICK else slow(name, m) for m in ("auto", "paper")]


def units_on(n):
    statuses = [n.generators_t.status[["G2", "G3", "G4"]], n.links_t.status[["G1", "G5"]]]
    return sum(status.sum(axis=1) for status in statuses)


@pytest.mark.parametrize(("name", "method"), [c for name in STUDIES for c in methods(name)])
def test_reference_values(name, method):
    n, study = solved(name, method), STUDIES[name]
    summary = iges.summary(n)
    close([summary.objective, n.objective], study.objective, 1e-4)
    close(summary.production_cost, study.production, 1e-4)
    assert summary.penalty == pytest.approx(study.penalty, rel=1e-3, abs=0.01)
    close(units_on(n), study.units_on)
    close(summary.unit_hours, sum(study.units_on))
    shed = n.generators_t.p.filter(like=" shed").sum().sum()
    assert shed == pytest.approx(5.19 if name == "storm" else 0, abs=0.01)
    assert study.objective * (1 - 1e-3) <= summary.bound <= study.objective * (1 + 1e-4)
    assert method == "paper" or summary.weymouth_error < 1e-4


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_peak_prices(method):
    prices = solved("plain", method).buses_t.marginal_price.iloc[1]
    close(prices[list(PEAK_PRICES)], list(PEAK_PRICES.values()), 2e-3)


@pytest.mark.parametrize("gamma", PENALTY_BY_GAMMA)
@pytest.mark.slow
def test_the_papers_penalty_is_linear_in_gamma_and_then_flat(gamma):
    """`STUDIES` has gamma 0.4, and test_paper_examples.py the default method's sweep."""
    summary = solve_by("paper", network("cheap lost load", gamma=gamma))
    assert summary.penalty == pytest.approx(PENALTY_BY_GAMMA[gamma], rel=1e-3, abs=0.01)


@pytest.mark.slow
def test_the_oracle_of_the_other_tests_meets_the_reference():
    close(oracles.optimum(network("cheap lost load")), 62624.6, 1e-5)


@both_methods
def test_response_after_commitment_saves_less_than_response_scheduled_with_it(method):
    plain, n = clone(solved("plain", method)), network("response")
    summary = solve(n, method=method, keep=plain, gap=1e-5)
    close(units_on(n), [2, 4])
    close(n.links_t.direction, plain.links_t.direction)
    close(summary.objective, oracles.optimum(network("response"), keep=plain), 1e-4)
    assert 62442.3 + 100 < summary.objective < 63493.6 - 100

"""Among equally cheap schedules, the one that compresses and switches least."""

import numpy as np
import pytest
from networks import booster, both_methods, close, empty, hourly, slow, solve, valve_to_town

import pypsa_iges as iges
from pypsa_iges.algorithms import polish, station_search
from pypsa_iges.algorithms.heuristics import polishing, subprogram


def uncertain(n):
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation=0.05, gamma=0.4)
    return n


@both_methods
@pytest.mark.parametrize("prepare", [lambda n: n, slow(uncertain)], ids=["plain", "robust"])
def test_a_compressor_lifts_only_what_the_pipe_needs(method, prepare):
    n = prepare(booster([0, 600, 1000]))
    solve(n, method=method)
    close(
        n.buses_t.pressure["outlet"], np.hypot(40, [0, 30, 50]), 1e-5 if method == "auto" else 1e-3
    )


@pytest.mark.slow
def test_a_station_is_bypassed_where_it_need_not_work():
    n = booster([300, 900, 900, 300], ratio_min=1.3, bypass=True)
    n.buses.loc["town", "pressure_min"] = 30
    solve(n)
    close(n.links_t.mode["station"], [2, 1, 1, 2])
    close(n.buses_t.pressure["outlet"], [40, np.hypot(30, 45), np.hypot(30, 45), 40])


@pytest.mark.slow
def test_linepack_is_kept_with_no_more_pressure_than_it_needs():
    n = booster([600, 600], dear=None)
    iges.add_linepack(n, per_bar=5)
    solve(n)
    close(n.buses_t.pressure["outlet"].mean(), 50, 1e-3)


def fed_through_a_pipe():
    """Two nodes before the compressor and three behind it, all with linepack."""
    n = booster([600, 600], dear=None)
    iges.add_gas_node(n, ["field", "suburb"], 20, [45, 80])
    n.buses.loc["well", ["pressure_min", "pressure_max"]] = 20.0, 45.0
    iges.add_pipeline(n, ["feeder", "branch"], ["field", "town"], ["well", "suburb"], weymouth=60)
    n.generators.loc["cheap", "bus"] = "field"
    iges.add_linepack(n, per_bar=5)
    return n


@pytest.mark.slow
@pytest.mark.parametrize("whole", [False, True], ids=["small zones", "the whole grid"])
def test_a_grid_too_large_for_many_steps_still_gets_the_highest_suction(monkeypatch, whole):
    with monkeypatch.context() as patch:
        patch.setattr(polish.Polishing, "run", lambda _: None)
        solve(before := fed_through_a_pipe())
    assert before.buses_t.pressure["field"].max() < 44
    monkeypatch.setattr(subprogram, "DENSE_FROM", 0)
    if not whole:  # room for two nodes in both hours, and no step on the whole grid
        monkeypatch.setattr(polishing, "DENSE_FROM", 2 * 2 * polishing.NODE_ROWS)
        monkeypatch.setattr(subprogram.Subprogram, "promises", lambda *_: False)
    solve(n := fed_through_a_pipe())
    close(n.buses_t.pressure["field"].max(), 45, 1e-3)
    close(n.objective, before.objective)
    assert iges.validate(n).empty


def test_of_two_compressors_in_a_row_the_first_does_the_work():
    """Both must add as much to the squares. From the higher pressure, that is the lower ratio."""
    n = booster([1000], dear=None, switchable=True)
    iges.add_gas_node(n, ["middle", "second outlet"], 10, 80)
    n.links.loc["pipe", "bus1"] = "middle"
    iges.add_compressor(n, "second", "middle", "second outlet", ratio_max=5)
    iges.add_pipeline(n, "onward", "second outlet", "town", weymouth=40)
    solve(n)
    close(n.links_t.power["second"], 0, 1e-3)
    close(n.buses_t.pressure["outlet"], np.sqrt(40**2 + 50**2 + 25**2), 1e-3)


def scrambled(monkeypatch, hours):
    """Let the search find a valve that is closed in these hours, before polishing frees it."""

    def with_hourly_modes(problem, relaxed, *_):
        at = problem.m.columns_along("station_mode", "mode", ["valve"])[:, :, 0]
        closed, x = np.isin(np.arange(at.shape[1]), hours), relaxed.copy()
        x[at[2]], x[at[3]] = ~closed, closed
        return x

    monkeypatch.setattr(station_search, "with_hourly_modes", with_hourly_modes)


@pytest.mark.parametrize(
    ("load", "closed", "prepare", "changes"),
    [
        ([300, 300, 100, 300, 300], [0, 2, 4], lambda n: n, 0),
        slow([300, 300, 100, 300, 300], [0, 2, 4], uncertain, 0),
        slow([100, 300, 300, 300, 1200], [0, 2], lambda n: n, 1),
    ],
    ids=["plain", "robust", "one change is needed"],
)
def test_a_valve_changes_only_when_it_must(monkeypatch, load, closed, prepare, changes):
    """Both wells cost the same. A small load needs the valve closed, and a large one open."""
    n = valve_to_town(load)
    n.generators["marginal_cost"] = 10.0
    scrambled(monkeypatch, closed)
    with monkeypatch.context() as patch:
        patch.setattr(polish.Polishing, "run", lambda _: None)
        solve(prepare(n))
    assert np.count_nonzero(np.diff(n.links_t.mode["valve"])) > changes
    close(solve(n).objective, 10 * sum(load))
    assert np.count_nonzero(np.diff(n.links_t.mode["valve"])) == changes


@pytest.mark.slow
def test_a_valve_stays_open_in_the_hours_whose_errors_need_it():
    """Closed throughout would save changes, but shed load in the hours at 290 MW."""
    n = valve_to_town([100, 290, 290, 100])
    n.generators[["marginal_cost", "p_nom"]] = 10.0, 300.0
    assert solve(uncertain(n)).penalty == 0
    close(n.links_t.mode["valve"], [0, 2, 2, 0])


def test_no_gas_circles_through_a_ring_of_valves():
    n = empty()
    iges.add_gas_node(n, ["A", "B", "C"], 40, 50)
    iges.add_valve(n, ["AB", "BC", "CA"], ["A", "B", "C"], ["B", "C", "A"])
    iges.add_gas_supplier(n, "well", "A", 500, 10)
    n.add("Load", "town", bus="B", p_set=hourly(n, [100]))
    solve(n)
    close(n.links_t.p0[["AB", "BC", "CA"]], [[100, 0, 0]])


@pytest.mark.slow
def test_a_rolling_horizon_keeps_the_last_mode_where_that_costs_nothing():
    n = valve_to_town([300] * 4)
    n.generators_t.marginal_cost["dear"] = hourly(n, [30, 5, 10, 10])
    options = {"extra_functionality": iges.iges_deterministic, "log_to_console": False}
    n.optimize.optimize_with_rolling_horizon(horizon=2, **options)
    close(n.links_t.mode["valve"], [2, 0, 0, 0])

"""evaluate, compare and sweep."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from networks import clone, close, empty, one_bus, one_pipe, run, solve

import pypsa_iges as iges


@pytest.fixture(scope="module")
def cheap_lost_load():
    n = iges.examples.six_bus()
    iges.examples.add_study(n, response=True, deviation=0.1, lost_load_share=0.01)
    solve(n)
    return n


@pytest.fixture(scope="module")
def one_unit():
    """100 MW for two snapshots of 2 and 3 hours. The unit may move by 10 MW."""
    n = one_bus([100, 100], unit={"p_nom": 200, "marginal_cost": 5, "corrective_ramp": 0.05})
    n.snapshot_weightings.loc[:, :] = np.array([[2.0], [3.0]])
    iges.add_load_shedding(n, electricity=1000)
    solve(n)
    return n


def test_shedding_and_surplus_are_what_the_corrective_ramp_leaves(one_unit):
    days = iges.evaluate(one_unit, pd.DataFrame({"L": [0, 10, 14, -17, -150]}))
    close(days.energy_shed[:4], [0, 0, 4 * 5, 0], 1e-3)
    close(days.surplus[:4], [0, 0, 0, 7 * 5], 1e-3)
    close(days.total_cost[:4], [2500, 2750, 22750, 2250], 1e-4)
    assert [status.split()[0] for status in days.status] == ["ok", "ok", "ok", "surplus", "cannot"]
    assert days.iloc[4, :5].isna().all()


def test_each_snapshot_takes_its_own_row(one_unit):
    index = pd.MultiIndex.from_product([["early", "late"], one_unit.snapshots])
    days = iges.evaluate(one_unit, pd.DataFrame({"L": [12, 0, 0, 12]}, index).iloc[::-1])
    close(days.energy_shed[["early", "late"]], [2 * 2, 2 * 3], 1e-3)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (pd.DataFrame({"nobody": [1]}), {}, "'nobody'.*names no load"),
        (pd.DataFrame({"L": [1, np.nan]}), {}, "'L' has a gap"),
        (pd.DataFrame({"L": [1]}, pd.MultiIndex.from_tuples([(0, "2026-01-15")])), {}, "no row"),
        (pd.DataFrame({"L": [1]}), {"flow": "true"}, "`flow`"),
        (pd.DataFrame({"L": [1]}), {"redispatch": "rule"}, "not a robust one"),
    ],
)
def test_bad_requests_are_refused(one_unit, samples, options, message):
    with pytest.raises(iges.InputError, match=message):
        iges.evaluate(one_unit, samples, **options)


def test_the_worst_case_replayed_by_the_rule_costs_the_penalty(cheap_lost_load, tmp_path):
    cheap_lost_load.export_to_netcdf(tmp_path / "saved.nc")
    n = pypsa.Network(tmp_path / "saved.nc")
    worst = iges.worst_case(n)
    by_rule = iges.evaluate(n, worst.errors, redispatch="rule")
    close([by_rule.shedding_cost @ worst.probability, worst.expected_cost], 182.35, 1e-4)
    # Knowing the whole day can only help.
    knowing = iges.evaluate(n, worst.errors, redispatch="optimal")
    assert (knowing.shedding_cost <= by_rule.shedding_cost + 1e-2).all()
    assert knowing.shedding_cost @ worst.probability > 0.9 * 182.35


def test_without_links_between_hours_optimal_redispatch_costs_the_penalty_too():
    n = iges.examples.add_study(iges.examples.six_bus(), deviation=0.1, lost_load_share=0.01)
    penalty = solve(n).penalty
    worst = iges.worst_case(n)
    assert penalty > 10
    for flow in ("cuts", "exact"):
        days = iges.evaluate(n, worst.errors, flow=flow)
        close(days.shedding_cost @ worst.probability, penalty, 1e-3)


def test_a_pipe_limits_the_replay_to_its_weymouth_flow():
    n = one_pipe([390.0])
    n.remove("Generator", "dear")
    iges.add_load_shedding(n)
    n.optimize(log_to_console=False)  # a schedule from plain PyPSA can be replayed too
    days = iges.evaluate(n, pd.DataFrame({"town": [5, 30]}))
    close(days.energy_shed, [0, 20], 1e-3)
    close(days.total_cost, [3950, 4000 + 20 * 4000], 1e-4)


def throttled():
    """Two pipes side by side. Gas splits evenly, and one of them may carry only 100 MW."""
    n = empty()
    iges.add_gas_node(n, ["A", "Z"], 30, 50)
    iges.add_pipeline(n, "wide", "A", "Z", weymouth=10)
    iges.add_pipeline(n, "rated", "A", "Z", weymouth=10, p_nom=100)
    iges.add_gas_supplier(n, "cheap", "A", 2000, 10)
    n.add("Load", "town", bus="Z", p_set=190.0)
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    return n


def test_exact_replay_shows_what_throttling_hides():
    n = throttled()
    assert solve(n, exact_recourse=False).penalty == 0
    samples = pd.DataFrame({"town": [19, 5]})
    close(iges.evaluate(n, samples, flow="cuts").energy_shed, [0, 0])
    close(iges.evaluate(n, samples).energy_shed, [9, 0], 1e-3)
    close(solve(n, exact_recourse=True).penalty, 0.4 * 9 * 4000, 1e-3)


def test_exact_recourse_buys_the_reserve_that_throttling_would_spare():
    n = throttled()
    iges.add_gas_supplier(n, "local", "Z", 100, 12, corrective_ramp=0.0)
    close(solve(n, exact_recourse=False).objective, 1900)
    figures = solve(n, exact_recourse=True)
    close([figures.production_cost, figures.penalty], [1900 + 9 * 2, 0], 1e-3)
    close(iges.evaluate(n, pd.DataFrame({"town": [19]}), flow="exact").energy_shed, 0, 1e-3)


def test_compare_ranks_the_stances_as_a_hand_calculation_does():
    # The spare unit costs 300 to start. Without it 10 MW are shed when the load is high.
    spare = {"p_nom": 50, "marginal_cost": 20, "committable": True, "stand_by_cost": 300}
    n = one_bus([100], full={"p_nom": 100, "marginal_cost": 10}, spare=spare)
    iges.add_load_shedding(n, electricity=50)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    table = iges.compare(n, pd.DataFrame({"L": [10, 0, 0, -10]}))
    assert list(table.index) == ["deterministic", "robust", "worst-case robust"]
    close(table.base_cost, [1000, 1000, 1300])
    close(table.penalty, [0, 0.4 * 10 * 50, 0])
    close(table.mean_cost, [1100, 1100, 1325])
    close(table.redispatch_cost, [-25, -25, 25])
    close(table.tail_cost, [1500, 1500, 1500])
    close(table.energy_shed, [2.5, 2.5, 0])
    close(table.shed_chance, [0.25, 0.25, 0])
    assert n.generators_t.p.empty


def test_a_sweep_reports_an_infeasible_value_in_its_row():
    def set_load(n, load):
        n.loads_t.p_set["L"] = load

    n = one_bus([1], unit={"p_nom": 100, "marginal_cost": 5})
    table = iges.sweep(n, set_load, [40.0, 140.0])
    assert table.condition.tolist() == ["optimal", "infeasible"]
    close(table.objective, [200, np.nan])


def test_a_missing_constraint_is_refused_and_can_be_given(tmp_path):
    def cap(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="unit") <= 105, name="my cap")

    n = one_bus([100], unit={"p_nom": 200, "marginal_cost": 5})
    iges.add_load_shedding(n)
    n.optimize(extra_functionality=lambda n, s: (iges.iges_deterministic(n, s), cap(n, s)))
    samples = pd.DataFrame({"L": [20]})
    iges.set_uncertainty(n, 0.2, gamma=0.4)
    iges.write_network(n, tmp_path / "n.nc")
    saved = iges.read_network(tmp_path / "n.nc")
    plain = clone(n)
    plain.optimize(extra_functionality=cap, log_to_console=False)
    for call, each in ((iges.evaluate, saved), (iges.compare, saved), (iges.evaluate, plain)):
        with pytest.raises(iges.InputError, match=r"'my cap'.*extra_functionality"):
            call(each, samples)
    close(iges.evaluate(saved, samples, extra_functionality=cap).energy_shed, 15)
    close(iges.compare(saved, samples, extra_functionality=cap).energy_shed, 15)


def test_a_failed_run_cannot_be_replayed():
    n = one_bus([300], unit={"p_nom": 100, "marginal_cost": 5})
    assert run(n) == ("warning", "infeasible")
    with pytest.raises(iges.NotSolvedError):
        iges.evaluate(n, pd.DataFrame({"L": [1]}))

"""Reserves, the worst case, binding limits, robust prices, and why there is no schedule."""

import numpy as np
import pytest
from networks import both_methods, clone, close, empty, one_bus, one_pipe, run, solve

import pypsa_iges as iges


def two_buses(rating=60):
    n = empty()
    n.add("Bus", ["A", "B"])
    n.add("Line", "line", bus0="A", bus1="B", x=1, s_nom=rating)
    n.add("Generator", "cheap", bus="A", p_nom=500, marginal_cost=10)
    n.add("Load", "L", bus="B", p_set=100)
    return n


def test_reserves_and_the_worst_case_of_one_unit():
    n = one_bus([100], unit={"p_nom": 104, "marginal_cost": 5})
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.3)
    close(solve(n).penalty, 0.3 * 6 * 1000)
    close(iges.reserves(n).iloc[0], [100, 4, 10])
    worst = iges.worst_case(n)
    errors, probability = worst.errors["L"].to_numpy(), worst.probability.to_numpy()
    close([probability.sum(), probability @ errors, probability[errors == 10].sum()], [1, 0, 0.3])
    close(worst.shed["L"][errors == 10], 6)


@both_methods
def test_shadow_prices_equal_the_saving_from_more_room(method):
    n = two_buses()
    n.add("Generator", "dear", bus="B", p_nom=500, marginal_cost=45)
    n.snapshot_weightings.loc[:, :] = 3.0
    solve(n, method=method)
    assert iges.binding_limits(n).iloc[:, 1:5].round(4).values.tolist() == [
        ["Line", "line", "flow", 35]
    ]

    n = one_pipe([500.0])
    solve(n, method=method)
    found = iges.binding_limits(n).set_index(["name", "limit"]).shadow_price
    # The flow is 10 sqrt(50^2 - 30^2), and each MW of it saves 20.
    expected = {("pipe", "pipe law"): 20, ("A", "pressure_max"): 250, ("Z", "pressure_min"): 150}
    assert found.to_dict() == pytest.approx(expected, rel=1e-2)


def test_robust_prices_count_the_reserve_that_more_load_needs():
    # The cheap unit must back off to leave room: all of a deviation falls on it.
    n = one_bus(
        [100],
        cheap={"p_nom": 80, "marginal_cost": 10, "corrective_ramp": 0.05},
        dear={"p_nom": 200, "marginal_cost": 30, "corrective_ramp": 0.02},
    )
    iges.add_load_shedding(n, electricity=1000)
    iges.set_uncertainty(n, deviation=0.06, gamma=0.4)
    solve(n, prices="robust")
    # One more MW costs 30, and moves 0.06 MW more from the cheap unit to the dear one.
    close(n.buses_t.marginal_price, 30 + 0.06 * 20, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("lost_load_share", [0.01, 0.1])
def test_robust_prices_equal_finite_differences(lost_load_share):
    n = iges.examples.add_study(
        iges.examples.six_bus(), deviation=0.1, lost_load_share=lost_load_share
    )
    objective = solve(n, prices="robust").objective
    peak, step = n.snapshots[1], 0.1
    for load in ("B3 load", "N3 load"):
        more = clone(n)
        more.loads_t.p_set.loc[peak, load] += step
        slope = (solve(more, keep=n).objective - objective) / step
        assert n.buses_t.marginal_price.at[peak, n.loads.bus[load]] == pytest.approx(
            slope, rel=5e-3
        )


def finding(n):
    assert run(n) == ("warning", "infeasible")
    table = iges.diagnose(n)
    assert len(table) == 1, table.message.tolist()
    return table.iloc[0]


def test_a_line_that_is_too_small_is_named():
    row = finding(two_buses())
    assert (row.component, row["name"], row.cause, row.unit) == ("Line", "line", "forecast", "MW")
    close(row.amount, 40)


def test_a_pressure_that_would_fall_too_far_is_named_with_its_hour():
    n = one_pipe([300.0, 420.0])
    n.remove("Generator", "dear")
    row = finding(n)
    assert (row.snapshot, row["name"], row.unit) == (n.snapshots[1], "A", "bar")
    close(row.amount, np.hypot(42, 30) - 50, 2e-2)


def test_a_ramp_that_is_too_slow_is_named():
    row = finding(one_bus([20, 90], unit={"p_nom": 100, "marginal_cost": 5, "ramp_limit_up": 0.5}))
    assert (row["name"], row.problem) == ("unit", "over its ramp limit")
    close(row.amount, 20)


def test_a_deviation_is_blamed_when_the_forecast_can_be_met(caplog):
    n = one_bus([100], unit={"p_nom": 200, "marginal_cost": 5, "corrective_ramp": 0.02})
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    row = finding(n)
    assert (row["name"], row.cause, row.problem) == ("B", "deviation", "left with a surplus")
    close(row.amount, 6)
    assert row.message in caplog.text
    n.generators.loc["unit", "corrective_ramp"] = 0.1
    solve(n)
    with pytest.raises(iges.NotSolvedError):
        iges.diagnose(n)

"""The modes of valves and stations, against hand calculations."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from networks import (
    assert_unchanged,
    assert_valid,
    booster,
    both_methods,
    clone,
    close,
    contents,
    empty,
    hook,
    hourly,
    run,
    slow,
    solve,
    valve_to_town,
)

import pypsa_iges as iges


def two_zones(add, low=(30, 40), high=(60, 70), loads=(100, 100), prices=(30, 10), **station):
    """A station from "high" to "low", each with a supplier and a load."""
    n = empty(np.size(prices[0]))
    iges.add_gas_node(n, ["low", "high"], *zip(low, high, strict=True))
    for node, load, price in zip(("low", "high"), loads, prices, strict=True):
        iges.add_gas_supplier(n, f"{node} gas", node, 1000, hourly(n, price))
        n.add("Load", node, bus=node, p_set=load)
    add(n, "station", "high", "low", **station)
    return n


def test_an_idle_compressor_closes_between_zones_that_it_cannot_join():
    n = two_zones(iges.add_compressor)
    assert run(n)[1] == "infeasible"
    n.links["switchable"] = True
    close(solve(n).objective, 100 * 30 + 100 * 10)
    close(n.links_t.mode["station"], 0)
    close(n.buses_t.marginal_price[["low", "high"]], [[30, 10]])


@both_methods
def test_a_valve_closes_while_its_pipe_would_force_too_much_gas(method):
    n = valve_to_town([100, 300, 500])
    summary = solve(n, method=method)
    if method == "auto":  # the paper's pipes throttle
        close(n.links_t.mode["valve"], [0, 2, 2])
        close(summary.objective, 100 * 30 + 300 * 10 + 400 * 10 + 100 * 30)
    close(n.buses_t.marginal_price["town"].iloc[1:], [10, 30])


@pytest.mark.parametrize(
    ("cost", "modes", "objective"), [(2900, [0, 2, 0], 14_800), slow(3100, [0, 0, 0], 15_000)]
)
def test_a_valve_opens_only_if_that_pays_for_both_changes(cost, modes, objective):
    n = valve_to_town([100, 300, 100], switching_cost=cost)
    close(solve(n).objective, objective)
    close(n.links_t.mode["valve"], modes)


@pytest.mark.slow
def test_a_change_costs_the_same_however_long_the_snapshot():
    n = valve_to_town([100, 300], switching_cost=500)
    n.snapshot_weightings[:] = 3.0
    close(solve(n).objective, 3 * 6000 + 500)


@pytest.mark.slow
def test_a_rolling_horizon_pays_for_a_change_between_its_windows():
    n = valve_to_town([100, 100, 300, 300], switching_cost=13_000)
    options = {"horizon": 2, "extra_functionality": hook(), "log_to_console": False}
    n.optimize.optimize_with_rolling_horizon(**options)
    close(n.links_t.mode["valve"], 0)
    n.links.loc["valve", "switching_cost"] = 11_000
    n.optimize.optimize_with_rolling_horizon(**options)
    close(n.links_t.mode["valve"], [0, 0, 2, 2])
    close(n.objective, 2 * 3000 + 11_000)


@both_methods
def test_a_reversible_compressor_follows_the_prices_and_burns_gas_either_way(method):
    ranges = {"low": (40, 60), "high": (40, 60), "prices": ([30, 10], [10, 30])}
    n = two_zones(iges.add_compressor, **ranges, ratio_min=1.2, reversible=True, efficiency=0.8)
    summary = solve(n, method=method)
    close(n.links_t.mode["station"], [1, -1])
    close(n.links_t.p0["station"], [125, -100])
    close(n.links_t.p1["station"], [-100, 120])
    close(summary.objective, (225 + 220) * 10)
    close(n.buses_t.pressure["low"] / n.buses_t.pressure["high"], [1.2, 1 / 1.2])


@pytest.mark.slow
def test_a_bypass_passes_gas_either_way_and_draws_nothing():
    ranges = {"low": (40, 60), "high": (40, 60), "prices": ([30, 10], [10, 30])}
    n = two_zones(iges.add_compressor, **ranges, bypass=True, efficiency=0.8)
    n.add("Bus", "B")
    n.add("Generator", "plant", bus="B", p_nom=100, marginal_cost=50)
    n.links[["bus2", "efficiency2"]] = "B", -0.01
    close(solve(n).objective, 400 * 10)
    close(n.links_t.mode["station"], 2)
    close(n.links_t.p0["station"], [100, -100])
    close(n.links_t.p2["station"], 0)


@pytest.mark.parametrize(
    ("station", "flow"),
    [
        ({"p_nom": 60}, -60),
        slow({"p_nom": 60, "p_min_pu": -0.5}, -30),
        slow({"p_nom": 300, "p_min_pu": 0.5, "switchable": True}, 0),
    ],
)
def test_the_limits_on_a_backward_flow(station, flow):
    ranges = {"low": (60, 70), "high": (30, 40), "prices": (10, 30)}
    n = two_zones(iges.add_regulator, **ranges, reversible=True, **station)
    solve(n)
    close(n.links_t.p0["station"], flow)


@pytest.mark.parametrize(
    ("limit", "outlet"),
    [
        ({"outlet_pressure_max": 50}, 50),
        slow({"outlet_pressure_max": 50, "switchable": True}, 50),
        slow({"inlet_pressure_min": 41, "switchable": True}, None),
    ],
)
@both_methods
def test_a_station_works_only_within_its_own_pressure_limits(limit, outlet, method):
    n = booster([1000], **limit)
    flow = 0 if outlet is None else 20 * np.sqrt(outlet**2 - 40**2)
    close(solve(n, method=method).objective, flow * 10 + (1000 - flow) * 30, 1e-3)
    if outlet and method == "auto":
        limits = iges.binding_limits(n).set_index("limit")["shadow_price"]
        close(limits["outlet_pressure_max"], 20 * 20 * outlet / np.sqrt(outlet**2 - 40**2))


@pytest.mark.parametrize(("most", "mode"), [(21, 1), slow(19, 0)])
def test_a_control_valve_closes_if_the_drop_is_beyond_it(most, mode):
    n = two_zones(iges.add_regulator, switchable=True, pressure_drop_max=most)
    close(solve(n).objective, 2000 if mode else 4000)
    close(n.links_t.mode["station"], mode)


@pytest.mark.slow
def test_a_compressor_that_is_held_at_a_ratio_of_1_is_still_no_valve():
    n = booster([100, 600], switchable=True, switching_cost=50, bus2="B", efficiency2=-0.01)
    n.links_t["ratio_max"] = hourly(n, [1, 2]).to_frame("station")
    n.buses.loc["town", "pressure_min"] = 30
    close(solve(n).objective, 700 * (10 + 0.01 * 50))
    close(n.links_t.mode["station"], 1)


@pytest.mark.slow
def test_a_station_that_is_taken_out_keeps_no_flow_of_an_earlier_solve():
    n = booster([600])
    solve(n)
    n.links.loc["station", "active"] = False
    close(solve(n).objective, 600 * 30)
    close(n.links_t.p0["station"], 0)


def test_keep_holds_the_modes():
    earlier, n = valve_to_town([100, 300]), valve_to_town([300, 300])
    solve(earlier)
    close(solve(n, keep=clone(earlier)).objective, 300 * 30 + 300 * 10)
    n.loads_t.p_set["homes"] = 100.0
    assert run(n, keep=clone(earlier))[1] == "infeasible"
    found = iges.diagnose(n)
    assert found[["name", "problem"]].values.tolist() == [["valve", "out of its kept mode"]]
    assert list(found["snapshot"]) == [n.snapshots[1]]
    n.links["switchable"], n.links.loc["valve", "bypass"] = False, True
    with pytest.raises(iges.InputError, match="'valve': its `mode` in `keep`"):
        run(n, keep=clone(earlier))


@pytest.mark.slow
def test_a_diagnosis_names_a_station_s_own_limit():
    n = booster([1000], dear=None, outlet_pressure_max=60, switchable=True)
    assert run(n)[1] == "infeasible"
    found = iges.diagnose(n).iloc[0]
    assert (found["name"], found["problem"]) == ("station", "above `outlet_pressure_max`")
    close(found["amount"], np.hypot(40, 50) - 60, 2e-2)


def with_a_reserve_behind_a_valve(value):
    """Open, the valve brings 50 MW of dear gas at least. Closed, 4.5 MW may be lost."""
    n = two_zones(iges.add_valve, (40, 60), (40, 60), (95, 0), (10, 30), switchable=True)
    n.links[["p_nom", "p_min_pu"]] = 100, 0.5
    n.generators.loc["low gas", "p_nom"] = 100
    iges.add_load_shedding(n, value, value)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    return n


@both_methods
@pytest.mark.parametrize(
    ("value", "mode", "objective", "shed"),
    [(100, 0, 950 + 0.4 * 4.5 * 100, 4.5), slow(1000, 2, 45 * 10 + 50 * 30, 0)],
)
def test_a_mode_is_chosen_before_the_errors_are_known(value, mode, objective, shed, method):
    n = with_a_reserve_behind_a_valve(value)
    summary = solve(n, method=method)
    close([summary.objective, summary.bound], objective)
    close(n.links_t.mode["station"], mode)
    for redispatch in ("optimal", "rule"):
        found = iges.evaluate(n, pd.DataFrame({"low": [9.5]}), redispatch, progress=False)
        close(found["energy_shed"], shed, 1e-4)


@pytest.mark.slow
@both_methods
def test_a_closed_valve_lets_its_pipe_pack_cheap_gas(method):
    """The well gives 150 MW at most, and the open valve takes all of both hours' in one."""
    n = valve_to_town([0, 300], p_nom=500, p_min_pu=0.5)
    n.generators.loc["cheap", "p_nom"] = 150
    n.buses.loc["well", "pressure_min"] = 30
    iges.add_linepack(n, per_bar=40)
    close(solve(n, method=method).objective, 300 * 10)
    close(n.links_t.mode["valve"], [0, 2])
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    close(solve(n, method=method, gap=1e-4).objective, 300 * 10, 1e-4)
    found = iges.evaluate(n, pd.DataFrame({"homes": [0.0]}), "rule", progress=False)
    assert list(found["status"]) == ["ok"]


@pytest.mark.parametrize("name", ["day.nc", slow("folder"), slow("day.xlsx")])
def test_flags_with_blanks_and_modes_survive_saving(name, tmp_path):
    n = valve_to_town([100, 300], switchable=False)
    n.links["switchable"] = pd.Series({"valve": True}, dtype=object)
    solve(n)
    iges.write_network(n, tmp_path / name)
    n = iges.read_network(tmp_path / name)
    assert_valid(n)
    close(n.links_t.mode["valve"], [0, 2])
    close(solve(n).objective, 6000)


@pytest.mark.slow
def test_flags_survive_pypsa_s_own_files(tmp_path):
    n = valve_to_town([100, 300], switchable=False)
    n.links["switchable"] = pd.Series({"valve": True}, dtype=object)
    n.export_to_csv_folder(tmp_path)
    close(solve(pypsa.Network(tmp_path)).objective, 6000)


@pytest.mark.parametrize(
    ("link", "column", "value", "words"),
    [
        ("station", "bypass", 2, "`bypass` is neither True nor False"),
        ("station", "switchable", "sometimes", "`switchable` is neither"),
        ("pipe", "switchable", True, "`switchable` needs a valve or a station"),
        ("pipe", "power_max", 3, "`power_max` needs a valve or a station"),
        ("station", "switching_cost", -1, "`switching_cost` is negative"),
        ("station", "drive_efficiency", 35, "give 0.35"),
        ("station", "isentropic_efficiency", 0, "`isentropic_efficiency` must lie"),
        ("station", "heat_capacity_ratio", 1, "`heat_capacity_ratio` must lie"),
        ("station", "ratio_min", 0.9, "need a `ratio_min` of 1 or more"),
        ("station", "marginal_cost", 2, "a backward flow would earn it"),
        ("station", "p_nom_extendable", True, "`p_nom_extendable` beside"),
    ],
)
def test_bad_input_is_refused_by_name(link, column, value, words):
    n = booster([100], bypass=True, power_max=5)
    values = n.links.get(column, pd.Series(np.nan, n.links.index)).astype(object)
    n.links[column] = values.mask(values.index == link, value).infer_objects()
    before = contents(n)
    with pytest.raises(iges.InputError, match=f"Link '{link}'.*{words}"):
        iges.check(n)
    assert_unchanged(n, before)

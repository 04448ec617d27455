"""Pipes, compressors, regulators and valves, against hand calculations."""

import numpy as np
import pytest
from networks import both_methods, close, empty, hourly, one_pipe, output, solve

import pypsa_iges as iges


@both_methods
def test_pressure_limits_cap_a_pipe_and_split_the_prices(method):
    n = one_pipe([300, 500, 500])
    n.buses_t["pressure_min"] = hourly(n, [30, 30, 40]).to_frame("Z")
    summary = solve(n, method=method)
    close(n.links_t.p0["pipe"], [300, 400, 300])
    close(n.buses_t.pressure[["A", "Z"]].iloc[1:], [[50, 30], [50, 40]])
    close(n.buses_t.marginal_price[["A", "Z"]], [[10, 10], [10, 30], [10, 30]])
    close(summary.objective, 1000 * 10 + 300 * 30)


@both_methods
@pytest.mark.slow
def test_a_pipe_turns_round_when_the_prices_do(method):
    n = one_pipe([500, 0])
    n.add("Load", "village", bus="A", p_set=hourly(n, [0, 450]))
    n.generators_t.marginal_cost["dear"] = [30.0, 5.0]
    solve(n, method=method)
    close(n.links_t.p0["pipe"], [400, -400])
    close(n.links_t.direction["pipe"], [1, -1])
    close(n.buses_t.pressure[["A", "Z"]], [[50, 30], [30, 50]])


@both_methods
@pytest.mark.slow
def test_a_climb_and_a_flow_limit_each_cap_the_flow(method):
    n = one_pipe([500, 500, 0], elevation_factor=1.2, p_nom=1000, p_max_pu=[1, 0.25, 1])
    n.add("Load", "village", bus="A", p_set=hourly(n, [0, 0, 600]))
    n.generators_t.marginal_cost["dear"] = [30.0, 30.0, 5.0]
    solve(n, method=method)
    uphill, downhill = np.sqrt(50**2 - 1.2 * 30**2), np.sqrt(1.2 * 50**2 - 30**2)
    close(n.links_t.p0["pipe"], [10 * uphill, 250, -10 * downhill])


@both_methods
def test_identical_parallel_pipes_split_the_flow_evenly_though_one_is_drawn_backwards(method):
    n = one_pipe([1000, 300, 2])
    iges.add_pipeline(n, "twin", "Z", "A", 10)
    solve(n, method=method)
    flows, even = n.links_t.p0[["pipe", "twin"]], [[400, -400], [150, -150], [1, -1]]
    # The paper's cuts let a pipe throttle, so they fix the split only where both are full.
    hours = 3 if method == "auto" else 1
    close(flows.iloc[:hours], even[:hours], 1e-3)


@pytest.mark.slow
def test_a_loop_divides_the_flow_by_its_resistances():
    n = one_pipe([450])
    iges.add_gas_node(n, "M", 30, 50)
    iges.add_pipeline(n, ["first", "second"], ["A", "Z"], "M", [7.5, 10])
    summary = solve(n)
    # In series, 7.5 and 10 are as good as 6.
    close(n.links_t.p0[["pipe", "first", "second"]], [np.array([10, 6, -6]) * 450 / 16], 1e-4)
    assert summary.weymouth_error < 1e-4


@pytest.mark.slow
def test_pressures_force_a_flow_that_the_papers_cuts_would_throttle():
    def forced():
        n = one_pipe([300])
        n.buses.loc["A", "pressure_min"], n.buses.loc["Z", "pressure_max"] = 45, 36
        n.generators.loc["dear", "marginal_cost"] = 4
        return n

    exact, relaxed = solve(forced()), solve(forced(), method="paper")
    close(exact.objective, 270 * 10 + 30 * 4)
    close(relaxed.objective, 300 * 4)
    assert relaxed.bound <= exact.bound <= exact.objective + 1e-6
    assert exact.weymouth_error < 1e-4 < relaxed.weymouth_error


def behind_a_station(add, source=(20, 30), **station):
    """Gas at 10 enters at "S", and passes the station and the pipe to a town with gas at 30."""
    n = one_pipe([500])
    n.remove("Generator", "cheap")
    iges.add_gas_node(n, "S", *source)
    iges.add_gas_supplier(n, "cheap", "S", 2000, 10)
    n.add("Bus", "B")
    n.add("Generator", "oil", bus="B", p_nom=100, marginal_cost=150)
    add(n, "station", "S", "A", **station)
    return n


@both_methods
def test_a_compressor_lifts_by_its_ratio_and_burns_its_share(method):
    n = behind_a_station(iges.add_compressor, (20, 26), ratio_max=1.5, efficiency=0.96)
    summary = solve(n, method=method)
    flow = 10 * np.sqrt(39**2 - 30**2)
    close(n.buses_t.pressure[["S", "A", "Z"]], [[26, 39, 30]])
    close(summary.objective, flow / 0.96 * 10 + (500 - flow) * 30, 1e-4)
    close(n.buses_t.marginal_price["A"], 10 / 0.96)


@pytest.mark.slow
def test_an_electric_compressor_puts_the_power_price_on_the_gas():
    n = behind_a_station(iges.add_compressor, ratio_max=2, bus2="B", efficiency2=-0.02)
    summary = solve(n)
    close(n.generators_t.p["oil"], 0.02 * 400)
    close(n.buses_t.marginal_price["A"], 10 + 0.02 * 150)
    close(summary.objective, 400 * 13 + 100 * 30)


@pytest.mark.parametrize(
    ("add", "source", "station", "inlet"),
    [
        (iges.add_regulator, (60, 70), {"ratio_max": 0.6}, 42),
        (iges.add_valve, (20, 34), {}, 34),
    ],
)
@pytest.mark.slow
def test_a_regulator_lowers_the_pressure_and_a_valve_passes_it_on(add, source, station, inlet):
    n = behind_a_station(add, source, **station)
    solve(n)
    close(n.buses_t.pressure["A"], inlet)
    close(n.links_t.p0["station"], 10 * np.sqrt(inlet**2 - 30**2))


@both_methods
def test_a_compressor_never_runs_backwards_but_a_valve_does(method):
    n = empty()
    iges.add_gas_node(n, ["source", "a", "b", "c"], 30, 50)
    iges.add_gas_supplier(n, ["source", "a", "b", "c"], n.buses.index, 500, [10, 30, 30, 30])
    n.add("Load", ["a", "b", "c"], bus=["a", "b", "c"], p_set=100)
    iges.add_compressor(n, ["a", "b"], ["a", "b"], "source", p_min_pu=[0, -1])
    iges.add_valve(n, "c", "c", "source")
    solve(n, method=method)
    close(n.links_t.p0[["a", "b", "c"]], [[0, 0, -100]])
    close(n.buses_t.marginal_price[["a", "b", "c"]], [[30, 30, 10]])


@pytest.mark.slow
def test_a_supplier_keeps_its_minimum_and_maximum():
    n = one_pipe([300, 300])
    n.generators_t.p_min_pu["dear"] = [0.05, 0.0]
    n.generators_t.p_max_pu["cheap"] = [1.0, 0.11]
    solve(n)
    close(n.generators_t.p[["cheap", "dear"]], [[200, 100], [220, 80]])


@pytest.mark.slow
def test_a_system_in_the_papers_units_carries_the_flow_of_its_own_equation():
    n, u = empty(), iges.units
    iges.add_gas_node(n, ["A", "Z"], u.psia_to_bar(120), u.psia_to_bar(200))
    iges.add_pipeline(n, "pipe", "A", "Z", u.weymouth_from_kcf_psia(50))
    iges.add_gas_supplier(n, "well", "A", u.kcf_per_h_to_mw(9000), 1)
    n.add("Bus", "B")
    n.add("Generator", "export", bus="B", p_nom=5000, p_min_pu=-1, p_max_pu=0, marginal_cost=50)
    iges.add_gas_unit(n, "u", "Z", "B", 5000, heat_rate=u.kcf_per_h_to_mw(8))
    solve(n)
    close(u.mw_to_kcf_per_h(n.links_t.p0["pipe"]), 50 * 160)
    close(output(n, "u"), 50 * 160 / 8)

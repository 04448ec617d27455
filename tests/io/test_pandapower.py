"""from_pandapower, against pandapower's own power flow and OPF."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapower")
import pandapower.networks  # noqa: E402
from source_nets import assert_same_tables, by_source, line, notes, power_net, put, solve  # noqa: E402


@cache
def _shipped(name):
    return getattr(pandapower.networks, name)()


def shipped(name):
    return copy.deepcopy(_shipped(name))


def optimum(n):
    assert n.optimize(log_to_console=False) == ("ok", "optimal")
    return n.objective


def assert_dc_flows_match(net):
    n = iges.from_pandapower(net, keep_dispatch=True)
    n.lpf()
    pp.rundcpp(net)
    for component, table, column in (
        ("Line", "line", "p_from_mw"),
        ("Line", "impedance", "p_from_mw"),
        ("Transformer", "trafo", "p_hv_mw"),
    ):
        if len(net[table]):
            ours = by_source(n, component, table, "p0").reindex(net[table].index).fillna(0)
            np.testing.assert_allclose(ours, net[f"res_{table}"][column].fillna(0), atol=1e-7)
    slack = by_source(n, "Generator", "ext_grid", "p")
    np.testing.assert_allclose(slack, net.res_ext_grid.p_mw, atol=1e-7)
    return n


@pytest.mark.parametrize("name", ["case9", "case118", "case300", "mv_oberrhein"])
def test_dc_flows_match_rundcpp(name):
    assert_dc_flows_match(shipped(name))


@pytest.mark.parametrize("open_winding", [False, True])
def test_multivoltage_with_its_three_winding_transformer(open_winding):
    net = shipped("example_multivoltage")
    if open_winding:
        pp.create_switch(net, net.trafo3w.lv_bus[0], 0, "t3", closed=False)
    n = assert_dc_flows_match(net)
    flows, name = n.transformers_t.p0.iloc[0], net.trafo3w.name[0]
    assert flows[f"{name} hv"] == pytest.approx(net.res_trafo3w.p_hv_mw[0])
    assert flows[f"{name} mv"] == pytest.approx(-net.res_trafo3w.p_mv_mw[0])
    assert ("trafo3w (1)" in notes(n, "left out")) == open_winding
    merged = n.buses.merged_buses.dropna().str.split(", ").explode()
    kept = (n.buses.source_table == "bus").sum()
    assert kept + len(merged) == net.res_bus.va_degree.notna().sum()


@pytest.mark.parametrize("name", ["case30", "case39", "case57", "case118"])
def test_objective_with_linear_costs_matches_rundcopp(name):
    net = shipped(name)
    net.poly_cost["cp2_eur_per_mw2"] = 0.0
    n = iges.from_pandapower(net)
    pp.rundcopp(net)
    assert optimum(n) == pytest.approx(net.res_cost, rel=1e-7)


def test_quadratic_costs_stay_exact_without_commitment():
    net = shipped("case9")
    n = iges.from_pandapower(net)
    pp.rundcopp(net)
    assert optimum(n) == pytest.approx(net.res_cost, rel=1e-6)
    assert solve(n).objective == pytest.approx(net.res_cost, rel=1e-3)


def test_segments_overstate_a_quadratic_cost_by_no_more_than_the_report_says():
    net = shipped("case9")
    n = solve(iges.from_pandapower(net, committable=True, segments=3), gap=1e-7)
    assert n.generators_t.status.iloc[0][n.generators.committable].tolist() == [1, 1, 1]
    pp.rundcopp(net)
    stated = iges.import_report(n).detail.str.extract(r"and ([\d.]+) for all")[0].astype(float)
    assert 1 < n.objective - net.res_cost <= stated.sum()
    # By hand: c2 (range / 3)^2 / 4 for each of the three units.
    by_hand = (0.11 * 240**2 + 0.085 * 290**2 + 0.1225 * 260**2) / 36
    assert stated.sum() == pytest.approx(by_hand, rel=5e-3)


@pytest.mark.parametrize("load", [10.0, 50.0, 150.0])
def test_piecewise_costs_match_rundcopp(load):
    net = power_net(load, min_p_mw=-40.0, max_p_mw=100.0)
    pp.create_pwl_cost(net, 0, "ext_grid", [[-40, 0, 12], [0, 30, 25], [30, 100, 60]])
    pp.create_gen(net, 1, 0.0, min_p_mw=5.0, max_p_mw=80.0, controllable=True)
    pp.create_pwl_cost(net, 0, "gen", [[0, 3, -5], [3, 20, -2], [20, 60, 18], [60, 90, 40]])
    n = solve(iges.from_pandapower(net), gap=1e-7)
    pp.rundcopp(net)
    assert n.objective == pytest.approx(net.res_cost, rel=1e-5)
    assert by_source(n, "Generator", "ext_grid", "p")[0] == pytest.approx(
        net.res_ext_grid.p_mw[0], abs=1e-3
    )


def test_controllable_load_sgen_and_dc_line_match_rundcopp():
    net = power_net(min_p_mw=0.0, max_p_mw=500.0)
    net.line["max_loading_percent"] = 10.0
    pp.create_poly_cost(net, 0, "ext_grid", 20.0)
    pp.create_load(net, 1, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=12.0)
    pp.create_poly_cost(net, 1, "load", -70.0)
    pp.create_sgen(net, 1, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=90.0)
    pp.create_poly_cost(net, 0, "sgen", 50.0)
    pp.create_sgen(net, 1, 8.0, scaling=0.5, controllable=False)
    pp.create_dcline(net, 0, 1, 5.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=15.0)
    n = iges.from_pandapower(net)
    pp.rundcopp(net)
    assert optimum(n) == pytest.approx(net.res_cost, rel=1e-6)
    assert by_source(n, "Generator", "load", "p")[1] == pytest.approx(12)
    assert by_source(n, "Link", "dcline", "p0")[0] == pytest.approx(15)


@pytest.fixture(scope="module")
def zoo():
    """A meshed net with one of everything, and gaps in its index."""
    net = power_net()
    for index, kv in ((7, 110.0), (12, 110.0), (20, 20.0), (30, 110.0)):
        pp.create_bus(net, kv, index=index, geodata=(index, 2.0))
    pp.create_bus(net, 110.0, index=31, in_service=False)
    line(net, 1, 7, index=5, parallel=2)
    line(net, 0, 7, in_service=False)
    pp.create_switch(net, 12, line(net, 0, 12), "l", closed=False)
    line(net, 1, 31)
    pp.create_switch(net, 7, 12, "b", z_ohm=2.0)
    pp.create_impedance(net, 0, 12, 0.01, 0.05, 10.0)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
    for bus, shift in ((0, 0.0), (7, 4.0)):
        pp.create_transformer_from_parameters(
            net, bus, 20, 40, 110, 20, 0.3, 12, 20, 0.1, shift, tap_changer_type="Ratio", **tap
        )
    pp.create_load(net, 30, 9.0)
    pp.create_load(net, 20, 9.0, in_service=False)
    pp.create_motor(net, 20, 4.0, 0.9, efficiency_percent=90, loading_percent=80)
    pp.create_asymmetric_load(net, 20, 1.0, 2.0, 3.0, scaling=0.5)
    pp.create_asymmetric_sgen(net, 20, 0.5, 0.25, 0.0)
    pp.create_ward(net, 12, 3.0, 1.0, 2.0, 0.5)
    pp.create_xward(net, 12, 3.0, 1.0, 2.0, 0.5, 1.0, 5.0, 1.0, in_service=False)
    pp.create_shunt(net, 7, -4.0, p_mw=0.2, step=2, max_step=3, vn_kv=100.0)
    pp.create_storage(net, 7, 2.0, 10.0, soc_percent=30.0)
    pp.create_storage(net, 7, -3.0, 10.0, soc_percent=0.0)
    pp.create_storage(net, 7, 0.6, np.nan)
    pp.create_gen(net, 12, 20.0, scaling=0.8)
    pp.create_dcline(net, 1, 0, -10.0, 2.0, 0.5, 1.0, 1.0)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 0)
    return net


def test_every_kind_of_element_gives_rundcpps_flows(zoo):
    n = assert_dc_flows_match(copy.deepcopy(zoo))
    assert n.buses.loc["bus 12", ["x", "y"]].tolist() == [12, 2]
    left_out = notes(n, "left out")
    assert "bus (2)" in left_out and "load (1): cut off" in left_out and "measurement" in left_out


def test_the_schedule_of_a_net_as_it_stands_is_its_dc_power_flow(zoo):
    net = copy.deepcopy(zoo)
    n = solve(iges.from_pandapower(net))
    assert_same_tables(net, zoo)
    pp.rundcpp(net)
    ours = by_source(n, "Transformer", "trafo", "p0")
    np.testing.assert_allclose(ours, net.res_trafo.p_hv_mw, atol=1e-5)
    assert iges.validate(n).empty
    assert iges.simulate(n, ac=False).differences.difference.abs().max() < 1e-5


@pytest.mark.parametrize("suffix", [".nc", ""])
def test_an_import_from_json_survives_saving(zoo, tmp_path, suffix):
    pp.to_json(zoo, tmp_path / "net.json")
    n = iges.from_pandapower(tmp_path / "net.json")
    (n.export_to_netcdf if suffix else n.export_to_csv_folder)(tmp_path / f"saved{suffix}")
    again = pypsa.Network(tmp_path / f"saved{suffix}")
    pd.testing.assert_frame_equal(iges.import_report(again), iges.import_report(n))
    for column in ("source_table", "source_index", "x"):
        assert again.lines[column].tolist() == pytest.approx(n.lines[column].tolist())


def test_no_placeholder_is_taken_for_a_rating():
    net = power_net(load=300.0)
    n = iges.from_pandapower(net)
    assert optimum(n) == pytest.approx(300)
    assert n.lines.s_nom.item() == pytest.approx(110 * 3**0.5)
    line(net, 0, 1, max_i_ka=99999.0, max_loading_percent=100.0)
    line(net, 0, 1, max_i_ka=9900 / 110 / 3**0.5, max_loading_percent=100.0)
    line(net, 0, 1, max_loading_percent=50.0, parallel=2, df=0.9)
    pp.create_impedance(net, 0, 1, 0.01, 0.05, 10.0)
    lines = iges.from_pandapower(net, max_loading_percent=80).lines
    expected = [0.8 * 190.526, 1e6, 1e6, 0.9 * 190.526, 1e6]
    assert (lines.s_nom * lines.s_max_pu).tolist() == pytest.approx(expected, rel=1e-5)


def test_controllable_storage_shifts_energy_within_its_limits():
    net = power_net(min_p_mw=0.0)
    limits = {"min_p_mw": -20.0, "max_p_mw": 5.0, "min_e_mwh": 2.0}
    pp.create_storage(net, 1, 0.0, 20.0, soc_percent=50.0, controllable=True, **limits)
    n = iges.from_pandapower(net)
    n.set_snapshots(range(2))
    n.generators_t.marginal_cost["ext_grid 0"] = [10.0, 90.0]
    optimum(n)
    assert n.storage_units_t.p["storage 0"].tolist() == pytest.approx([-5, 10 + 5 - 2])


def test_names_are_unique_and_do_not_depend_on_the_order_of_rows():
    net = power_net()
    for index, name in ((3, "city"), (8, 7), (9, ""), (11, "NA"), (12, "load 9")):
        pp.create_load(net, 1, index, name=name, index=index)
    names = iges.from_pandapower(net).loads.source_index
    assert names[["city (load 0)", "city (load 3)", "load 7", "load NA"]].tolist() == [0, 3, 8, 11]
    net["load"] = net.load.iloc[::-1]
    assert iges.from_pandapower(net).loads.source_index.to_dict() == names.to_dict()


def test_a_net_without_a_slack_is_fed_by_its_units():
    net = power_net(in_service=False)
    pp.create_gen(net, 0, 0.0, min_p_mw=0.0, max_p_mw=60.0)
    assert optimum(iges.from_pandapower(net)) == pytest.approx(50)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (put("line", "x_ohm_per_km", 0.0), "net.line, index '0': its reactance is 0"),
        (put("load", "p_mw", np.nan), "net.load, index '0': `p_mw` is NaN"),
        (put("load", "bus", 9), "`bus` is not in net.bus"),
        (put("ext_grid", "in_service", False), "Nothing feeds the net"),
        (put("ext_grid", "min_p_mw", 200.0), "`min_p_mw` is above `max_p_mw`"),
        (lambda net: pp.create_poly_cost(net, 0, "ext_grid", 9, cp2_eur_per_mw2=-1), "falls"),
        (lambda net: pp.create_pwl_cost(net, 0, "ext_grid", [[0, 1, 2], [5, 6, 3]]), "`points`"),
        (lambda net: pp.create_tcsc(net, 0, 1, 1, -10, 5, 140), "net.tcsc.*not supported"),
    ],
)
def test_bad_input_is_named_and_leaves_the_network_alone(spoil, message):
    net = power_net(max_p_mw=100.0)
    spoil(net)
    n = pypsa.Network()
    n.add("Bus", "mine")
    with pytest.raises(iges.InputError, match=message):
        iges.from_pandapower(net, n)
    assert n.buses.index.tolist() == ["mine"] and n.lines.empty and not n.meta


@pytest.mark.parametrize("option", [{"segments": 0}, {"max_loading_percent": 0.8}])
def test_bad_options_are_named(option):
    with pytest.raises(iges.InputError, match=next(iter(option))):
        iges.from_pandapower(power_net(), **option)

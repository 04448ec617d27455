"""from_pandapipes, against pandapipes' own pipeflow."""

import copy
from pathlib import Path

import numpy as np
import pypsa
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapipes")
import pandapipes.networks  # noqa: E402
import pandapower  # noqa: E402
from source_nets import (  # noqa: E402
    assert_same_tables,
    by_source,
    gas_net,
    gauge,
    notes,
    one_pipe,
    pipe,
    pipeflow,
    power_net,
    put,
    solve,
)

FILES = Path(pandapipes.networks.__file__).parent / "network_files"
SHIPPED = sorted(path for path in FILES.rglob("*.json") if rb"is_gas\": true" in path.read_bytes())
QUICK = ("versatility_PC", "delta_PC", "pumps_N", "1-LV-rural1--0-sw", "H_net_N")
HGAS = 14.62197 * 3.6  # MJ/kg


def assert_pressures_match(net, share=1e-4, **options):
    """Solve the net as it stands, and compare with pipeflow."""
    n = solve(iges.from_pandapipes(net, **options))
    theirs = pipeflow(net, **{k: v for k, v in options.items() if k == "friction_model"})
    assert gauge(n).index.tolist() == sorted(theirs.index)
    assert (gauge(n) - theirs).abs().max() <= max(share * np.ptp(theirs), 1e-5)
    return n


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(p, id=p.stem, marks=() if p.stem in QUICK else pytest.mark.slow)
        for p in SHIPPED
    ],
)
def test_shipped_gas_nets_match_pipeflow(path):
    model = "colebrook" if path.stem.endswith("_PC") else "nikuradse"
    assert_pressures_match(pp.from_json(str(path)), 0.01, hhv=50.0, friction_model=model)


def test_one_bar_gauge_at_ratio_two():
    net = gas_net(p_bar=1.0)
    pp.create_compressor(net, 0, 1, 2.0)
    pp.create_sink(net, 1, 0.1)
    assert gauge(assert_pressures_match(net))[1] == pytest.approx(3.013, abs=5e-4)


@pytest.mark.parametrize("climb", [500.0, -500.0])
def test_a_climb_of_500_m(climb):
    net = one_pipe(p_bar=50.0, height_m=[600.0, 600.0 + climb])
    n = assert_pressures_match(net)
    # By hand: about 45 kg/m3 weigh 2.2 bar over 500 m, and friction takes 0.05 bar.
    assert np.diff(n.buses_t.pressure.iloc[0]).item() == pytest.approx(-climb / 230, abs=0.25)


def test_the_papers_method_knows_the_climb():
    net = one_pipe(p_bar=50.0, height_m=[0.0, 500.0])
    iges_limit = iges.units.gauge_to_absolute(pipeflow(net)[1], 500.0)
    n = iges.from_pandapipes(net, pressure_min={1: iges_limit + 0.02})
    iges.add_load_shedding(n)
    shed = solve(n, method="paper").generators_t.p["town shed"].item()
    assert 0.05 < shed / n.loads.p_set.item() < 0.9


def test_a_loss_coefficient_counts_in_each_of_five_sections():
    net = gas_net(3)
    for end, sections in ((1, 5), (2, 1)):
        pipe(net, 0, end, length_km=0.01, loss_coefficient=40.0, sections=sections)
        pp.create_sink(net, end, 0.5)
    drop = 10 - gauge(assert_pressures_match(net, share=1e-3))
    assert drop[1] / drop[2] == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("opened", [False, True])
def test_a_pipe_valve(opened):
    net = one_pipe()
    second = pipe(net, 0, 1)
    pp.create_valve(net, 1, second, "pi", 150.0, opened=opened, loss_coefficient=30.0)
    flows = by_source(assert_pressures_match(net), "Link", "pipe", "p0")
    assert flows[second] / flows.sum() == pytest.approx(0.49 if opened else 0, abs=0.01)


@pytest.mark.parametrize("friction_model", ["nikuradse", "colebrook", "swamee-jain"])
def test_hydrogen_with_each_friction_model(friction_model):
    n = assert_pressures_match(one_pipe(0.2, fluid="hydrogen"), friction_model=friction_model)
    assert n.loads.p_set.item() == pytest.approx(0.2 * 141.8, rel=1e-3)
    assert set(n.buses.carrier) == {"hydrogen"}


def test_an_external_grid_at_a_junction_that_a_live_pipe_revives():
    net = one_pipe(junctions=3, in_service=[True, True, False])
    pipe(net, 1, 2)
    pp.create_ext_grid(net, 2, 9.9, 283.15)
    assert gauge(assert_pressures_match(net))[2] == pytest.approx(9.9)


@pytest.fixture(scope="module")
def zoo():
    """One of everything, on hilly ground, with gaps in the index."""
    net = gas_net(7, p_bar=40.0, height_m=[0, 30, 60, 20, 20, 80, 10], geodata=(7.0, 48.0))
    pp.create_junctions(net, 2, 4.0, 290.0, index=[20, 35])
    pipe(net, 0, 1, index=4)
    pipe(net, 0, 1, in_service=False)
    pp.create_valve(net, 2, 1, "ju", 150.0)  # the gas runs against its direction
    pp.create_valve(net, 2, 35, "ju", 150.0, opened=False)
    pp.create_compressor(net, 2, 3, 1.2)
    pipe(net, 3, 4)
    pp.create_flow_control(net, 4, 1, 0.3)
    pp.create_flow_control(net, 4, 5, 9.0, control_active=False)
    pp.create_pressure_control(net, 5, 6, 6, 4.0)
    pipe(net, 6, 20)
    pp.create_sink(net, 20, 0.4, scaling=0.5, name="town")
    pp.create_sink(net, 4, 1.0, name="town")
    pp.create_sink(net, 4, 5.0, in_service=False)
    pp.create_sink(net, 35, 1.0)
    pp.create_source(net, 4, 0.2, scaling=2.0)
    pp.create_mass_storage(net, 3, 0.1, max_m_stored_kg=1e4)
    pp.create_ext_grid(net, 4, t_k=300.0, type="t")
    return net


def test_every_kind_of_element(zoo):
    net = copy.deepcopy(zoo)
    n = assert_pressures_match(net)
    assert_same_tables(net, zoo)
    assert iges.validate(n).empty
    supply = (0.2 + 1.0 - 0.4 + 0.1) * HGAS
    assert by_source(n, "Generator", "ext_grid", "p")[0] == pytest.approx(supply)
    assert n.loads.index[:2].tolist() == ["town (sink 0)", "town (sink 1)"]
    assert n.buses.loc["junction 3", ["x", "y", "height"]].tolist() == [7, 48, 20]
    for line in ("junction (1): cut off", "sink (1): cut off", "valve (1)", "ext_grid (1)"):
        assert line in notes(n, "left out")


def test_json_gives_the_same_network_and_a_second_net_its_own_names(zoo, tmp_path):
    pp.to_json(zoo, str(tmp_path / "net.json"))
    n = iges.from_pandapipes(tmp_path / "net.json", iges.from_pandapipes(zoo))
    first, second = (links for _, links in n.links.groupby("source_net"))
    np.testing.assert_allclose(first.weymouth, second.weymouth, rtol=1e-7)
    assert second.index.tolist() == ("gas 2 " + first.index).tolist()


def test_limits_and_prices_come_from_columns_then_arguments():
    net = one_pipe(name=["well", "town"])
    pp.create_source(net, 1, 0.0, p_nom=10.0, marginal_cost=5.0, name="biogas")
    net.junction["pressure_max"] = [np.nan, 12.0]
    n = iges.from_pandapipes(net, pressure_min={"town": 3}, pressure_max=20, marginal_cost=30)
    assert n.buses.loc["town", ["pressure_min", "pressure_max"]].tolist() == [3, 12]
    assert solve(n).objective == pytest.approx(10 * 5 + (0.5 * HGAS - 10) * 30)


def test_a_net_that_pipeflow_cannot_supply_imports_and_sheds():
    n = iges.from_pandapipes(one_pipe(5.0))
    assert "pipeflow finds no solution" in notes(n, "assumed")
    iges.add_load_shedding(n)
    assert gauge(solve(n))[1] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda net: pp.create_fluid_from_lib(net, "water"), {}, "Water and heat nets"),
        (lambda net: pp.create_fluid_from_lib(net, "air"), {}, "no heating value.*`hhv`"),
        (lambda net: pp.create_heat_exchanger(net, 0, 1, 1e3, 100.0), {}, "Heat nets"),
        (put("pipe", "length_km", np.nan), {}, "net.pipe, index '0': `length_km` is NaN"),
        (put("pipe", "inner_diameter_mm", 0.0), {}, "`inner_diameter_mm` must be above 0"),
        (put("sink", "junction", 5), {}, "`junction` is not in net.junction"),
        (put("ext_grid", "in_service", False), {}, "Nothing feeds the net"),
        (put("ext_grid", "p_nom", "1,5"), {}, "`p_nom`.*is not a number"),
        (put("ext_grid", "p_nom", -1.0), {}, "`p_nom` is negative"),
        (id, {"hhv": 50e3}, "`hhv` is 50000"),
        (id, {"pressure_min": 9, "pressure_max": 8}, "`pressure_min` is above"),
        (id, {"marginal_cost": {"nobody": 3}}, "'nobody' is no index or name"),
    ],
)
def test_bad_input_is_named_and_leaves_the_network_alone(spoil, options, message):
    net = one_pipe()
    spoil(net)
    n = pypsa.Network()
    n.add("Bus", "mine")
    with pytest.raises(iges.InputError, match=message):
        iges.from_pandapipes(net, n, **options)
    assert n.buses.index.tolist() == ["mine"] and n.links.empty and not n.meta


def test_wrong_and_damaged_files(tmp_path):
    path = tmp_path / "net.json"
    with pytest.raises(iges.InputError, match="There is no file"):
        iges.from_pandapipes(path)
    pandapower.to_json(power_net(), path)
    with pytest.raises(iges.InputError, match="Use from_pandapower"):
        iges.from_pandapipes(path)
    path.write_text(pp.to_json(one_pipe())[:2000])
    with pytest.raises(iges.InputError, match="is damaged"):
        iges.from_pandapipes(path)

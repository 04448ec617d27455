"""from_multinet, against pandapipes' own coupling controllers."""

import copy

import pypsa
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapipes")
import pandapower  # noqa: E402
from pandapipes.multinet.control.controller import multinet_control as controls  # noqa: E402
from pandapipes.multinet.create_multinet import (  # noqa: E402
    add_nets_to_multinet,
    create_empty_multinet,
)
from source_nets import (  # noqa: E402
    assert_same_tables,
    by_source,
    gas_net,
    notes,
    one_pipe,
    power_net,
    solve,
)


def coupled(hydrogen_grid=True):
    """A gas turbine and an electrolyser, whose hydrogen net has no pipe."""
    power, gas, hydrogen = power_net(), one_pipe(), gas_net(1, 30.0, "hydrogen")
    if not hydrogen_grid:
        hydrogen.ext_grid.drop(0, inplace=True)
    multinet = create_empty_multinet("town")
    add_nets_to_multinet(multinet, power=power, gas=gas, h2=hydrogen)
    turbine = pandapower.create_sgen(power, 1, 0.0, name="turbine")
    fuel = pp.create_sink(gas, 1, 0.3)
    controls.G2PControlMultiEnergy(multinet, turbine, fuel, 0.5)
    electrolyser = pandapower.create_load(power, 1, 8.0, name="electrolyser")
    product = pp.create_source(hydrogen, 0, 0.0)
    controls.P2GControlMultiEnergy(multinet, electrolyser, product, 0.7, name_gas_net="h2")
    pp.create_sink(hydrogen, 0, 0.01, name="buses")
    return multinet


def test_couplings_count_once_and_match_the_controllers():
    multinet = coupled()
    methane = pp.create_source(multinet.nets["gas"], 1, 0.0)
    feed = pp.create_sink(multinet.nets["h2"], 0, 0.02)
    controls.GasToGasConversion(multinet, feed, methane, 0.8, "h2", "gas")
    for control in multinet.controller.object:
        control.control_step(multinet)
    before = copy.deepcopy(multinet)
    n = solve(iges.from_multinet(multinet, options={"power": {"keep_dispatch": True}}))
    for name, net in multinet.nets.items():
        assert_same_tables(net, before.nets[name])
    assert sorted(n.loads.index) == ["buses", "city", "town"]
    assert set(n.generators.source_table) == {"ext_grid"}

    supply = n.generators_t.p.iloc[0].groupby(n.generators.source_net).sum()
    pandapower.rundcpp(multinet.nets["power"])
    assert supply["power"] == pytest.approx(multinet.nets["power"].res_ext_grid.p_mw[0])
    for name in ("gas", "h2"):
        net = multinet.nets[name]
        taken = net.sink.mdot_kg_per_s.sum() - net.source.mdot_kg_per_s.sum()
        assert supply[name] == pytest.approx(taken * net.fluid.get_property("hhv").item() * 3.6)


def test_a_pipeless_hydrogen_net_is_fed_by_its_electrolyser(tmp_path):
    multinet = coupled(hydrogen_grid=False)
    multinet.nets["power"].sgen["max_p_mw"] = 12.0
    pp.to_json(multinet, str(tmp_path / "multinet.json"))
    prices = {"power": {"marginal_cost": 70}, "gas": {"marginal_cost": 20}}
    n = solve(iges.from_multinet(tmp_path / "multinet.json", options=prices))
    hydrogen = n.loads.bus["buses"]
    assert n.buses.carrier[hydrogen] == "hydrogen"
    assert n.links_t.p0["electrolyser"].item() == pytest.approx(1.418 / 0.7, rel=1e-3)
    assert n.buses_t.marginal_price[hydrogen].item() == pytest.approx(70 / 0.7, rel=1e-4)
    assert -by_source(n, "Link", "sgen", "p1")[0] == pytest.approx(12)
    assert n.links.coupled_to["turbine"] == "gas.sink 1"
    assert iges.simulate(n).violations.empty


def test_lists_of_elements_and_a_controller_out_of_service():
    multinet = coupled()
    multinet.controller.loc[0, "in_service"] = False
    power, gas = multinet.nets["power"], multinet.nets["gas"]
    units = [pandapower.create_gen(power, 1, p_mw, name=f"{p_mw} MW") for p_mw in (4, 6)]
    sinks = [pp.create_sink(gas, 1, 0.0) for _ in units]
    controls.G2PControlMultiEnergy(
        multinet, units, sinks, 0.4, element_type_power="gen", calc_gas_from_power=True
    )
    n = iges.from_multinet(multinet)
    assert n.links.p_nom[["4 MW", "6 MW"]].tolist() == pytest.approx([10, 15])
    assert "turbine" in n.generators.index and "sink 1" in n.loads.index
    assert "controller (1): out of service" in notes(n, "left out")
    assert "gen (2): Link" in notes(n, "converted")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda m: controls.G2PControlMultiEnergy(m, 0, 0, 0.5), {}, "coupled twice"),
        (lambda m: controls.P2GControlMultiEnergy(m, 0, 9, 0.5), {}, "index 9.*not there"),
        (lambda m: controls.P2GControlMultiEnergy(m, 0, 0, 70), {}, "`efficiency`"),
        (id, {"h2": {"hhv": -1}}, "Net 'h2': `hhv`"),
        (id, {"steam": {}}, "'steam' is no net"),
        (id, {"gas": {"segments": 3}}, "`options` for 'gas'"),
    ],
)
def test_bad_input_is_named_and_leaves_the_network_alone(spoil, options, message):
    multinet, n = coupled(), pypsa.Network()
    spoil(multinet)
    with pytest.raises(iges.InputError, match=message):
        iges.from_multinet(multinet, n, options=options)
    assert n.buses.empty and n.generators.empty and not n.meta

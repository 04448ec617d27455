"""Where from_pandapower follows pandapower's corners, and where it says that it does not."""

import pandas as pd
import pytest
from networks import HAS_PYPSA_14

import pypsa_iges as iges

pp = pytest.importorskip("pandapower")
from source_nets import by_source, power_net, solve  # noqa: E402


def priced(net):
    pp.create_poly_cost(net, 0, "ext_grid", 20.0)
    pp.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=200.0, controllable=True)
    pp.create_poly_cost(net, 0, "gen", 50.0)
    return net


@pytest.mark.parametrize("p_mw", [5.0, 0.0, -5.0])
@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_a_dc_lines_direction_and_cost_match_rundcopp(p_mw, ends):
    net = priced(power_net())
    net.line["max_loading_percent"] = 10.0
    pp.create_dcline(net, *ends, p_mw, 0.0, 0.0, 1.0, 1.0, max_p_mw=15.0)
    pp.create_poly_cost(net, 0, "dcline", 3.0)
    n = solve(iges.from_pandapower(net))
    pp.rundcopp(net)
    assert n.objective == pytest.approx(net.res_cost, rel=1e-5)


def test_an_impedance_with_a_loading_has_rundcopps_limit():
    net = priced(power_net())
    net.line["in_service"] = False
    pp.create_impedance(net, 0, 1, 0.01, 0.05, 10.0)
    net.impedance["max_loading_percent"] = 100.0
    n = solve(iges.from_pandapower(net))
    pp.rundcopp(net)
    assert n.objective == pytest.approx(net.res_cost, rel=1e-6)
    assert n.lines.index.tolist() == ["impedance 0"]
    assert by_source(n, "Line", "impedance", "p0")[0] == pytest.approx(10)


def bent_bid(net):
    load = pp.create_load(net, 1, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=9.0)
    pp.create_poly_cost(net, load, "load", -70.0, cp2_eur_per_mw2=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_impedance(net, 0, 1, 0.01, 0.05, 10.0), "takes `sn_mva` for one"),
        (lambda net: pp.create_switch(net, 0, 1, "b", z_ohm=1.0), "rundcopp takes 0.5"),
        (lambda net: pp.create_gen(net, 1, 5.0, controllable=True), "no `max_p_mw`"),
        (lambda net: pp.create_sgen(net, 1, 5.0, controllable=True), "no `min_p_mw`"),
        (lambda net: pp.create_gen(net, 0, 5.0, slack=True, controllable=False), "would hold"),
        (lambda net: pp.create_dcline(net, 0, 1, 5, 2, 0, 1, 1, max_p_mw=9), "`loss_percent`"),
        (lambda net: net.line.insert(0, "max_loading_percent", 0.8), "looks like a share"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "`distributed_slack`"),
        (lambda net: net.update(heat_pump=pd.DataFrame({"bus": [1]})), "no counterpart"),
        (lambda net: net.update(profiles={"load": pd.DataFrame([1, 2])}), "attach_profiles"),
        (bent_bid, "counts as written"),
    ],
)
def test_it_is_stated_with_a_warning(change, message, caplog):
    net = power_net()
    change(net)
    assert message in "\n".join(iges.import_report(iges.from_pandapower(net)).detail)
    assert any(message in r.getMessage() for r in caplog.records if r.levelname == "WARNING")


@pytest.mark.skipif(HAS_PYPSA_14, reason="PyPSA 1.4 solves it")
def test_a_unit_that_would_stop_pypsa_is_named_and_the_remedy_works(caplog):
    net = priced(power_net())
    idle = pp.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=9.0, in_service=False, name="idle")
    pp.create_poly_cost(net, idle, "gen", 10.0, cp2_eur_per_mw2=0.1)
    n = iges.from_pandapower(net)
    assert "Generator 'idle': out of service" in caplog.text
    n.remove("Generator", "idle")
    pp.rundcopp(net)
    assert solve(n).objective == pytest.approx(net.res_cost, rel=1e-5)


def test_a_plain_net_gets_no_warning(caplog):
    iges.from_pandapower(priced(power_net()))
    assert not [r for r in caplog.records if r.levelname == "WARNING"]

"""Several slacks in one island share the load as rundcpp shares it."""

import numpy as np
import pytest

import pypsa_iges as iges

pp = pytest.importorskip("pandapower")
from source_nets import by_source, line, notes, power_net, solve  # noqa: E402


def two_feeders(west=0.0, east=0.0, kind="ext_grid"):
    """A town of 30 MW, twice as far from the dear feeder in the east as from the cheap one."""
    net = power_net(30.0, va_degree=west)
    pp.create_buses(net, 2, 110.0)
    line(net, 1, 2)
    line(net, 2, 3)
    if kind == "gen":
        second = pp.create_gen(net, 3, 0.0, slack=True, controllable=True)
    else:
        second = pp.create_ext_grid(net, 3, va_degree=east)
    pp.create_poly_cost(net, 0, "ext_grid", 20.0)
    pp.create_poly_cost(net, second, kind, 50.0)
    return net


def assert_flows(n, net):
    np.testing.assert_allclose(
        by_source(n, "Line", "line", "p0"), net.res_line.p_from_mw, atol=1e-4
    )


def test_equal_angles_share_by_reactance():
    n = iges.from_pandapower(two_feeders())
    assert solve(n).objective == pytest.approx(20 * 20 + 10 * 50)
    n.optimize(log_to_console=False)
    assert n.objective == pytest.approx(900)


@pytest.mark.parametrize("controllable", [False, True])
def test_without_the_tie_they_are_dispatched_as_in_rundcopp(controllable):
    net = two_feeders()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = [0.0, 25.0]
    net.ext_grid["controllable"] = controllable
    n = iges.from_pandapower(net)
    if not controllable:
        n.remove("Transformer", "ext_grid 1 angle")
    pp.rundcopp(net)
    assert solve(n).objective == pytest.approx(net.res_cost, rel=1e-6)


@pytest.mark.parametrize("case", [(0.0, 2.0), (31.0, 30.0), (1.5, 0.0, "gen")])
def test_angles_apart_match_rundcpp_there_and_back(case):
    net = two_feeders(*case)
    pp.create_sgen(net, 2, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=12.0)
    pp.create_poly_cost(net, 0, "sgen", 35.0)
    n = solve(iges.from_pandapower(net))
    # The sgen displaces 1/3 MW at 20 and 2/3 MW at 50, which is dearer than its own 35.
    net.sgen["p_mw"] = 12.0
    pp.rundcpp(net)
    west = net.res_ext_grid.p_mw[0]
    assert n.objective == pytest.approx(20 * west + 35 * 12 + 50 * (18 - west))
    assert_flows(n, net)
    assert iges.validate(n).empty and "hold their angle" in notes(n, "assumed")
    assert iges.simulate(n, ac=False).differences.difference.abs().max() < 1e-5
    back = iges.to_pandapower(n)
    assert back.trafo.empty and np.diff(back.ext_grid.va_degree) == pytest.approx(case[1] - case[0])


def test_a_kept_dispatch_is_rundcpp_with_four_slacks():
    net = two_feeders(1.0, 2.0)
    pp.create_ext_grid(net, 3, va_degree=2.0)
    pp.create_gen(net, 2, 5.0, slack=True)
    pp.create_ext_grid(net, 1, in_service=False)
    n = iges.from_pandapower(net, keep_dispatch=True)
    n.lpf()
    pp.rundcpp(net)
    assert_flows(n, net)
    assert_flows(solve(n), net)
    np.testing.assert_allclose(by_source(n, "Generator", "ext_grid", "p"), net.res_ext_grid.p_mw)


def test_a_robust_schedule_and_a_saved_one_keep_the_angles(tmp_path):
    n = iges.from_pandapower(two_feeders(0.0, 0.2))
    iges.attach_profiles(n, {"city": [30, 60]})
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    assert n.optimize(extra_functionality=iges.iges_dro, log_to_console=False)[0] == "ok"
    assert n.generators_t.p["ext_grid 1"].diff().iloc[1] == pytest.approx(10)
    assert iges.validate(n).empty
    iges.write_network(n, tmp_path / "n.nc")
    assert len(iges.to_pandapower(iges.read_network(tmp_path / "n.nc"), 0).ext_grid) == 2

"""The time series of a net's controllers, with time zones and clock changes."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_iges as iges

gas = pytest.importorskip("pandapipes")
import pandapower as pp  # noqa: E402
from pandapipes.multinet.create_multinet import (  # noqa: E402
    add_nets_to_multinet,
    create_empty_multinet,
)
from pandapower.control import ConstControl  # noqa: E402
from pandapower.timeseries import DFData  # noqa: E402
from source_nets import notes, one_pipe, power_net, solve  # noqa: E402

AUTUMN = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")


def feed(net, table, column, values, steps=None, index=0, **keywords):
    data = DFData(pd.DataFrame({"series": values}, steps))
    ConstControl(net, table, column, index, "series", data, **keywords)
    return net


def city(steps=None):
    return feed(power_net(), "load", "p_mw", [10.0, 20.0, 30.0, 40.0], steps)


def test_each_step_matches_rundcpp():
    net = feed(city(), "load", "scaling", [1, 0.5, 1, 2], scale_factor=0.9)
    feed(net, "sgen", "p_mw", [0.0, 7.0, 12.0, -1.0], index=pp.create_sgen(net, 1, 0.0))
    feed(net, "gen", "scaling", [1, 0, 2, 1], index=pp.create_gen(net, 1, 3.0))
    n = solve(iges.from_pandapower(net, time_series=True))
    for step in range(4):
        for control in net.controller.object:
            control.time_step(net, step)
        pp.rundcpp(net)
        assert n.generators_t.p["ext_grid 0"][step] == pytest.approx(net.res_ext_grid.p_mw[0])


@pytest.mark.parametrize(
    "steps",
    [AUTUMN, [t.isoformat() for t in AUTUMN], [pd.Timestamp(t.isoformat()) for t in AUTUMN]],
    ids=["zone", "text", "offsets"],
)
def test_the_hour_that_comes_twice_counts_twice(steps):
    n = solve(iges.from_pandapower(city(steps), time_series=True))
    assert n.snapshots.equals(pd.date_range("2026-10-24 23:00", periods=4, freq="h"))
    assert n.objective == pytest.approx(100)
    assert "in UTC" in notes(n, "assumed")
    assert iges.to_pandapower(n, AUTUMN[2]).load.p_mw.item() == 30


def test_two_nets_in_different_zones_meet_in_utc():
    steps = pd.date_range("2026-03-29 01:30", periods=4, freq="15min", tz="Europe/Berlin")
    flows = np.array([0.1, 0.2, 0.3, 0.4])
    town = feed(one_pipe(), "sink", "mdot_kg_per_s", flows, steps.tz_convert("Europe/London"))
    feed(town, "source", "mdot_kg_per_s", flows / 2, steps, gas.create_source(town, 1, 0.0))
    multinet = create_empty_multinet("both")
    add_nets_to_multinet(multinet, power=city(steps), gas=town)
    options = {"power": {"time_series": True}, "gas": {"time_series": True, "hhv": 50}}
    n = solve(iges.from_multinet(multinet, options=options))
    assert n.objective == pytest.approx((100 + 50 * flows.sum() / 2) / 4)


def test_series_that_are_not_followed_are_named():
    net = feed(city(), "ext_grid", "va_degree", [0, 1, 2, 3])
    free = pp.create_sgen(net, 1, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=9.0)
    feed(net, "sgen", "p_mw", [1.0, 2.0, 3.0, 4.0], index=free)
    n = iges.from_pandapower(net)
    assert len(n.snapshots) == 1 and "load.p_mw; give `time_series=True`" in notes(n, "left out")
    left_out = notes(iges.from_pandapower(net, time_series=True), "left out")
    assert "ext_grid.va_degree" in left_out and "sgen (1): their time series" in left_out


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: city(AUTUMN.tz_localize(None)), "twice.*clocks change"),
        (lambda: feed(city(AUTUMN), "load", "q_mvar", [1, 2], AUTUMN[:2]), "no number for"),
        (lambda: feed(city(), "load", "q_mvar", [1, 2, 3, 4], index=7), "net.load has no '7'"),
    ],
)
def test_bad_series_leave_the_network_alone(make, message):
    n = pypsa.Network()
    n.add("Bus", "mine")
    n.add("Load", "mine", bus="mine", p_set=pd.Series([5.0], n.snapshots))
    before = n.copy()
    with pytest.raises(iges.InputError, match=message):
        iges.from_pandapower(make(), n, time_series=True)
    assert n.equals(before)

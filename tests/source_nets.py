"""Small pandapipes and pandapower nets, and helpers for the tests of the importers."""

import copy
from functools import cache

import pandapipes
import pandapower
import pandas as pd

import pypsa_iges as iges
from pypsa_iges import units


@cache
def _empty(fluid):
    if fluid is None:
        return pandapower.create_empty_network(add_stdtypes=False)
    return pandapipes.create_empty_network(fluid=fluid)


def gas_net(junctions=2, p_bar=10.0, fluid="hgas", **columns):
    """Junctions without branches; an external grid holds the first."""
    net = copy.deepcopy(_empty(fluid))
    pandapipes.create_junctions(net, junctions, p_bar, 283.15, **columns)
    pandapipes.create_ext_grid(net, 0, p_bar, 283.15)
    return net


def pipe(net, start, end, length_km=5.0, diameter_mm=150.0, **columns):
    return pandapipes.create_pipe_from_parameters(
        net, start, end, length_km, diameter_mm, k_mm=0.1, **columns
    )


def one_pipe(flow=0.5, **keywords):
    net = gas_net(**keywords)
    pipe(net, 0, 1)
    pandapipes.create_sink(net, 1, flow, name="town")
    return net


def power_net(load=50.0, **grid):
    """An external grid at bus 0, a line rated 190.5 MVA, and a load at bus 1."""
    net = copy.deepcopy(_empty(None))
    pandapower.create_buses(net, 2, 110.0)
    pandapower.create_ext_grid(net, 0, **grid)
    line(net, 0, 1)
    pandapower.create_load(net, 1, load, q_mvar=load / 5, name="city")
    return net


def line(net, start, end, max_i_ka=1.0, **columns):
    return pandapower.create_line_from_parameters(
        net, start, end, 20.0, 0.1, 0.4, 10.0, max_i_ka, **columns
    )


def put(table, column, value):
    return lambda net: net[table].__setitem__(column, value)


def solve(n, **options):
    """Our deterministic schedule."""
    status, _ = n.optimize(
        extra_functionality=lambda n, snapshots: iges.iges_deterministic(n, snapshots, **options),
        log_to_console=False,
    )
    assert status == "ok"
    return n


def by_source(n, component, table, column):
    """A result in the first snapshot, by the index of the source table."""
    rows = n.c[component].static.query("source_table == @table").dropna(subset="source_index")
    values = n.c[component].dynamic[column].iloc[0].reindex(rows.index, fill_value=0.0)
    return values.groupby(rows.source_index.astype(int)).sum()


def gauge(n):
    """Our pressures in bar gauge, by junction."""
    heights = n.buses.dropna(subset="source_index").query("source_table == 'junction'")
    heights = heights.height.set_axis(heights.source_index.astype(int))
    return units.absolute_to_gauge(by_source(n, "Bus", "junction", "pressure"), heights)


def pipeflow(net, **options):
    """pandapipes' own pressures in bar gauge, at the junctions that it supplies."""
    net = copy.deepcopy(net)
    pandapipes.pipeflow(net, max_iter_hyd=100, tol_p=1e-8, tol_m=1e-8, **options)
    return net.res_junction.p_bar.dropna()


def notes(n, outcome):
    """One outcome's lines of the import report, as text."""
    rows = iges.import_report(n).query("outcome == @outcome")
    return "\n".join(f"{r.table} ({r.elements}): {r.detail}" for r in rows.itertuples())


def assert_same_tables(net, before):
    assert net.keys() == before.keys()
    for key, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[key], table)

"""The networks that the benchmark solves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import pypsa_iges as iges

LINES_BETWEEN_COPIES = 2


def load(folder, hours=None, copies=1):
    example = getattr(iges.examples, Path(folder).name, None)
    n = iges.read_network(folder) if Path(folder).is_dir() else example()
    if hours is not None:
        n = _lengthened(n, hours)
    return n if copies == 1 else _joined(n, copies)


def _lengthened(n, hours):
    """The day repeated, with loads up to 3 % lower on the later days so that no two are alike."""
    day = len(n.snapshots)
    at = np.arange(hours) % day
    series = {(c.name, k): t for c in n.components for k, t in c.dynamic.items() if not t.empty}
    n.set_snapshots(pd.date_range("2026-01-01", periods=hours, freq="h"))
    for (component, column), table in series.items():
        n.c[component].dynamic[column] = table.iloc[at].set_axis(n.snapshots)
    level = 1 - 0.03 * np.abs(np.sin(np.arange(hours) // day))
    n.loads_t.p_set = n.loads_t.p_set.mul(level, axis=0)
    return n


def _joined(n, copies):
    """Copies in a row, each with lines and a pipe to the next, and costs a little apart."""
    whole = pypsa.Network(snapshots=n.snapshots)
    whole.add("Carrier", n.carriers.index)
    for k in range(copies):
        for component in ("Bus", "Generator", "Load", "Line", "Link"):
            table = n.c[component].static.copy()
            for end in table.columns.intersection(["bus", "bus0", "bus1"]):
                table[end] += f" {k}"
            if "marginal_cost" in table:
                table["marginal_cost"] *= 1 + 0.01 * k
            columns = {key: column.to_numpy() for key, column in table.items()}
            for key, series in n.c[component].dynamic.items():
                if not series.empty:
                    dense = n.get_switchable_as_dense(component, key)
                    columns[key] = dense.add_suffix(f" {k}")
            whole.add(component, table.index + f" {k}", **columns)
    pipe = n.links.dropna(subset="weymouth").iloc[-1]
    for k in range(1, copies):
        for _, line in n.lines.iloc[:: len(n.lines) // LINES_BETWEEN_COPIES].iterrows():
            ends = {"bus0": f"{line.bus0} {k - 1}", "bus1": f"{line.bus0} {k}"}
            whole.add("Line", f"{line.name} {k - 1}-{k}", x=line.x, s_nom=line.s_nom, **ends)
        ends = f"{pipe.bus0} {k - 1}", f"{pipe.bus0} {k}"
        iges.add_pipeline(whole, f"tie {k}", *ends, weymouth=pipe.weymouth / 10)
    return whole


def add_zones(n, electric=7, gas=3):
    """Neighbours in the list of loads share a zone."""
    is_gas = n.loads.bus.map(n.buses.pressure_max).notna()
    for carrier, loads, count in (("power", ~is_gas, electric), ("gas", is_gas, gas)):
        names = n.loads.index[loads]
        n.loads.loc[names, "zone"] = [
            f"{carrier} {i * count // len(names)}" for i in range(len(names))
        ]


def set_storage(n, linepack, batteries):
    """`linepack` is None to leave the pipes as they are. `batteries` is their `corrective_ramp`:
    three of four hours, at the largest loads, with a twentieth of the peak load between them.
    """
    if linepack is False:
        iges.add_linepack(n, per_bar=0)
    elif linepack and "linepack_per_bar" not in n.links:
        iges.add_linepack(n, gas="natural gas")
    if batteries is not None:
        electric = n.loads.bus[n.loads.bus.map(n.buses.pressure_max).isna()]
        load = n.get_switchable_as_dense("Load", "p_set")[electric.index]
        buses = electric[load.max().nlargest(3).index].to_numpy()
        size = {"p_nom": load.sum(axis=1).max() / 60, "max_hours": 4, "efficiency_store": 0.9}
        own = {"cyclic_state_of_charge": True, "corrective_ramp": batteries}
        n.add("StorageUnit", buses, " battery", bus=buses, **size, **own)

"""Seeded gas meshes whose forecast is 95 % of what their pipes can deliver."""

import numpy as np
import oracles
import pandas as pd
from networks import empty

import pypsa_iges as iges

LOADING = 0.95


def stressed_mesh(seed, hours=1, linepack=False, by="carrier", towns=3):
    """Errors of 10 % overload it. One mesh in three has a compressor, and one a rated pipe."""
    n = _mesh(seed, towns, 1)
    # The most that the mesh serves in these proportions, by SCIP.
    f = oracles.Formulation(n, oracles.Scip())
    f.choose()
    size = f.m.variable(None)
    f.hour(0, None, {name: size * load for name, load in n.loads.p_set.items()}, {})
    most = 1 - f.m.minimise(-1 * size)
    n, rng = _mesh(seed, towns, hours), np.random.default_rng(seed)
    shape = np.r_[1, rng.uniform(0.8, 1, hours - 1)][::-1]
    loads = np.outer(shape, LOADING * round(most, 3) * n.loads.p_set)
    n.loads_t.p_set = pd.DataFrame(loads, n.snapshots, n.loads.index)
    if linepack:
        iges.add_linepack(n, per_bar=float(rng.choice([1, 5, 25])))
    iges.add_load_shedding(n, gas=4000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4, by=by)
    return n


def _mesh(seed, towns, hours):
    rng, n = np.random.default_rng(seed), empty(hours)
    nodes = [f"g{i}" for i in range(rng.integers(towns + 1, towns + 4))]
    iges.add_gas_node(n, nodes, *rng.uniform([30, 56], [48, 66], (len(nodes), 2)).T)
    edges = [(rng.integers(i), i) for i in range(1, len(nodes))]
    others = [(a, b) for b in range(len(nodes)) for a in range(b) if (a, b) not in edges]
    edges += [others[k] for k in rng.choice(len(others), rng.integers(1, 4), replace=False)]
    ends = [(nodes[a], nodes[b]) for a, b in edges]
    if rng.random() < 1 / 3:
        iges.add_compressor(n, "station", *ends.pop(), 1.0, 1.3, p_nom=5000)
    sizes = np.full(len(ends), 5000.0)
    sizes[rng.integers(len(ends))] = rng.choice([150, 5000, 5000])
    names, constants = [f"p{i}" for i in range(len(ends))], rng.uniform(4, 15, len(ends))
    iges.add_pipeline(n, names, *map(list, zip(*ends, strict=True)), constants, p_nom=sizes)
    wells = nodes[: min(rng.integers(1, 3), len(nodes) - towns)]
    prices = rng.uniform(8, 30, len(wells))
    iges.add_gas_supplier(
        n, [f"well {x}" for x in wells], wells, 5000, prices, corrective_ramp=0.03
    )
    names = [f"town {x}" for x in nodes[-towns:]]
    n.add("Load", names, bus=nodes[-towns:], p_set=rng.uniform(20, 100, towns))
    return n

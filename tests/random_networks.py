"""Seeded small networks on which lines, pipes, ramps and reserves often bind."""

import numpy as np
import pandas as pd
from networks import empty

import pypsa_iges as iges

EXTRAS = ("meshed", "compressor", "climb", "curve", "ramps", "response", "storage", "weights")
SHAPES = ("lopsided", "mean", "general", "wind")


def random_network(seed, features=(), hours=2, robust=True):
    """Three buses and four gas nodes, with the named `EXTRAS` and `SHAPES` of uncertainty."""
    rng, n = np.random.default_rng(seed), empty(hours)
    if "weights" in features:
        n.snapshot_weightings.loc[:, :] = rng.choice([0.5, 2.0, 3.0], (hours, 1)) * np.ones(3)
    _power(n, rng, features)
    _gas(n, rng, features)
    iges.add_load_shedding(n, electricity=rng.uniform(90, 200), gas=rng.uniform(40, 100))
    if "response" in features:
        times = {"min_on_time": rng.integers(1, 3), "min_off_time": rng.integers(1, 3)}
        iges.add_demand_response(n, "load 1", 0.2, [75, 55, 30], rng.choice([0, 6.0]), **times)
        iges.add_demand_response(n, "town 1", 0.1, [22, 12], rng.choice([0, 15.0]))
    if "cheap loss" in features:
        n.generators.loc[n.generators.sheds_load == 1, "marginal_cost"] *= 0.05
    _stored(n, np.random.default_rng([seed, 1]), features)
    if robust:
        _uncertainty(n, rng, features)
    return n


def _stored(n, rng, features):
    """The features "linepack", "initial", "fleet" and "cyclic"."""
    if "linepack" in features:
        pipes = n.links.index[n.links.weymouth.notna()]
        iges.add_linepack(n, per_bar=rng.uniform(2, 10, len(pipes)))
    if "initial" in features:
        n.buses.loc[n.buses.pressure_max.notna(), "pressure_initial"] = rng.uniform(45, 48, 4)
    if "fleet" in features:
        size, hours = rng.uniform(1, 4, 5), rng.uniform(0.5, 3, 5)
        n.add(
            "StorageUnit",
            [f"small {k}" for k in range(5)],
            bus=rng.choice(["b0", "b1", "b2"], 5),
            p_nom=size,
            max_hours=hours,
            efficiency_dispatch=rng.uniform(0.8, 1, 5),
            state_of_charge_initial=size * hours * rng.random(5),
            corrective_ramp=[0.1, 0.5, *[np.nan] * 3],
        )
    if "cyclic" in features:
        n.storage_units["cyclic_state_of_charge"] = True


def _profile(n, rng, low, high):
    return pd.Series(rng.uniform(low, high, len(n.snapshots)), n.snapshots)


def _power(n, rng, features):
    n.add("Bus", ["b0", "b1", "b2"])
    for i, (a, b) in enumerate(
        [("b0", "b1"), ("b2", "b1"), ("b0", "b2")][: 2 + ("meshed" in features)]
    ):
        n.add("Line", f"l{i}", bus0=a, bus1=b, x=rng.uniform(0.1, 0.3), s_nom=rng.uniform(60, 110))
    for i in (1, 2):
        n.add("Load", f"load {i}", bus=f"b{i}", p_set=_profile(n, rng, 35, 80))
    for name, bus, cost in (("coal", "b2", 45), ("oil", "b1", 70)):
        was_on = rng.integers(2)
        n.add(
            "Generator",
            name,
            bus=bus,
            p_nom=rng.uniform(50, 80),
            p_min_pu=rng.uniform(0.1, 0.3),
            marginal_cost=cost * rng.uniform(0.8, 1.2),
            committable=True,
            stand_by_cost=rng.uniform(50, 400),
            start_up_cost=rng.uniform(0, 400),
            up_time_before=was_on,
            down_time_before=2 * (1 - was_on),
            min_up_time=rng.integers(3),
            min_down_time=rng.integers(3),
            corrective_ramp=rng.uniform(0.05, 0.3),
            **_ramps(rng, features),
        )
    if "curve" in features:
        iges.set_fuel_curve(n, "coal", [2.2, 2.6, 3.4], 18, no_load_fuel=8, start_up_fuel=10)
    if "wind" in features:
        n.add("Generator", "wind", bus="b1", p_nom=40, p_max_pu=_profile(n, rng, 0.2, 0.9))
    if "storage" in features:
        n.add(
            "StorageUnit",
            "battery",
            bus="b1",
            p_nom=8,
            max_hours=1.5,
            efficiency_store=0.9,
            state_of_charge_initial=rng.uniform(0, 8),
        )


def _ramps(rng, features):
    ramp = rng.uniform(0.25, 0.5) if "ramps" in features else np.nan
    return {"ramp_limit_up": ramp, "ramp_limit_down": ramp}


def _gas(n, rng, features):
    nodes = ["g0", "g1", "g2", "g3"]
    iges.add_gas_node(n, nodes, rng.uniform(30, 42, 4), rng.uniform(50, 62, 4))
    edges = [("g0", "g1"), ("g1", "g2"), ("g2", "g3")]
    if "compressor" in features:
        drive = {"bus2": "b1", "efficiency2": -0.01} if rng.integers(2) else {"efficiency": 0.98}
        iges.add_compressor(n, "station", *edges.pop(0), 1.0, rng.uniform(1.05, 1.4), **drive)
    if "meshed" in features:
        edges += [("g0", "g2"), ("g1", "g3")][: rng.integers(1, 3)]
    for i, ends in enumerate(edges):
        climb = {"elevation_factor": rng.uniform(0.93, 1.07)} if "climb" in features else {}
        iges.add_pipeline(n, f"p{i}", *ends[:: rng.choice([1, -1])], rng.uniform(4, 12), **climb)
    prices, reach = [rng.uniform(8, 12), rng.uniform(14, 25)], rng.uniform(0.03, 0.15, 2)
    iges.add_gas_supplier(n, ["well", "port"], ["g0", "g3"], 450, prices, corrective_ramp=reach)
    for i in (1, 2):
        n.add("Load", f"town {i}", bus=f"g{i}", p_set=_profile(n, rng, 40, 140))
    curve = {"no_load_fuel": 9, "start_up_fuel": 12, "shut_down_fuel": 4}
    iges.add_gas_unit(
        n,
        "turbine",
        "g2",
        "b0",
        rng.uniform(60, 110),
        [2.0, 2.4, 3.0] if "curve" in features else 2.2,
        p_min_pu=0.2,
        corrective_ramp=rng.uniform(0.1, 0.3),
        **(curve if "curve" in features else {}),
        **_ramps(rng, features),
    )


def _uncertainty(n, rng, features):
    """Two factors an hour, so that every day made of corners can be listed."""
    up = rng.uniform(0.1, 0.25)
    settings = {"deviation": (0.4 * up, up) if "lopsided" in features else up}
    settings["gamma"] = rng.uniform(0.15, 0.4)
    if "mean" in features:
        settings["mean"] = rng.uniform(-0.15, 0.1)
    if "general" in features:
        settings |= {"g": [[1, 1], [0.5, -1]], "q": [0.3, 0.0], "gamma": rng.uniform(0.1, 0.3, 2)}
    if "wind" in features:
        settings |= {"loads": ["load 1", "load 2"], "generators": "wind"}
        settings["generator_deviation"] = 0.5
    iges.set_uncertainty(n, **settings)

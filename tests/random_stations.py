"""Seeded small gas grids whose valves and stations have a choice of modes."""

import numpy as np
import pandas as pd
from networks import empty

import pypsa_iges as iges

FEATURES = ("power", "limits", "least flow", "efficiency", "switching", "linepack", "weights")


def random_features(seed):
    rng = np.random.default_rng([seed, 1])
    shares = (0.6, 0.4, 0.3, 0.5, 0.5, 0.2, 0.2)
    return tuple(f for f, share in zip(FEATURES, shares, strict=True) if rng.random() < share)


def random_stations(seed, features=None, hours=None):
    """4 to 8 gas nodes in two or three pressure zones, beside two power buses.

    The `FEATURES` and the hours are drawn too, unless given. With "robust", loads are uncertain.
    With "uphill", the cheap gas lies in the lowest zone, so that limits on power count.
    """
    rng = np.random.default_rng(seed)
    features = random_features(seed) if features is None else features
    drawn = rng.integers(2, 4) if {"switching", "linepack"} & {*features} else rng.integers(1, 3)
    n = empty(hours or (2 if "linepack" in features else drawn))
    if "weights" in features:
        n.snapshot_weightings.loc[:, :] = rng.choice([0.5, 2.0, 3.0], (len(n.snapshots), 1))
    level = _pipes(
        n, rng, rng.integers(4, 6 if "linepack" in features else 9), "uphill" in features
    )
    _power_grid(n, rng, level.index)
    for i, ends in enumerate(_station_sites(rng, level)):
        climb = level.bar[ends[1]] - level.bar[ends[0]]
        _station(n, rng, f"s{i}", ends, climb, features)
    _trade(n, rng, level.index, "robust" in features)
    if "uphill" in features:
        n.generators_t.marginal_cost["well 1"] += 30
    iges.add_load_shedding(n, electricity=400, gas=rng.uniform(60, 120))
    if "linepack" in features:
        pipes = n.links.index[n.links.weymouth.notna()]
        iges.add_linepack(n, per_bar=rng.uniform(2, 10, len(pipes)))
    if "robust" in features:
        iges.set_uncertainty(n, rng.uniform(0.1, 0.25), gamma=rng.uniform(0.15, 0.4))
    return n


def _profile(n, rng, low, high):
    return pd.Series(rng.uniform(low, high, len(n.snapshots)), n.snapshots)


def _pipes(n, rng, count, uphill):
    """Returns each node's zone, and a pressure that the whole zone allows."""
    zones = rng.integers(2, 4)
    zone = np.sort([*range(zones), *rng.integers(zones, size=count - zones)])
    level = pd.DataFrame({"zone": zone, "bar": rng.choice([42, 50, 50, 60], zones)[zone]})
    if uphill:
        level["bar"] = 38 + 14 * zone
    level.index = [f"g{i}" for i in range(count)]
    below, above = rng.uniform(1, 10, (2, count))
    iges.add_gas_node(n, level.index, level.bar - below, level.bar + above)
    edges = []
    for nodes in level.groupby("zone").groups.values():
        edges += [(nodes[rng.integers(i)], nodes[i]) for i in range(1, len(nodes))]
        if len(nodes) > 2 and rng.random() < 0.6:
            edges.append(rng.choice(nodes, 2, replace=False))
    for i, ends in enumerate(edges):
        iges.add_pipeline(n, f"p{i}", *rng.permutation(ends), rng.uniform(3, 10))
    return level


def _station_sites(rng, level):
    """From zone to zone, and one or two more anywhere, which close loops."""
    zones = list(level.groupby("zone").groups.values())
    sites = [(rng.choice(zones[i - 1]), rng.choice(zones[i])) for i in range(1, len(zones))]
    sites += [rng.choice(level.index, 2, replace=False) for _ in range(rng.integers(1, 3))]
    return [[str(node) for node in rng.permutation(site)] for site in sites]


def _station(n, rng, name, ends, climb, features):
    def sometimes(share, feature=None):
        return bool(rng.random() < share) and feature in (None, *features)

    kind = rng.choice(["valve", "regulator", "compressor"], p=[0.25, 0.2, 0.55])
    if lifts := bool(climb) and "uphill" in features:
        kind = "compressor"
    given = {"switchable": sometimes(0.7) or bool(climb) or kind == "valve"}
    if kind != "valve":
        given |= {"bypass": sometimes(0.5), "reversible": sometimes(0.5)}
    if lifts and climb < 0:
        given["reversible"] = True
    # A station that can neither close nor stand aside gets no limit that might leave no schedule.
    can_rest = given["switchable"] or given["bypass"]
    if sometimes(0.7, "least flow") and can_rest:
        given |= {"p_nom": rng.uniform(150, 400), "p_min_pu": rng.uniform(0.1, 0.4)}
    elif sometimes(0.5):
        given["p_nom"] = rng.uniform(60, 300)
        if (given.get("bypass") or given.get("reversible")) and sometimes(0.4):
            given["p_min_pu"] = -rng.uniform(0.2, 0.8)
    if sometimes(0.8, "switching"):
        given["switching_cost"] = rng.choice([5, 150, 1500]) * rng.uniform(0.5, 1.5)
    if kind == "valve":
        iges.add_valve(n, name, *ends, **given)
        return
    limits = {
        "inlet_pressure_min": rng.uniform(40, 52) - 6 * lifts,
        "outlet_pressure_max": rng.uniform(46, 62),
    }
    if kind == "regulator":
        limits |= {"pressure_drop_min": rng.uniform(1, 6), "pressure_drop_max": rng.uniform(7, 15)}
    given |= {key: value for key, value in limits.items() if sometimes(0.6, "limits") and can_rest}
    if kind == "regulator":
        iges.add_regulator(n, name, *ends, rng.choice([0, 0.75]), **given)
        return
    if sometimes(0.7, "efficiency"):
        given |= {"efficiency": 0.98} if sometimes(0.5) else {"bus2": "b1", "efficiency2": -0.01}
    if sometimes(0.85, "power"):
        given |= _drive(n, rng, given)
    lowest = rng.uniform(1.02, 1.1) if sometimes(0.3) and can_rest else 1.0
    iges.add_compressor(n, name, *ends, lowest, rng.uniform(1.2, 1.7), **given)


def _drive(n, rng, given):
    """100 MW of natural gas at a ratio of 1.3 take about 0.06 MW."""
    drive = {"isentropic_efficiency": rng.uniform(0.6, 0.9)} if rng.random() < 0.5 else {}
    if rng.random() < 0.5:  # about hydrogen, whose drives take enough to change the schedule
        drive |= {"energy_density": 3.3e-3, "heat_capacity_ratio": 1.41}
    kind = rng.choice(["none", "turbine", "motor"])
    if kind == "none" or rng.random() < 0.5:
        drive["power_max"] = _profile(n, rng, 0.01, 0.12) if rng.random() < 0.4 else 0.04
    if kind == "motor":
        drive |= {"bus2": "b1", "efficiency2": given.get("efficiency2", 0.0)}
    if kind != "none":
        drive["drive_efficiency"] = 0.9 if kind == "motor" else 0.3
    return drive


def _power_grid(n, rng, nodes):
    n.add("Bus", ["b0", "b1"])
    n.add("Line", "line", bus0="b0", bus1="b1", x=0.1, s_nom=rng.uniform(20, 60))
    n.add("Load", "city", bus="b1", p_set=_profile(n, rng, 20, 60))
    n.add("Generator", "oil", bus="b1", p_nom=100, marginal_cost=_profile(n, rng, 40, 300))
    n.add("Link", "turbine", bus0=rng.choice(nodes), bus1="b0", p_nom=100, efficiency=0.45)


def _trade(n, rng, nodes, robust):
    """Prices swap from hour to hour, so that the gas would like to turn round."""
    for i, node in enumerate([nodes[0], nodes[-1]]):
        size, price = rng.uniform(200, 500), _profile(n, rng, 8, 35)
        iges.add_gas_supplier(n, f"well {i}", node, size, price, corrective_ramp=0.05)
    for i, node in enumerate(rng.choice(nodes, 3, replace=False)):
        n.add("Load", f"town {i}", bus=node, p_set=_profile(n, rng, 20, 160))
        if robust:  # its base schedule may not shed
            iges.add_gas_supplier(n, f"tank {i}", node, 200, 55, corrective_ramp=0.02)

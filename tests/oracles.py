"""The formulation written a second time, one scalar row at a time, for other solvers.

SCIP solves it globally, with the Weymouth equation itself and a free recourse at every point where
a worst distribution can put mass; with storage, on the tree of all such days. RSOME solves it with
its own affine rules. A third backend only measures how far given numbers break its rows.
"""

from collections import Counter, namedtuple
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import stored_optima
from scipy.optimize import linprog

from pypsa_iges.components.uncertainty import has_uncertainty, hourly_uncertainty


def given(value):
    return value is not None and not pd.isna(value)


def records(n, component):
    """For each snapshot, each active component's attributes."""
    c = n.c[component]
    static = c.static[c.static.active] if "active" in c.static else c.static
    hours = [static.to_dict("index") for _ in n.snapshots]
    for column, table in c.dynamic.items():
        for name in table.columns.intersection(static.index):
            for hour, value in zip(hours, table[name], strict=True):
                hour[name][column] = value
    return hours


def numbered(row, stem):
    return [row[f"{stem}_{k}"] for k in range(1, 10) if given(row.get(f"{stem}_{k}"))]


STORAGE_VARIABLES = ("p_dispatch", "p_store", "state_of_charge")
End = namedtuple("End", "pressure low high")


def pressure_limits(node):
    return np.array([node["pressure_min"], node["pressure_max"]])


class Formulation:
    """The rows. `breakpoints` gives Taylor cuts in pressures; None gives squared pressures.

    With `throttling`, as under Taylor cuts, the second stage's pipes keep the base's direction and
    may carry less than their pressures drive.
    """

    def __init__(self, n, model, breakpoints=None, throttling=False):
        self.n, self.m, self.breakpoints = n, model, breakpoints
        self.throttling = throttling or bool(breakpoints)
        self.hours = range(len(n.snapshots))
        self.weights = n.snapshot_weightings.objective.to_numpy()
        kinds = ("Bus", "Load", "Generator", "Link", "Line", "StorageUnit")
        self.data = {kind: records(n, kind) for kind in kinds}
        self.choice, self.linepack = {}, Counter()
        for _, row in self.rows("Link", 0):
            for end in ("bus0", "bus1") if given(row.get("linepack_per_bar")) else ():
                self.linepack[row[end]] += row["linepack_per_bar"] / 2

    def rows(self, kind, t):
        return self.data[kind][t].items()

    def units(self, t):
        for kind in ("Generator", "Link"):
            yield from ((kind, name, row) for name, row in self.rows(kind, t))

    def between(self, low, value, high):
        self.m.nonnegative(value - low)
        self.m.nonnegative(high - value)

    def on(self, kind, name, t):
        if t < 0:
            row = self.data[kind][0][name]
            return float(row["up_time_before"] > 0 or not row["committable"])
        return self.choice.get((t, f"{kind}-status", name), 1.0)

    # First stage

    def choose(self):
        """Commitment, directions and response statuses; returns the commitment's cost."""
        cost = 0
        for t in self.hours:
            for kind, name, row in self.units(t):
                if given(row.get("weymouth")):
                    self.binary(t, "Link-forward", name)
                if given(row.get("dr_share")):
                    self.binary(t, "Generator-curtailed", name)
                if row["committable"]:
                    cost = cost + self.commit(kind, name, row, t)
        for kind, name, row in self.units(0):
            if given(row.get("dr_share")):
                off = [self.choice[t, "Generator-curtailed", name] for t in self.hours]
                self.minimum_times([0.0, *off], row["dr_min_off_time"], row["dr_min_on_time"])
            if row["committable"]:
                was_on = self.on(kind, name, -1)
                past = [1 - was_on] + [was_on] * int(
                    row["up_time_before"] + row["down_time_before"]
                )
                on = [self.on(kind, name, t) for t in self.hours]
                self.minimum_times(past + on, row["min_up_time"], row["min_down_time"], len(past))
        return cost

    def binary(self, *key):
        self.choice[key] = self.m.variable(key, binary=True)
        return self.choice[key]

    def commit(self, kind, name, row, t):
        on, was_on = self.binary(t, f"{kind}-status", name), self.on(kind, name, t - 1)
        start, stop = (self.binary(t, f"{kind}-{key}", name) for key in ("start_up", "shut_down"))
        self.m.zero(start - stop - on + was_on)
        self.m.nonnegative(1 - start - stop)
        running = self.weights[t] * row["stand_by_cost"] * on
        return running + row["start_up_cost"] * start + row["shut_down_cost"] * stop

    def minimum_times(self, status, up, down, first=1):
        for t, later in combinations(range(1, len(status)), 2):
            change = status[t] - status[t - 1]
            if later >= first and later - t < up:
                self.m.nonnegative(status[later] - change)
            if later >= first and later - t < down:
                self.m.nonnegative(1 - status[later] + change)

    def base(self, robust):
        """The base dispatch by hour, and its cost."""
        cost, hours = self.choose(), [self.hour(t, None, {}, {}) for t in self.hours]
        self.chain(hours, hours)
        initial = {b: row.get("pressure_initial") for b, row in self.rows("Bus", 0)}
        gains = [
            c * (hours[-1]["Bus-pressure", b] - initial[b])
            for b, c in self.linepack.items()
            if given(initial[b])
        ]
        if gains:
            self.m.nonnegative(sum(gains))
        for t, x in enumerate(hours):
            for kind, name, row in self.units(t):
                p = x[f"{kind}-p", name]
                cost = cost + self.weights[t] * row["marginal_cost"] * p
                if robust and given(row.get("sheds_load")):
                    self.m.zero(p)
                if given(row.get("dr_share")):
                    cost = cost + self.weights[t] * self.value_lost(t, name, row, p)
        return hours, cost

    def value_lost(self, t, name, row, reduction):
        load = self.data["Load"][t][name.removesuffix(" DR")]["p_set"]
        bids, responsive = np.array(numbered(row, "dr_bid")), row["dr_share"] * load
        width = (responsive + self.headroom(row, load) * load) / len(bids)
        served = [self.m.variable((t, f"bid {k}", name)) for k in range(len(bids))]
        for segment in served:
            self.between(0, segment, width)
        self.m.zero(sum(served) - responsive + reduction)
        at_forecast = bids @ np.clip(responsive - width * np.arange(len(bids)), 0, width)
        return at_forecast - sum(bid * segment for bid, segment in zip(bids, served, strict=True))

    @staticmethod
    def headroom(row, load):
        return row["dr_load_max"] / load - 1 if given(row.get("dr_load_max")) else row["dr_share"]

    # Either stage

    def hour(self, t, knowledge, extra_load, extra_output, base=None):
        """One hour's dispatch. `knowledge` is what it may depend on; None in the first stage."""
        x = {}

        def new(variable, name):
            x[variable, name] = self.m.variable((t, variable, name), knowledge)
            return x[variable, name]

        load = {name: row["p_set"] + extra_load.get(name, 0) for name, row in self.rows("Load", t)}
        inflow = {bus: [] for bus, _ in self.rows("Bus", t)}
        for name, row in self.rows("Load", t):
            inflow[row["bus"]].append(-1 * load[name])
        for name, row in self.rows("Generator", t):
            inflow[row["bus"]].append(row["sign"] * new("Generator-p", name))
        for name, row in self.rows("Link", t):
            inflow[row["bus0"]].append(-1 * new("Link-p", name))
            for port, efficiency in (("bus1", "efficiency"), ("bus2", "efficiency2")):
                if given(row.get(port)) and row[port]:
                    inflow[row[port]].append(row[efficiency] * x["Link-p", name])
        for name, row in self.rows("Line", t):
            self.between(-row["s_nom"], new("Line-s", name), row["s_nom"])
            inflow[row["bus0"]].append(-1 * x["Line-s", name])
            inflow[row["bus1"]].append(x["Line-s", name])
        for name, row in self.rows("StorageUnit", t):
            for column, sign in (("p_dispatch", 1), ("p_store", -1)):
                self.between(0, new(f"StorageUnit-{column}", name), row["p_nom"])
                inflow[row["bus"]].append(sign * x[f"StorageUnit-{column}", name])
            level = new("StorageUnit-state_of_charge", name)
            self.between(0, level, row["p_nom"] * row["max_hours"])
            if base is not None and given(row.get("corrective_ramp")):
                out, into = ((f"StorageUnit-p_{way}", name) for way in ("dispatch", "store"))
                reach = row["corrective_ramp"] * row["p_nom"]
                self.between(-reach, x[out] - x[into] - base[out] + base[into], reach)
        for bus, terms in inflow.items():
            if bus in self.linepack:
                x["packing", bus] = sum(terms)
            elif terms:
                self.m.zero(sum(terms))
        self.loops(t, x)
        self.gas_grid(t, x, new, second_stage=base is not None)
        for kind, name, row in self.units(t):
            self.unit(t, x, kind, name, row, load, extra_output.get(name, 0))
            # Bought fuel is only a cost, which the second stage does not count.
            if given(row.get("heat_rate_1")) and (base is None or kind == "Link"):
                self.fuel(t, x, kind, name, row)
            if base is not None and given(row.get("corrective_ramp")):
                reach, key = row["corrective_ramp"] * row["p_nom"], (f"{kind}-p", name)
                self.between(-reach, x[key] - base[key], reach)
        return x

    def loops(self, t, x):
        graph = nx.Graph()
        for name, row in self.rows("Line", t):
            graph.add_edge(row["bus0"], row["bus1"], name=name, x=row["x"], start=row["bus0"])
        for cycle in nx.cycle_basis(graph):
            edges = [(a, graph[a][b]) for a, b in pairwise([*cycle, cycle[0]])]
            drops = [
                (e["x"] if e["start"] == a else -e["x"]) * x["Line-s", e["name"]] for a, e in edges
            ]
            self.m.zero(sum(drops))

    def unit(self, t, x, kind, name, row, load, extra_output):
        p, on = x[f"{kind}-p", name], self.on(kind, name, t)
        if given(row.get("dr_share")):
            served, off = name.removesuffix(" DR"), self.choice[t, "Generator-curtailed", name]
            rise = self.headroom(row, self.data["Load"][t][served]["p_set"])
            self.between(
                (rise * (off - 1)) * load[served], p, (row["dr_share"] * off) * load[served]
            )
        elif given(row.get("sheds_load")):
            served = name.removesuffix(" shed")
            self.between(0, p + 0, load[served] - x.get(("Generator-p", f"{served} DR"), 0))
        elif not name.endswith(" fuel"):
            low, high = (row[limit] * row["p_nom"] * on for limit in ("p_min_pu", "p_max_pu"))
            self.between(low, p, high + extra_output)

    def fuel(self, t, x, kind, name, row):
        """Filling the segments in order burns least, and in reverse order most."""
        rates = np.array(numbered(row, "heat_rate"))
        to_output = row["efficiency"] if kind == "Link" else 1.0
        output, extra = to_output * x[f"{kind}-p", name], x["Generator-p", f"{name} fuel"]
        if kind == "Link" and row["committable"]:
            start, stop = (self.choice[t, f"Link-{key}", name] for key in ("start_up", "shut_down"))
            energy = row["start_up_fuel"] * start + row["shut_down_fuel"] * stop
            fixed = row["no_load_fuel"] * self.on(kind, name, t) + energy * (1 / self.weights[t])
            extra = extra - fixed
        widths = np.diff([0, *numbered(row, "segment_end")]) * row["p_nom"] * to_output
        for slope in rates - rates[0]:
            apart = rates - rates[0] - slope
            self.between(
                slope * output + widths @ np.minimum(apart, 0),
                extra,
                slope * output + widths @ np.maximum(apart, 0),
            )

    def gas_grid(self, t, x, new, second_stage):
        exact = not (second_stage and self.throttling)
        plain = self.breakpoints or (self.linepack and not exact)
        power, variable = (1, "Bus-pressure") if plain else (2, "Bus-pressure_squared")
        nodes = {name: row for name, row in self.rows("Bus", t) if given(row.get("pressure_max"))}
        for name, row in nodes.items():
            if self.linepack:
                pressure = new("Bus-pressure", name)
                self.between(row["pressure_min"], pressure, row["pressure_max"])
                x[variable, name] = pressure if plain else self.m.square(pressure)
                continue
            low, high = row["pressure_min"] ** power, row["pressure_max"] ** power
            self.between(low, new(variable, name), high)
        for name, row in self.rows("Link", t):
            if row["bus0"] not in nodes or row["bus1"] not in nodes:
                continue
            inlet, outlet = x[variable, row["bus0"]], x[variable, row["bus1"]]
            if given(row.get("ratio_max")):
                low, high = row["ratio_min"] ** power, row["ratio_max"] ** power
                self.between(low * inlet, outlet, high * inlet)
            if given(row.get("weymouth")):
                climb = row["elevation_factor"] if given(row.get("elevation_factor")) else 1.0
                flow, forward = x["Link-p", name], self.choice[t, "Link-forward", name]
                if exact and second_stage:  # it may turn round
                    drop = inlet - climb * outlet
                    self.m.zero(flow * abs(flow) * row["weymouth"] ** -2 - drop)
                    continue
                self.between(row["p_nom"] * (forward - 1), flow, row["p_nom"] * forward)
                first = End(inlet, *pressure_limits(nodes[row["bus0"]]))
                second = End(
                    outlet * climb ** (power / 2), *pressure_limits(nodes[row["bus1"]]) * climb**0.5
                )
                scaled = flow * (1 / row["weymouth"])
                self.one_way(scaled, first, second, 1 - forward, exact)
                self.one_way(-1 * scaled, second, first, forward, exact)

    def one_way(self, flow, inlet, outlet, against, exact):
        """The pipe law for a flow from `inlet`, lifted while the pipe runs the other way."""
        highest = max(inlet.high, outlet.high)
        if self.breakpoints:
            widest = np.arccos(min(outlet.low / inlet.high, 1))
            self.m.nonnegative(inlet.high * np.sin(widest) - flow)
            for angle in np.linspace(0, widest, self.breakpoints):
                reach = flow * np.sin(angle) + outlet.pressure * np.cos(angle)
                self.m.nonnegative(inlet.pressure + highest * against - reach)
            return
        if self.linepack and not exact:  # a cone, in plain pressures
            needed = (flow * flow + outlet.pressure * outlet.pressure) ** 0.5
            self.m.nonnegative(inlet.pressure + 2 * highest * against - needed)
            return
        drop, slack = inlet.pressure - outlet.pressure, 2 * highest**2 * against
        self.m.nonnegative(drop + slack - flow * flow)
        if exact:
            self.m.nonnegative(flow * flow + slack - drop)

    def chain(self, hours, base):
        """The rows that join the hours of one day: ramps, net curtailment, storage and linepack.

        A cyclic day starts from where the `base` ends.
        """
        for t, x in enumerate(hours):
            previous = hours[t - 1] if t else base[-1]
            for bus, per_bar in self.linepack.items():
                initial, key = (
                    self.data["Bus"][0][bus].get("pressure_initial"),
                    ("Bus-pressure", bus),
                )
                rise = x[key] - (initial if given(initial) and not t else previous[key])
                self.m.zero(x["packing", bus] - per_bar / self.weights[t] * rise)
            for kind, name, row in self.units(t):
                if given(row["ramp_limit_up"]) and (t or not self.on(kind, name, -1)):
                    step = x[f"{kind}-p", name] - (hours[t - 1][f"{kind}-p", name] if t else 0)
                    on, was_on = self.on(kind, name, t), self.on(kind, name, t - 1)
                    # Starts and stops have no ramp limit of their own here.
                    up = row["ramp_limit_up"] * was_on + on - was_on
                    down = row["ramp_limit_down"] * on + was_on - on
                    self.between(-row["p_nom"] * down, step, row["p_nom"] * up)
            for name, row in self.rows("StorageUnit", t):
                level = ("StorageUnit-state_of_charge", name)
                carried = t or row["cyclic_state_of_charge"]
                before = previous[level] if carried else row["state_of_charge_initial"]
                gain = row["efficiency_store"] * x["StorageUnit-p_store", name]
                gain = gain - x["StorageUnit-p_dispatch", name] * (1 / row["efficiency_dispatch"])
                self.m.zero(x[level] - before - self.weights[t] * gain)
        for name, row in self.rows("Generator", 0):
            if given(row.get("dr_share")):
                net = sum(self.weights[t] * x["Generator-p", name] for t, x in enumerate(hours))
                self.between(0, net, row["dr_max_curtailed"])

    def react(self, t, knowledge, hour, xi, base):
        """The second stage of one hour at the factors `xi`, and what its shedding costs."""
        extra = [
            {name: sum(w * xi[i] for i, w in enumerate(row)) for name, row in table.iterrows()}
            for table in (hour.loads, hour.generators)
        ]
        x = self.hour(t, knowledge, *extra, base[t])
        shed = [
            self.weights[t] * row["marginal_cost"] * x["Generator-p", name]
            for name, row in self.rows("Generator", t)
            if given(row.get("sheds_load"))
        ]
        return x, sum(shed)


class Scip:
    def __init__(self):
        self.model = pytest.importorskip("pyscipopt").Model()
        self.model.hideOutput()
        self.model.setParam("limits/gap", 1e-7)
        self.model.setParam("nlp/disable", True)

    def variable(self, key, knowledge=None, binary=False):
        return self.model.addVar(vtype="B") if binary else self.model.addVar(lb=None)

    def square(self, value):
        square = self.model.addVar()
        self.model.addCons(square == value * value)
        return square

    def nonnegative(self, expression):
        self.model.addCons(expression >= 0)

    def zero(self, expression):
        self.model.addCons(expression == 0)

    def minimise(self, cost):
        """The global optimum, or infinity if there is no solution."""
        self.model.setObjective(cost)
        return stored_optima.recall(self.model, self._solve)

    def _solve(self):
        self.model.setParam("limits/time", 120)  # to fail, and not to hang
        self.model.optimize()
        if self.model.getStatus() == "infeasible":
            return np.inf
        assert self.model.getStatus() in ("optimal", "gaplimit")
        return self.model.getObjVal()


def corners(ambiguity):
    """The corners of the cells into which the planes `g xi = q` cut the support.

    Shedding cost is convex and each excess is linear within a cell, so some worst distribution
    lies on these, and a recourse that works at them works everywhere.
    """
    size = len(ambiguity.factors)
    normals = np.vstack([np.eye(size), np.eye(size), ambiguity.g])
    offsets = np.concatenate([ambiguity.lower, ambiguity.upper, ambiguity.q])
    points = set()
    for planes in map(list, combinations(range(len(offsets)), size)):
        if abs(np.linalg.det(normals[planes])) > 1e-9:
            xi = np.linalg.solve(normals[planes], offsets[planes])
            if (xi >= ambiguity.lower - 1e-9).all() and (xi <= ambiguity.upper + 1e-9).all():
                points.add(tuple(xi.round(12) + 0.0))
    return sorted(points)


def excess(ambiguity, xi):
    return np.maximum(ambiguity.g @ np.array(xi) - ambiguity.q, 0)


def _enumerate(f, base, foresight):
    """The worst expected shedding cost over every day made of corners, as its dual."""
    uncertainty = hourly_uncertainty(f.n, f.n.snapshots)
    sets = [hour.ambiguity for hour in uncertainty]
    moments = np.concatenate([[1.0], *(a.mean for a in sets), *(a.gamma for a in sets)])
    duals = [f.m.variable(None) for _ in moments]
    for beta in duals[len(duals) - sum(len(a.gamma) for a in sets) :]:
        f.m.nonnegative(beta)
    stages, remembers = {}, (f.linepack or f.data["StorageUnit"][0]) and not foresight
    for day in product(*map(corners, sets)):
        keys = [(t, day if foresight else day[t * (not remembers) : t + 1]) for t in f.hours]
        for t, key in enumerate(keys):
            if key not in stages:
                stages[key] = f.react(t, key, uncertainty[t], day[t], base)
        f.chain([stages[key][0] for key in keys], base)
        point = np.concatenate([[1.0], *day, *map(excess, sets, day)])
        cover = sum(value * dual for value, dual in zip(point, duals, strict=True))
        f.m.nonnegative(cover - sum(stages[key][1] for key in keys))
    shifting = [name for name, row in f.rows("Generator", 0) if row.get("dr_max_curtailed") == 0]
    first = {t: x for (t, _), (x, _) in stages.items()}
    for ((t, _), (x, _)), name in product(stages.items(), shifting if remembers else ()):
        if x is not first[t]:
            f.m.zero(x["Generator-p", name] - first[t]["Generator-p", name])
    return sum(value * dual for value, dual in zip(moments, duals, strict=True))


def optimum(n, foresight=False, breakpoints=None, keep=None, throttling=True):
    """The least objective of any schedule with any recourse, or any with the binaries of `keep`.

    Without `throttling` in the second stage, SCIP solves only the smallest networks.
    """
    f = Formulation(n, Scip(), breakpoints, throttling)
    base, cost = f.base(has_uncertainty(n))
    if keep is not None:
        for key, value in _as_solved(keep, None, None)[0].choice.items():
            f.m.zero(f.choice[key] - value)
    if has_uncertainty(n):
        cost = cost + _enumerate(f, base, foresight)
    return f.m.minimise(cost)


def _as_solved(n, model, breakpoints, throttling=False):
    """The formulation around the first stage that the network holds."""
    f, base = Formulation(n, model, breakpoints, throttling), []
    for t in f.hours:
        base.append(
            {("Bus-pressure", bus): f.data["Bus"][t][bus]["pressure"] for bus in f.linepack}
        )
        for (name, row), column in product(f.rows("StorageUnit", t), STORAGE_VARIABLES):
            base[t][f"StorageUnit-{column}", name] = row[column]
        for kind, name, row in f.units(t):
            base[t][f"{kind}-p", name] = row["p0" if kind == "Link" else "p"]
            if given(row.get("weymouth")):
                f.choice[t, "Link-forward", name] = float(row["direction"] > 0)
            if given(row.get("dr_share")):
                f.choice[t, "Generator-curtailed", name] = round(row["curtailed"])
            if row["committable"]:
                on, was_on = round(row["status"]), f.on(kind, name, t - 1)
                f.choice[t, f"{kind}-status", name] = on
                f.choice[t, f"{kind}-start_up", name] = max(on - was_on, 0)
                f.choice[t, f"{kind}-shut_down", name] = max(was_on - on, 0)
    return f, base


def true_penalty(n, foresight=False, breakpoints=None):
    """The worst expected shedding cost of the solved schedule under the best recourse, whose
    pipes may throttle.
    """
    f, base = _as_solved(n, Scip(), breakpoints, throttling=True)
    return f.m.minimise(_enumerate(f, base, foresight))


def penalty_with_hindsight(n):
    """The same with each day known beforehand, which lets SCIP take one day at a time.

    It is exact for one snapshot, and otherwise no more than the true penalty.
    """
    uncertainty = hourly_uncertainty(n, n.snapshots)
    sets = [hour.ambiguity for hour in uncertainty]
    days, costs = list(product(*map(corners, sets))), []
    for day in days:
        f, base = _as_solved(n, Scip(), None)
        f.m.model.setParams({"nlp/disable": False, "limits/gap": 1e-5, "limits/absgap": 0.1})
        stages = [f.react(t, t, uncertainty[t], day[t], base) for t in f.hours]
        f.chain([x for x, _ in stages], base)
        costs.append(f.m.minimise(sum(cost for _, cost in stages)))
    return np.inf if np.inf in costs else worst_expectation(sets, days, np.array(costs))


def worst_expectation(sets, days, costs):
    """The largest expected cost of a distribution on these days that lies in the sets."""
    xi = np.array([np.concatenate([[1.0], *day]) for day in days]).T
    phi = np.array([np.concatenate(list(map(excess, sets, day))) for day in days]).T
    mean = np.concatenate([[1.0], *(a.mean for a in sets)])
    return -linprog(-costs, phi, np.concatenate([a.gamma for a in sets]), xi, mean).fun


class Numbers:
    """Variables are given; `worst` is the largest amount by which they break a row."""

    def __init__(self):
        self.values, self.worst = {}, 0.0

    def variable(self, key, knowledge=None):
        return self.values.get(key, 0.0)

    def nonnegative(self, value):
        self.worst = max(self.worst, -value)

    def zero(self, value):
        self.worst = max(self.worst, abs(value))


def replay_rule(n, rule, days, breakpoints=None):
    """The worst broken row of the affine rule over these days, and each day's shedding cost."""
    f, base = _as_solved(n, Numbers(), breakpoints, throttling=True)
    uncertainty = hourly_uncertainty(n, n.snapshots)
    hour_of = n.snapshots.get_indexer(rule.index.get_level_values(0))
    costs = []
    for day in days:
        terms = [_terms(hour.ambiguity, xi) for hour, xi in zip(uncertainty, day, strict=True)]
        dated = {
            f"{k} @ {s}": v
            for s, own in zip(n.snapshots, terms, strict=True)
            for k, v in own.items()
        }
        f.m.values, memory = {}, {}
        for t, own in enumerate(terms):
            known = [(dated | own | memory).get(column, 0.0) for column in rule]
            values = rule[hour_of == t].fillna(0).droplevel(0) @ known
            f.m.values |= {(t, *key): value for key, value in values.items()}
            memory = {f"{kind} of {name}": x for (kind, name), x in values.items()}
            _complete_levels(f, t, base)
        stages = [f.react(t, t, uncertainty[t], day[t], base) for t in f.hours]
        f.chain([x for x, _ in stages], base)
        costs.append(sum(cost for _, cost in stages))
    return f.m.worst, np.array(costs)


def _complete_levels(f, t, base):
    """A level that the rule leaves out follows from the dispatch."""
    values = f.m.values
    for name, row in f.rows("StorageUnit", t):
        out, into, level = ((f"StorageUnit-{column}", name) for column in STORAGE_VARIABLES)
        start = base[-1][level] if row["cyclic_state_of_charge"] else row["state_of_charge_initial"]
        gain = values.get((t, *into), 0) * row["efficiency_store"]
        gain -= values.get((t, *out), 0) / row["efficiency_dispatch"]
        values.setdefault((t, *level), values.get((t - 1, *level), start) + f.weights[t] * gain)


def _terms(ambiguity, xi):
    phi = {f"excess {k}": value for k, value in enumerate(excess(ambiguity, xi), 1)}
    return {"constant": 1.0, **dict(zip(ambiguity.factors, xi, strict=True)), **phi}


class Census(Numbers):
    """Counts the variables of each kind, since RSOME wants all declared before any is used."""

    def __init__(self):
        super().__init__()
        self.count = Counter()

    def variable(self, key, knowledge=None, binary=False):
        self.count[knowledge, binary] += 1
        return 0.0


class Rsome:
    """A second-stage variable adapts to the random vectors of the hours in its `knowledge`."""

    def __init__(self, count, sets):
        self.model, self.constraints = pytest.importorskip("rsome.dro").Model(), []
        self.xi = [self.model.rvar(len(a.mean)) for a in sets]
        self.phi = [self.model.rvar(len(a.gamma)) for a in sets]
        self.pools = {}
        for (knowledge, binary), size in count.items():
            pool = self.model.dvar(size, vtype="B" if binary else "C")
            for t in knowledge or ():
                pool.adapt(self.xi[t])
                pool.adapt(self.phi[t])
            self.pools[knowledge, binary] = map(pool.__getitem__, range(size))

    def variable(self, key, knowledge=None, binary=False):
        return next(self.pools[knowledge, binary])

    def nonnegative(self, expression):
        self.constraints.append(expression >= 0)

    def zero(self, expression):
        self.constraints.append(expression == 0)


def rsome_optimum(n, breakpoints, foresight=False):
    """The optimum with affine rules on the paper's lifted support."""
    uncertainty = hourly_uncertainty(n, n.snapshots)
    sets = [hour.ambiguity for hour in uncertainty]

    def total_cost(backend, xi):
        f = Formulation(n, backend, breakpoints)
        base, cost = f.base(robust=True)
        stages = [
            f.react(t, tuple(f.hours) if foresight else (t,), uncertainty[t], xi[t], base)
            for t in f.hours
        ]
        f.chain([x for x, _ in stages], base)
        return cost + sum(shed for _, shed in stages)

    census = Census()
    total_cost(census, [a.mean for a in sets])
    backend, expected = Rsome(census.count, sets), pytest.importorskip("rsome").E
    support, moments = [], []
    for a, xi, phi in zip(sets, backend.xi, backend.phi, strict=True):
        cap = np.max([excess(a, corner) for corner in corners(a)], axis=0)
        support += [xi >= a.lower, xi <= a.upper, phi >= 0, phi >= a.g @ xi - a.q, phi <= cap]
        moments += [expected(xi) == a.mean, expected(phi) <= a.gamma]
    ambiguity = backend.model.ambiguity()
    ambiguity.suppset(*support)
    ambiguity.exptset(*moments)
    backend.model.minsup(expected(total_cost(backend, backend.xi)), ambiguity)
    backend.model.st(backend.constraints)
    backend.model.solve(display=False)
    return backend.model.get()

"""The best modes of valves and stations, found twice more: by SCIP, and by trying them all."""

from collections import defaultdict
from itertools import product

import numpy as np
import oracles
from oracles import Scip, given, records

from pypsa_iges.components.gas import GASES
from pypsa_iges.components.uncertainty import has_uncertainty

ACTIVE, REVERSED, OPEN, CLOSED = 1, -1, 2, 0
MOST_FLOW = 3000.0  # MW; more than these grids can feed or send round a loop
MOST_PRESSURE = 150.0  # bar, also when times a ratio


def value(row, column, default=None):
    return row[column] if given(row.get(column)) else default


def is_valve(row):
    return row["ratio_min"] == row["ratio_max"] == 1


def modes(row):
    flags = {REVERSED: "reversible", OPEN: "bypass", CLOSED: "switchable"}
    return [OPEN if is_valve(row) else ACTIVE, *(m for m, f in flags.items() if value(row, f))]


def flow_range(row, mode):
    """Lowest and highest MW from `bus0` to `bus1`."""
    low, high = (row[limit] * row["p_nom"] for limit in ("p_min_pu", "p_max_pu"))
    backward = low if low < 0 else -high
    ranges = {
        ACTIVE: (max(low, 0), high),
        REVERSED: (backward, -max(low, 0)),
        OPEN: (low if is_valve(row) else backward, high),
        CLOSED: (0, 0),
    }
    return np.clip(ranges[mode], -MOST_FLOW, MOST_FLOW).tolist()


class StationFormulation:
    """A deterministic day in plain pressures, with a binary and a flow for each mode."""

    def __init__(self, n):
        self.scip, self.cost, self.chosen = Scip(), 0, {}
        self.model, self.weights = self.scip.model, n.snapshot_weightings.objective.tolist()
        self.model.setParam("numerics/feastol", 1e-7)
        self.model.setParam("limits/gap", 1e-6)
        self.data = {k: records(n, k) for k in ("Bus", "Load", "Generator", "Link", "Line")}
        self.pressure = [
            {
                bus: self.model.addVar(lb=row["pressure_min"], ub=row["pressure_max"])
                for bus, row in buses.items()
                if given(row["pressure_max"])
            }
            for buses in self.data["Bus"]
        ]
        self.squared = [{k: self.scip.square(p) for k, p in at.items()} for at in self.pressure]
        for t in range(len(self.weights)):
            self.hour(t)

    def hour(self, t):
        inflow, loads = defaultdict(list), self.data["Load"][t]
        for row in loads.values():
            inflow[row["bus"]].append(-row["p_set"])
        for name, row in self.data["Generator"][t].items():
            sheds = value(row, "sheds_load")
            most = loads[name.removesuffix(" shed")]["p_set"] if sheds else row["p_nom"]
            inflow[row["bus"]].append(output := self.model.addVar(ub=most))
            self.cost += self.weights[t] * row["marginal_cost"] * output
        for row in self.data["Line"][t].values():  # the power grid has no loop
            flow = self.model.addVar(lb=-row["s_nom"], ub=row["s_nom"])
            inflow[row["bus0"]].append(-flow)
            inflow[row["bus1"]].append(flow)
        for name, row in self.data["Link"][t].items():
            fed = self.station(t, name, row) if given(row["ratio_max"]) else self.link(t, row)
            for port, amount in fed.items():
                inflow[row[port]].append(amount)
        for terms in inflow.values():
            self.scip.zero(sum(terms))

    def link(self, t, row):
        """What a pipe or a gas-fired unit feeds into each of its ports. The day is cyclic."""
        flow = self.model.addVar(lb=row["p_min_pu"] * row["p_nom"], ub=row["p_nom"])
        fed = {"bus0": -flow, "bus1": row["efficiency"] * flow}
        if given(row.get("weymouth")):
            first, second = (self.squared[t][row[end]] for end in fed)
            self.scip.zero(flow * abs(flow) / row["weymouth"] ** 2 - first + second)
            for end in fed:
                fall = self.pressure[t - 1][row[end]] - self.pressure[t][row[end]]
                fed[end] = fed[end] + value(row, "linepack_per_bar", 0) / 2 / self.weights[t] * fall
        return fed

    def station(self, t, name, row):
        on = self.chosen[t, name] = {mode: self.model.addVar(vtype="B") for mode in modes(row)}
        self.scip.zero(sum(on.values()) - 1)
        if t and value(row, "switching_cost"):
            changed = self.model.addVar()
            for mode in on:
                self.scip.nonnegative(changed - on[mode] + self.chosen[t - 1, name][mode])
            self.cost += row["switching_cost"] * changed
        ends, squares = (
            [table[t][row[end]] for end in ("bus0", "bus1")]
            for table in (self.pressure, self.squared)
        )
        flow, compressed, power = 0, 0, 0
        for mode in on:
            low, high = flow_range(row, mode)
            part = self.model.addVar(lb=min(low, 0), ub=max(high, 0))
            self.scip.nonnegative(part - low * on[mode])
            self.scip.nonnegative(high * on[mode] - part)
            flow += part
            if mode == OPEN:
                self.ratio(on[mode], 1, 1, ends, squares)
            elif mode != CLOSED:
                self.ratio(
                    on[mode], row["ratio_min"], row["ratio_max"], ends[::mode], squares[::mode]
                )
                compressed += mode * part
                power += self.running(row, on[mode], mode * part, *ends[::mode])
        fed = {"bus0": -flow, "bus1": flow - (1 - row["efficiency"]) * compressed}
        if value(row, "bus2"):
            fed["bus2"] = row["efficiency2"] * compressed
        if value(row, "drive_efficiency"):
            port = "bus2" if "bus2" in fed else "bus1"
            fed[port] = fed[port] - power / row["drive_efficiency"]
        return fed

    def when(self, on, *nonnegative):
        for expression in nonnegative:
            self.scip.nonnegative(expression + MOST_PRESSURE * (1 - on))

    def ratio(self, on, low, high, ends, squares):
        """The rows in squares say nothing new, but spare SCIP much branching."""
        for (first, second), power in ((ends, 1), ([s / MOST_PRESSURE for s in squares], 2)):
            self.when(on, second - low**power * first, high**power * first - second)

    def running(self, row, on, flow, suction, discharge):
        """The other rows of one direction of work. Returns its shaft power."""
        self.when(
            on,
            suction - value(row, "inlet_pressure_min", 0),
            value(row, "outlet_pressure_max", MOST_PRESSURE) - discharge,
            suction - discharge - value(row, "pressure_drop_min", -MOST_PRESSURE),
            value(row, "pressure_drop_max", MOST_PRESSURE) - suction + discharge,
        )
        if not (given(row.get("power_max")) or given(row.get("drive_efficiency"))):
            return 0
        ratio = self.model.addVar(lb=row["ratio_min"], ub=row["ratio_max"])
        self.when(on, ratio * suction - discharge, discharge - ratio * suction)
        k = value(row, "heat_capacity_ratio", 1.3)
        density = value(row, "energy_density", GASES["natural gas"].energy_density)
        per_head = k / (k - 1) / (36000 * density) / value(row, "isentropic_efficiency", 0.8)
        head, power = self.model.addVar(), self.model.addVar(ub=value(row, "power_max"))
        self.scip.zero(head - ratio ** ((k - 1) / k) + 1)
        self.scip.zero(power / per_head - flow * head)
        return power


def optimum(n, seconds=60):
    """SCIP's global optimum; infinity if there is no schedule."""
    f = StationFormulation(n)
    f.model.setParam("limits/time", seconds)
    return f.scip.minimise(f.cost)


def _plain_link(row, mode):
    """The station in this mode, as a link that has no other."""
    low, high = flow_range(row, mode)
    if mode == REVERSED:
        low, high = -high, -low
        row = row | {"bus0": row["bus1"], "bus1": row["bus0"]}
        if row["efficiency"] < 1:  # its fuel is still drawn at the original `bus1`
            low, high = (limit * (2 - row["efficiency"]) for limit in (low, high))
            row["efficiency"] = 1 / (2 - row["efficiency"])
            row["efficiency2"] = value(row, "efficiency2", 0) * row["efficiency"]
    elif mode == OPEN:
        row = row | {"ratio_min": 1, "ratio_max": 1, "efficiency": 1, "bus2": ""}
    elif mode == CLOSED:
        row = row | {"ratio_max": None}
    return row | {"p_nom": 1.0, "p_min_pu": low, "p_max_pu": high}


def _cost_of_hour(n, t, assignment, breakpoints):
    f = oracles.Formulation(n, Scip(), breakpoints, throttling=True)
    f.hours, f.weights = range(1), f.weights[t:]
    f.data = {kind: hours[t:] for kind, hours in f.data.items()}
    links = f.data["Link"][0]
    links |= {name: _plain_link(links[name], mode) for name, mode in assignment.items()}
    base, cost = f.base(robust := has_uncertainty(n))
    return f.m.minimise(cost + oracles._enumerate(f, base, False) if robust else cost)


def enumerated_optimum(n, breakpoints=None):
    """The best of all assignments of modes, each solved by `oracles.Formulation`, which has none.

    It takes the hours one by one. So it knows no linepack, and uncertainty only for a single hour.
    Nor does it know the power law, or pressure limits that depend on the mode.
    """
    stations = {k: row for k, row in records(n, "Link")[0].items() if given(row["ratio_max"])}
    options = np.array(list(product(*map(modes, stations.values()))))
    prices = [value(row, "switching_cost", 0) for row in stations.values()]
    switching = (options[:, None] != options[None]) @ np.array(prices, float)
    hours = [
        [_cost_of_hour(n, t, dict(zip(stations, o, strict=True)), breakpoints) for o in options]
        for t in range(len(n.snapshots))
    ]
    best = np.array(hours[0])
    for costs in hours[1:]:
        best = (best[:, None] + switching).min(axis=0) + costs
    return best.min()

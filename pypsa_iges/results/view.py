"""A solved network's tables in the terms that pictures and the report use."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.gas import UNLIMITED_FLOW
from pypsa_iges.components.lookup import ELECTRICITY, GAS, RESPONSE, SHED
from pypsa_iges.errors import InputError, NotSolvedError, name_list
from pypsa_iges.results.summary import run_info

AT_LIMIT = 1e-4  # relative distance within which a flow or a pressure counts as at its limit
NOISE = 1e-6  # MW; less is not shown
STATUS_DIGITS = 4  # a linearised status is a fraction; beyond these it is round-off
_OUTPUT_FACTOR = {"Generator": "sign", "Link": "efficiency"}
_FACTS = ["bus", "carrier"]
_NOMINAL = dict.fromkeys(lookup.COMMITTABLE, "p_nom") | {"Line": "s_nom", "Transformer": "s_nom"}


class ScheduleView:
    """A read-only view of some snapshots, by default all that are solved. Flows are in MW."""

    def __init__(self, n: Network, snapshots: Any = None) -> None:
        self.n, self.run = n, run_info(n)
        solved = self.run["snapshots"]
        self.snapshots = solved if snapshots is None else self._named(snapshots)
        self._require_results(self.snapshots.difference(solved))
        self.bus_carrier = lookup.bus_carriers(n)
        others = sorted(set(self.bus_carrier) - {ELECTRICITY, GAS})
        self.carriers = [c for c in (ELECTRICITY, GAS, *others) if (self.bus_carrier == c).any()]

    @classmethod
    def of_one(cls, n: Network, snapshot: Any) -> Self:
        """A single snapshot, by default the peak."""
        return cls(n, [cls(n).peak() if snapshot is None else snapshot])

    def _named(self, snapshots: Any) -> pd.Index:
        wanted = list(snapshots) if pd.api.types.is_list_like(snapshots) else [snapshots]
        known = self.n.snapshots
        by_text = {str(snapshot): i for i, snapshot in enumerate(known)}
        positions = [by_text.get(str(_as_snapshot(each, known))) for each in wanted]
        unknown = [each for each, at in zip(wanted, positions, strict=True) if at is None]
        if unknown or not wanted:
            raise InputError(
                f"Snapshot {name_list(unknown) or 'list'} is not in the network. "
                "Give one or more of n.snapshots."
            )
        return known[sorted({at for at in positions if at is not None})]

    def _require_results(self, earlier: pd.Index) -> None:
        """Snapshots outside the schedule may hold an earlier one's results, or nothing."""
        c = self.n.c
        power = pd.concat([c.generators.dynamic.p, c.loads.dynamic.p], axis=1).reindex(earlier)
        if len(blank := earlier[~(power.abs() > 0).any(axis=1)]):
            raise NotSolvedError(
                f"Snapshot {name_list(blank)} holds no schedule. Solve it, or leave it out."
            )

    def buses(self, carrier: str) -> pd.Index:
        """The buses of one carrier."""
        return self.bus_carrier.index[self.bus_carrier == carrier]

    def at(self, component: str, names: pd.Index, carrier: str, end: str = "bus") -> pd.Index:
        """Those of the names that connect to a bus of this carrier."""
        return names[self.n.c[component].static.loc[names, end].isin(self.buses(carrier))]

    def result(self, component: str, attribute: str, names: pd.Index) -> pd.DataFrame:
        """An output series; one of ours is 0 where the run wrote none."""
        table = lookup.result(self.n, component, attribute, names, self.snapshots)
        return table if attribute in self.n.c[component].defaults.index else table.fillna(0.0)

    def given(self, component: str, column: str, names: pd.Index) -> pd.DataFrame:
        """An input by snapshot and name."""
        return lookup.series(self.n, component, column, names, self.snapshots)

    def capacity(self, component: str, names: pd.Index) -> pd.Series:
        """`p_nom` or `s_nom`, as optimised where it is extendable."""
        table, nominal = self.n.c[component].static.loc[names], _NOMINAL[component]
        return table[f"{nominal}_opt"].where(table[f"{nominal}_extendable"], table[nominal])

    def energy(self, power: pd.DataFrame) -> pd.Series:
        """MWh for each column."""
        return power.mul(self.n.snapshot_weightings.generators[self.snapshots], axis=0).sum()

    def prices(self, carrier: str) -> pd.DataFrame:
        """Marginal prices by snapshot and bus."""
        return self.result("Bus", "marginal_price", self.buses(carrier))

    def loads(self, carrier: str) -> pd.Index:
        """The active loads of one carrier."""
        return self.at("Load", lookup.active(self.n, "Load"), carrier)

    def forecast(self, loads: pd.Index) -> pd.DataFrame:
        """Load before response."""
        return lookup.forecast(self.n, loads, self.snapshots).astype(float)

    def scheduled(self, loads: pd.Index) -> pd.DataFrame:
        """Load after response, before any shedding."""
        return self.forecast(loads) - self._beside(loads, RESPONSE, lookup.responders(self.n))

    def shed(self, loads: pd.Index) -> pd.DataFrame:
        """Load that the base schedule sheds."""
        return self._beside(loads, SHED, lookup.shedders(self.n))

    def _beside(self, loads: pd.Index, suffix: str, ours: pd.Index) -> pd.DataFrame:
        beside = lookup.as_names(loads) + suffix
        power = self.result("Generator", "p", ours).reindex(columns=beside, fill_value=0.0)
        return power.set_axis(loads, axis=1)

    def responsive_loads(self) -> pd.Index:
        """The active loads with a bid curve."""
        loads = lookup.served_loads(lookup.responders(self.n), RESPONSE)
        return loads[loads.isin(lookup.active(self.n, "Load"))]

    def peak(self) -> Any:
        """The snapshot with the most forecast load, of electricity if there is any."""
        loads = next((ours for c in self.carriers if len(ours := self.loads(c))), pd.Index([]))
        return self.snapshots[int(np.argmax(self.forecast(loads).sum(axis=1)))]

    def converters(self) -> pd.Index:
        """Active links from one carrier to another, such as gas-fired units."""
        links = lookup.active_table(self.n, "Link")
        return links.index[links.bus0.map(self.bus_carrier) != links.bus1.map(self.bus_carrier)]

    @cached_property
    def _unit_groups(self) -> list[tuple[str, str, pd.Index]]:
        """Components, the port where they deliver, and names. A process's has the highest rate."""
        ports = self.n.c.processes.static.filter(regex=r"^bus\d+$").rename(columns=lambda c: c[3:])
        names = lookup.active(self.n, "Process")
        rates = pd.DataFrame({k: self.given("Process", f"rate{k}", names).mean() for k in ports})
        highest = rates.where(ports.loc[names].fillna("") != "").idxmax(axis=1)
        groups = [("Generator", "", lookup.plants(self.n)), ("Link", "1", self.converters())]
        return groups + [("Process", port, pd.Index([name])) for name, port in highest.items()]

    def _joined(self, parts: list[pd.DataFrame], axis: Any) -> pd.DataFrame:
        components = [component for component, _, _ in self._unit_groups]
        return pd.concat(parts, axis=axis, keys=components, names=["component", "name"])

    @cached_property
    def unit_facts(self) -> pd.DataFrame:
        """For each unit its `bus`, what it makes (`product`), and its PyPSA `carrier`."""
        parts = [
            self.n.c[c].static.loc[names, [f"bus{port}", "carrier"]].set_axis(_FACTS, axis=1)
            for c, port, names in self._unit_groups
        ]
        facts = self._joined(parts, axis=0)
        return facts.assign(product=facts.bus.map(self.bus_carrier))

    def units(self, quantity: str) -> pd.DataFrame:
        """`"output"`, `"capacity"`, `"status"`, `"reserve_up"` or `"reserve_down"`.

        The columns are (component, name) of plants, converters and processes, the last two in
        terms of their product. A unit that is not committable has no status.
        """
        return self._joined([self._of_units(*each, quantity) for each in self._unit_groups], axis=1)

    def _of_units(self, component: str, port: str, names: pd.Index, quantity: str) -> pd.DataFrame:
        if quantity == "status":
            status = self.result(component, "status", lookup.committed(self.n, component))
            return status.round(STATUS_DIGITS).reindex(columns=names)
        scale = self.given(component, _OUTPUT_FACTOR.get(component, f"rate{port}"), names)
        if quantity == "output":
            return self.result(component, f"p{port}", names) * (-1 if port else scale)
        if quantity == "capacity":
            return scale * self.capacity(component, names)
        # A flexible load is a generator of sign -1: more `p` is less output.
        opposite = "reserve_down" if quantity == "reserve_up" else "reserve_up"
        moves = self.result(component, quantity, names)
        return scale.abs() * moves.where(scale >= 0, self.result(component, opposite, names))

    def storage(self, carrier: str) -> pd.DataFrame:
        """Net output of storage units and stores."""
        parts = [
            self.result(c, "p", self.at(c, lookup.active(self.n, c), carrier))
            for c in ("StorageUnit", "Store")
        ]
        return pd.concat(parts, axis=1)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """By component and name: `bus0`, `bus1` and the `carrier` of what stays within one."""
        names = {c: lookup.active(self.n, c) for c in ("Line", "Transformer", "Link")}
        names["Link"] = names["Link"][~names["Link"].isin(self.converters())]
        ends = {c: self.n.c[c].static.loc[x, ["bus0", "bus1"]] for c, x in names.items()}
        table = pd.concat(ends, names=["component", "name"])
        return table.assign(carrier=table.bus0.map(self.bus_carrier))

    def _of_branches(self, part: Callable[[str, pd.Index], pd.DataFrame]) -> pd.DataFrame:
        kinds, names = (self.branches.index.get_level_values(level) for level in (0, 1))
        parts = [part(c, names[kinds == c]) for c in ("Line", "Transformer", "Link")]
        return pd.concat(parts, axis=1).set_axis(self.branches.index, axis=1)

    def flows(self) -> pd.DataFrame:
        """Through `branches`, from `bus0` to `bus1`."""
        return self._of_branches(lambda component, names: self.result(component, "p0", names))

    def loading(self) -> pd.DataFrame:
        """Of `branches`: the flow as a share of its limit; NaN without one.

        A pipe's limit is also what the pressure limits at its ends let through.
        """
        limits = self._of_branches(self._flow_limit)
        pipes = [("Link", pipe) for pipe in lookup.pipelines(self.n)]
        limits[pipes] = np.minimum(limits[pipes].to_numpy(), self._pipe_limits())
        return self.flows().abs() / limits.where((limits > 0) & (limits < UNLIMITED_FLOW))

    def _pipe_limits(self) -> np.ndarray:
        pipes = lookup.active_table(self.n, "Link").loc[lookup.pipelines(self.n)]
        low, _, high = (table**2 for table in self.pressures())
        climb = self.given("Link", "elevation_factor", pipes.index).fillna(1.0).to_numpy()
        (low0, high0), (low1, high1) = (
            [scale * table.reindex(columns=pipes[end]).to_numpy() for table in (low, high)]
            for end, scale in (("bus0", 1.0), ("bus1", climb))
        )
        ahead = self.result("Link", "p0", pipes.index) >= 0
        drop = np.where(ahead, high0 - low1, high1 - low0).clip(min=0)
        return self.given("Link", "weymouth", pipes.index).to_numpy() * np.sqrt(drop)

    def branch_flows(self, component: str, names: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The flow from `bus0` to `bus1`, and whether it is at a limit other than 0."""
        flow, limit = self.result(component, "p0", names), self._flow_limit(component, names)
        return flow, (flow.abs() >= limit * (1 - AT_LIMIT)) & (limit > 0)

    def _flow_limit(self, component: str, names: pd.Index) -> pd.DataFrame:
        if component == "Link":
            least, most = (self.given("Link", f"p_{end}_pu", names) for end in ("min", "max"))
            back = (-least).mask((least >= 0) & stations.two_way(self.n, names), most)
            share = most.where(self.result(component, "p0", names) >= 0, back)
        else:
            share = self.given(component, "s_max_pu", names)
        return share * self.capacity(component, names)

    def modes(self) -> pd.DataFrame:
        """Of valves and stations; NaN where an earlier release wrote none."""
        return lookup.result(self.n, "Link", "mode", lookup.compressors(self.n), self.snapshots)

    def pressures(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The lowest allowed, the scheduled and the highest allowed pressure of gas nodes."""
        nodes = lookup.gas_nodes(self.n)
        low, high = (self.given("Bus", f"pressure_{end}", nodes) for end in ("min", "max"))
        return low, self.result("Bus", "pressure", nodes), high

    def linepack(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """MWh in each pipe: at the lowest allowed pressures, as scheduled, and at the highest."""
        per_bar, links = lookup.pipe_linepack(self.n), self.n.c.links.static
        ends = [links.loc[per_bar.index, end] for end in ("bus0", "bus1")]
        low, _, high = (
            pd.DataFrame(sum(p[end].to_numpy() for end in ends) / 2, self.snapshots, per_bar.index)
            for p in self.pressures()
        )
        return low * per_bar, self.result("Link", "linepack", per_bar.index), high * per_bar


def _as_snapshot(value: Any, snapshots: pd.Index) -> Any:
    """Let "2026-01-15 01:00" name a timestamp."""
    if isinstance(snapshots, pd.DatetimeIndex) and isinstance(value, str | np.datetime64):
        return pd.to_datetime(value, errors="coerce")
    return value

"""Reading one snapshot of a solved network, for the simulators."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, stations
from pypsa_iges.errors import InputError, NotSolvedError, UnsupportedError, name_list

_CONVERTERS = ("Link", "Process")
_OFF = 1e-6  # a status below this is rounding


def text_column(table: pd.DataFrame, column: str) -> pd.Series:
    """An optional text column, empty where it has no value."""
    if column not in table:
        return pd.Series("", table.index, dtype=object)
    return table[column].astype(object).fillna("").astype(str).replace("nan", "")


def scheduled_snapshots(n: Network, snapshots: Any = None) -> pd.Index:
    """The given snapshots, or all that hold a schedule. Refuses those that hold none."""
    if n.has_scenarios or isinstance(n.snapshots, pd.MultiIndex):
        raise UnsupportedError(
            "PyPSA's scenarios and investment periods cannot go to a simulator. Take one scenario "
            "with n.get_scenario(name), or solve each period as a network of its own."
        )
    dispatch = pd.concat(
        [n.c.generators.dynamic.p, n.c.links.dynamic.p0, n.c.loads.dynamic.p], axis=1
    )
    solved = dispatch.reindex(n.snapshots).notna().any(axis=1)
    nodes = lookup.gas_nodes(n)
    if len(nodes):
        solved &= (lookup.series(n, "Bus", "pressure", nodes) > 0).all(axis=1)
    chosen = n.snapshots[solved.to_numpy()] if snapshots is None else _known(n, snapshots)
    if chosen.empty or not solved[chosen].all():
        which = f" for {name_list(chosen[~solved[chosen]])}" if len(chosen) else ""
        raise NotSolvedError(
            f"The network holds no schedule{which}. "
            "Run n.optimize(extra_functionality=iges_deterministic), or iges_dro, first."
        )
    return chosen


def _known(n: Network, snapshots: Any) -> pd.Index:
    wanted = list(snapshots) if pd.api.types.is_list_like(snapshots) else [snapshots]
    # Snapshots have no time zone, and are in UTC where their source had one.
    wanted = [pd.Timestamp(s).tz_convert(None) if getattr(s, "tzinfo", None) else s for s in wanted]
    positions = n.snapshots.get_indexer(wanted)
    if unknown := [s for s, position in zip(wanted, positions, strict=True) if position < 0]:
        raise InputError(
            f"Snapshot {name_list(unknown)} is not in the network. "
            f"Use one of n.snapshots: {name_list(n.snapshots, most=3)}."
        )
    return n.snapshots[positions]


def only_snapshot(n: Network, snapshot: Any, library: str) -> "SolvedSnapshot":
    """The one that goes into a net of this library."""
    if len(snapshots := scheduled_snapshots(n, snapshot)) > 1:
        raise InputError(f"A {library} net holds one `snapshot`. Give one of n.snapshots.")
    return SolvedSnapshot(n, snapshots[0])


@dataclass(frozen=True)
class SolvedSnapshot:
    """One snapshot of a network that holds a schedule."""

    n: Network
    snapshot: Any

    def at(self, component: str, column: str, names: pd.Index) -> pd.Series:
        """A column's values, whether they are static or vary."""
        return lookup.series(self.n, component, column, names, pd.Index([self.snapshot])).iloc[0]

    def table(self, component: str, names: pd.Index, *columns: str) -> pd.DataFrame:
        """Several columns, as `at` gives each."""
        return pd.DataFrame({column: self.at(component, column, names) for column in columns})

    def modes(self, names: pd.Index) -> pd.Series:
        """Of valves and stations. Earlier releases wrote none, and gave each only one."""
        valve = stations.is_valve(self.n, names, pd.Index([self.snapshot])).iloc[0]
        only = valve.map({True: stations.OPEN, False: stations.ACTIVE}).astype(float)
        only = only.mask(names.isin(stations.with_modes(self.n)))
        mode = self.at("Link", "mode", names).fillna(only)
        if mode.isna().any():
            raise NotSolvedError(
                f"Link {name_list(names[mode.isna()])}: the schedule holds no `mode`. Solve again."
            )
        return mode

    def injections(self, buses: pd.Index, grid_links: pd.Index) -> pd.DataFrame:
        """What each component feeds into these buses: `p` in MW and `q` in Mvar.

        Every port of a Link or Process counts, apart from the two ends of `grid_links`, which the
        simulator has as branches.
        """
        parts = []
        for component in ("Generator", "Load", "StorageUnit", "Store"):
            table = _active(self.n, component)
            p, q = (self.at(component, c, table.index).fillna(0) for c in ("p", "q_set"))
            parts.append(_rows(component, table, table.bus, p * table.sign, q * table.sign))
        for component in _CONVERTERS:
            for port in _ports(every := _active(self.n, component)):
                is_end = component == "Link" and port in ("0", "1")
                table = every.drop(grid_links) if is_end else every
                drawn = self.at(component, f"p{port}", table.index).fillna(0)
                parts.append(_rows(component, table, table[f"bus{port}"], -drawn, 0.0))
        rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        return rows[rows.bus.isin(buses)].reset_index(drop=True)

    def running_units(self) -> pd.DataFrame:
        """Plants and gas-fired units: `bus`, `output`, range in MW, and if they are `running`."""
        plants = self.n.c.generators.static.loc[lookup.plants(self.n)]
        output = self.at("Generator", "p", plants.index).fillna(0) * plants.sign
        parts = [self._units("Generator", plants.bus, output, plants.sign)]
        carrier = lookup.bus_carriers(self.n)
        for component in _CONVERTERS:
            table = _active(self.n, component)
            rates = {port: self._rate(component, table.index, port) for port in _ports(table)}
            kinds = {port: table[f"bus{port}"].map(carrier) for port in rates}
            fired = sum((kinds[port] == lookup.GAS) & (rates[port] < 0) for port in rates) > 0
            for port, rate in rates.items():
                bus = table[f"bus{port}"][fired & (kinds[port] == lookup.ELECTRICITY)]
                output = -self.at(component, f"p{port}", bus.index).fillna(0)
                parts.append(self._units(component, bus, output, rate[bus.index]))
        return pd.concat([part for part in parts if len(part)] or parts[:1])

    def _rate(self, component: str, names: pd.Index, port: str) -> pd.Series:
        """What a port gives for each MW of dispatch; as scheduled, since a curve may set it."""
        if (is_link := component == "Link") and port == "0":
            return pd.Series(-1.0, names)
        column = f"efficiency{'' if port == '1' else port}" if is_link else f"rate{port}"
        dispatch = self.at(component, "p0" if is_link else "p", names)
        curved = names.isin(lookup.piecewise(self.n, component, column)) & (dispatch > _OFF)
        scheduled = -self.at(component, f"p{port}", names) / dispatch
        return self.at(component, column, names).mask(curved, scheduled)

    def _units(self, kind: str, bus: pd.Series, output: pd.Series, rate: pd.Series) -> pd.DataFrame:
        table = self.n.c[kind].static.loc[bus.index]
        columns = ("p_min_pu", "p_max_pu", "status", "maintenance", "maintenance_pu")
        now = self.table(kind, bus.index, *columns)
        # A status counts modules where they have a size, and is a fraction if it was linearised.
        status = now.status.fillna(1.0).where(table.committable, 1.0)
        size = table.p_nom_opt.where(table.p_nom_extendable, table.p_nom)
        size = size.mask(table.committable & (table.p_nom_mod > 0), table.p_nom_mod)
        share = status * (1 - (now.maintenance * now.maintenance_pu).fillna(0))
        size = size * share * rate
        unit = {"component": kind, "bus": bus, "output": output, "running": share > _OFF}
        limits = {"lowest": now.p_min_pu * size, "highest": now.p_max_pu * size}
        return pd.DataFrame(unit | limits)[rate > 0]

    def phase_shifts(self, table: pd.DataFrame) -> pd.Series:
        """In degrees: as optimised, or else as set. `table` has the values of standard types."""
        columns = ("phase_shift", "phase_shift_min", "phase_shift_max", "phase_shift_opt")
        shift, low, high, found = (self.at("Transformer", c, table.index) for c in columns)
        free = (low < high) & ("phase_shift_opt" in self.n.c["Transformer"].dynamic)
        return shift.where(table.type == "", table.phase_shift).mask(free, found.fillna(0.0))


def _active(n: Network, component: str) -> pd.DataFrame:
    return n.c[component].static.loc[lookup.active(n, component)]


def _ports(table: pd.DataFrame) -> list[str]:
    return [column.removeprefix("bus") for column in table.filter(regex=r"^bus\d+$").columns]


def _rows(component: str, table: pd.DataFrame, bus: pd.Series, p: Any, q: Any) -> pd.DataFrame:
    columns = {"component": component, "name": table.index.to_series(), "bus": bus, "p": p, "q": q}
    return pd.DataFrame(columns | {"source_table": text_column(table, "source_table")})

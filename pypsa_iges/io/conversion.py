"""What the importers share: names, the trail back to the source, notes, and all-or-nothing."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import editing
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.formulation.unsupported import inactive_that_stop_pypsa
from pypsa_iges.io.import_report import ASSUMED, CONVERTED, LEFT_OUT, Note, import_report, record
from pypsa_iges.io.sources import flags, quiet_simulators, refuse_rows

logger = logging.getLogger(__name__)

# Extra columns of a source table that pass to a unit under the same name.
UNIT_COLUMNS = (
    "corrective_ramp",
    "ramp_limit_up",
    "ramp_limit_down",
    "min_up_time",
    "min_down_time",
    "start_up_cost",
    "shut_down_cost",
)
DEFAULT_PRICE = 1.0  # for each MWh, as in pandapower's OPF: the objective then counts energy
_LOWEST_PRICE = 0.5
# A CSV reader turns these names into blanks or booleans.
_MISREAD = {"na", "n/a", "#n/a", "<na>", "null", "none", "true", "false"}


@contextmanager
def importing(n: Network | None) -> Iterator[tuple[Network, list[Note]]]:
    """The network to fill and a list for notes. On an error the network stays as it was."""
    n = Network() if n is None else n
    if not isinstance(n, Network):
        raise InputError(f"`n` is a {type(n).__name__}. Give a pypsa.Network, or leave it out.")
    notes: list[Note] = []
    with editing.all_or_nothing(n, n.all_components):
        with quiet_simulators():
            yield n, notes
        record(n, notes)
    for component, names in inactive_that_stop_pypsa(n).items():
        logger.warning(
            "%s %s: out of service, which with a status or a quadratic cost stops this release "
            "of PyPSA. Remove it before solving, or upgrade to 1.4.",
            component,
            name_list(names),
        )


def free_net_name(n: Network, name: str | None, default: str) -> str:
    """The name under which a net is imported; `source_net` holds it."""
    taken = set(import_report(n).net)
    if name in taken:
        raise InputError(f"A net named {name!r} is in this network already. Give another `name`.")
    return str(name) if name else _first_free(default, taken)


def _first_free(name: str, taken: set[str]) -> str:
    count, candidate = 1, name
    while candidate in taken:
        count += 1
        candidate = f"{name} {count}"
    return candidate


def _readable(name: Any, table: str) -> str:
    """A name that survives saving as text; empty if there is none."""
    text = "" if pd.isna(name) else " ".join(str(name).split())
    try:
        return f"{table} {text.removesuffix('.0')}" if np.isfinite(float(text)) else ""
    except ValueError:
        return f"{table} {text}" if text.lower() in _MISREAD else text


def power_range(low: pd.Series, high: pd.Series, least_size: Any = 0.0) -> pd.DataFrame:
    """Limits in MW as PyPSA's `p_nom`, `p_min_pu` and `p_max_pu`."""
    size = np.maximum(np.maximum(low.abs(), high.abs()), least_size)
    return pd.DataFrame(
        {"p_nom": size, "p_min_pu": (low / size).fillna(0), "p_max_pu": (high / size).fillna(1)}
    )


def profile_column(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The name of each row's standard profile, if the source table has one."""
    column = next((c for c in ("profile", "profile_id") if c in rows), None)
    return {} if column is None else {"profile": rows[column].fillna("").astype(str)}


@dataclass
class Conversion:
    """One source net on its way into a network."""

    n: Network
    net: Any
    name: str
    notes: list[Note]

    def __post_init__(self) -> None:
        self.buses = pd.Series()  # our bus for each supplied source bus
        self.coupled: dict[str, list[int]] = {}  # rows that a Link stands for
        self.held: dict[str, pd.Index] = {}  # Generators at their set points

    def check_options(self) -> None:
        """Refuse anything but True or False for an option that is a flag."""
        for name in (field.name for field in fields(self) if field.type is bool):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"`{name}` is {value!r}. Give True or False.")

    def table(self, table: str) -> pd.DataFrame:
        """A source table, without the rows that a coupling stands for."""
        rows = self.net.get(table, pd.DataFrame())
        return rows.drop(index=self.coupled.get(table, []))

    def connected(self, table: str, *ends: str) -> pd.DataFrame:
        """The rows whose buses were imported. The others go into the report."""
        rows = self.table(table)
        if rows.empty:
            return rows
        kept = rows[list(ends)].isin(self.buses.index).all(axis=1)
        self.leave_out(table, ~kept, "cut off from every supply")
        return rows[kept]

    def add(
        self, component: str, table: str, values: pd.DataFrame, suffix: str = "", **same: Any
    ) -> pd.Series:
        """Add a component for each row of `values`, which has the source table's index.

        Returns their names by that index. Empty cells take PyPSA's defaults.
        """
        if values.index.empty:
            return pd.Series(dtype=object)
        values = values.assign(**same).dropna(axis=1, how="all")
        if component != "Bus" and "active" not in values:
            values["active"] = flags(self.net[table], "in_service", True)
        names = self._names(component, table, values.index, suffix)
        index = values.index.astype(float)
        values = values.assign(source_net=self.name, source_table=table, source_index=index)
        values = values.set_axis(pd.Index(names, name="name"))
        defaults = self.n.c[component].defaults["default"]
        for column in values.columns[values.isna().any()].intersection(defaults.index):
            values[column] = values[column].fillna(defaults[column])
        if "carrier" in defaults.index:
            editing.add(self.n, component, values.index, **dict(values.items()))
        else:
            self.n.add(component, values.index, **dict(values.items()))
        if not suffix:
            inactive = int((~values["active"].astype(bool)).sum()) if "active" in values else 0
            detail = component + (f", {inactive} of them inactive" if inactive else "")
            self.note(CONVERTED, table, len(values), detail)
        return names

    def add_unsourced(self, component: str, label: str, **attributes: Any) -> str:
        """Add one component that stands for no single row of the net. Returns its name."""
        name = _first_free(f"{self.name} {label}", set(self.n.c[component].static.index))
        editing.add(self.n, component, pd.Index([name]), source_net=self.name, **attributes)
        return name

    def add_storage(
        self,
        component: str,
        table: str,
        values: pd.DataFrame,
        charge: pd.Series,
        content: pd.Series,
        room: pd.Series,
    ) -> None:
        """Add storage that is held at `charge` MW, or scheduled where that is NaN.

        `content` and `room` are the MWh that it can give and take.
        """
        hours = (room.where(charge > 0, content) / charge.abs()).where(charge != 0, np.inf)
        # The simulators never look at the content, so a net may run storage that is empty or full.
        horizon = self.n.snapshot_weightings.stores.sum()
        spent = (hours < horizon) | (charge.notna() & ((content < 0) | (room < 0)))
        held = charge.notna() & ~spent
        lasts = hours[held].min()
        detail = f", which the first can keep up for {lasts:.3g} h" if np.isfinite(lasts) else ""
        self.assume(table, held, f"not `controllable`, so held at their set flow{detail}")
        self.assume(
            table, spent, f"cannot keep up their set flow for {horizon:g} h, so a fixed injection"
        )
        self.assume(table, charge.isna(), "lossless, and free to end the day empty")
        self.add(component, table, values[~spent], p_set=-charge, carrier="storage")
        fixed = power_range(-charge[spent], -charge[spent])
        fixed = fixed.join(values.filter(["bus", "q_set"]))
        self.add("Generator", table, fixed, p_set=-charge, carrier="storage")

    def _names(self, component: str, table: str, index: pd.Index, suffix: str = "") -> pd.Series:
        """Unique names that depend only on the source table and on what the network holds."""
        rows = self.net[table]
        given = rows["name"] if "name" in rows else pd.Series("", rows.index)
        own = given.map(lambda name: _readable(name, table))
        # A second net of a kind says which net its unnamed rows belong to.
        earlier = {*import_report(self.n)[["net", "table"]].itertuples(index=False, name=None)}
        earlier |= {(note.net, note.table) for note in self.notes}
        second = any(net != self.name and other == table for net, other in earlier)
        labels = f"{self.name + ' ' if second else ''}{table} " + rows.index.astype(str)
        label = pd.Series(labels, rows.index)
        wanted = own.where(own != "", label)
        # Generators and Links share their names, since one can become the other.
        rivals = ("Generator", "Link") if component in ("Generator", "Link") else (component,)
        taken = {name for rival in rivals for name in self.n.c[rival].static.index}
        clash = (own != "") & (wanted.duplicated(keep=False) | (wanted + suffix).isin(taken))
        wanted = wanted.mask(clash, wanted + " (" + label + ")") + suffix
        names = []
        for name in wanted[index]:
            names.append(_first_free(name, taken))
            taken.add(names[-1])
        return pd.Series(names, index, dtype=object)

    def note(self, outcome: str, table: str, elements: int, detail: str) -> None:
        """Add a line to the report, unless it concerns no element."""
        if elements:
            self.notes.append(Note(self.name, outcome, table, int(elements), detail))

    def assume(self, table: str, flagged: pd.Series, detail: str) -> None:
        """Report an assumption on the flagged rows."""
        self.note(ASSUMED, table, flagged.sum(), detail)

    def warn(self, table: str, flagged: pd.Series, detail: str) -> None:
        """Report an assumption that departs from the source's own tool, or input in doubt."""
        if flagged.any():
            self.assume(table, flagged, detail)
            index = name_list(flagged.index[flagged], most=5)
            logger.warning("%s.%s, index %s: %s.", self.name, table, index, detail)

    def caution(self, table: str, detail: str) -> None:
        """Like `warn`, for what has no rows."""
        self.note(ASSUMED, table, 1, detail)
        logger.warning("%s.%s: %s.", self.name, table, detail)

    def check_prices(self, table: str, price: pd.Series) -> None:
        """Refuse an infinite `marginal_cost`, and doubt one that is likely for each kWh."""
        refuse_rows(table, np.isinf(price), "`marginal_cost` is infinite. Give a number.")
        detail = "`marginal_cost` looks like a price for each kWh; give it for each MWh"
        self.warn(table, (price > 0) & (price < _LOWEST_PRICE), detail)

    def leave_out(self, table: str, flagged: pd.Series, why: str) -> None:
        """Report that the flagged rows are not in the network."""
        detail = f"{why}: index {name_list(flagged.index[flagged], most=5)}".replace("'", "")
        self.note(LEFT_OUT, table, flagged.sum(), detail)

    def leave_out_tables(self, known: set[str], reasons: Mapping[str, str]) -> None:
        """Report every other table that has rows, and collections of tables such as `profiles`."""
        reasons = {"profiles": "give time series to attach_profiles", **reasons}
        for table, content in self.net.items():
            if table in known or table.startswith(("res_", "_")):
                continue
            parts = content.values() if isinstance(content, Mapping) else [content]
            rows = sum(len(part) for part in parts if isinstance(part, pd.DataFrame))
            self.note(LEFT_OUT, table, rows, reasons.get(table, "has no counterpart in a schedule"))

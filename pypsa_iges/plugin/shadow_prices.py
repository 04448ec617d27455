"""The lines, pipes, compressors and pressures that bind, from the pricing program's duals."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.prices import Duals
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup, stations
from pypsa_iges.components.stations import WORKING_LIMITS
from pypsa_iges.formulation.matrices import Index, Matrices
from pypsa_iges.formulation.pressure import IN_SQUARES, PRESSURE, SQUARED

PER_MWH, PER_BAR = "currency/MWh", "currency/(bar h)"
AFTER_OUTAGE = "flow after an outage"
SECURITY = "-security-for-"  # in the names of the rows of `optimize_security_constrained`
LEAST_PRICE = 1e-4


def binding_table(m: Matrices, schedule: Schedule, duals: Duals) -> pd.DataFrame:
    """Each shadow price is the saving from one more unit of room."""
    row_duals = duals.rows[: m.program.rows.size]
    per_bar = _per_bar(m, schedule)
    parts = [_pipes(m, row_duals), *_flows(m, schedule, row_duals), *_pressures(m, duals, per_bar)]
    parts += _stations(m, schedule, row_duals, per_bar)
    table = pd.concat(parts, ignore_index=True)
    # One branch may be at its limit under several outages.
    keys = ["hour", "component", "name", "limit", "unit"]
    table = table.groupby(keys, sort=False, as_index=False)["shadow_price"].sum()
    table["shadow_price"] /= m.assembly.weights("objective").to_numpy()[table["hour"]]
    table = table[table["shadow_price"] > LEAST_PRICE]
    return table.sort_values(["hour", "shadow_price"], ascending=[True, False])


def _flows(m: Matrices, schedule: Schedule, row_duals: np.ndarray) -> Iterator[pd.DataFrame]:
    rows, matrix = m.row_index, m.program.rows.matrix
    # A one-way link that stands idle is not congested, and a gas-fired unit is no part of a grid.
    idle = rows.ending("-p-lower") & (np.abs(matrix @ schedule.x) < 1e-6)
    shown = ~idle & ~pd.Index(rows.name).isin(lookup.gas_units(m.n))
    for component, flow in (("Line", "s"), ("Transformer", "s"), ("Link", "p")):
        sides = product(("fix", "ext"), ("lower", "upper"))
        limits = rows.of(*(f"{component}-{kind}-{flow}-{side}" for kind, side in sides))
        yield _table(rows, limits & shown, component, "flow", row_duals, PER_MWH)
        secured = [f for f in m.constraints if f.startswith(f"{component}-") and SECURITY in f]
        yield _table(rows, rows.of(*secured), component, AFTER_OUTAGE, row_duals, PER_MWH)
        angles = rows.of(*(f for f in m.constraints if f.startswith(f"{component}-v_ang-")))
        per_mw = row_duals * (abs(matrix) @ m.column_index.of(f"{component}-{flow}"))
        yield _table(rows, angles, component, "v_ang_max", per_mw, PER_MWH)


def _pressures(m: Matrices, duals: Duals, per_bar: np.ndarray) -> Iterator[pd.DataFrame]:
    columns, column_duals = m.column_index, duals.columns[: m.program.width]
    for end, sign in (("min", 1), ("max", -1)):
        held = columns.of(PRESSURE, SQUARED) & (sign * column_duals > 0)
        yield _table(columns, held, "Bus", f"pressure_{end}", column_duals * per_bar, PER_BAR)


def _per_bar(m: Matrices, schedule: Schedule) -> np.ndarray:
    """How far each pressure's column moves for 1 bar, and 0 for any other."""
    columns = m.column_index
    per_bar = 1.0 * columns.of(PRESSURE)
    if len(squares := np.flatnonzero(columns.of(SQUARED))):
        per_bar[squares] = 2 * schedule.scale[squares] * schedule.x[columns.of(PRESSURE)]
    return per_bar


def _stations(
    m: Matrices, schedule: Schedule, row_duals: np.ndarray, per_bar: np.ndarray
) -> Iterator[pd.DataFrame]:
    """A ratio's price is for 1 bar at the outlet."""
    rows, columns = m.row_index, m.column_index
    yield _table(rows, rows.of("Link-power_max"), "Link", "power_max", row_duals, PER_MWH)
    limits = {"ratio-lower": "ratio_min", "ratio-upper": "ratio_max"}
    for key, limit in (limits | dict(zip(WORKING_LIMITS, WORKING_LIMITS, strict=True))).items():
        for family, end in (("", "bus1"), ("mode-", "bus1"), ("mode-", "bus0")):
            family = f"Link-{family}{key}" + "-reversed" * (end == "bus0")
            at = np.flatnonzero(rows.of(family, family + IN_SQUARES) & (row_duals != 0))
            entry, value = schedule.pricing.rows.matrix[at].tocoo(), np.zeros(len(row_duals))
            counts = np.ones(entry.nnz, bool)
            if key in limits:
                outlets = m.n.c.links.static[end][rows.name[at[entry.row]]].to_numpy()
                counts = columns.name[entry.col] == outlets
            np.maximum.at(value, at[entry.row], np.abs(entry.data) * per_bar[entry.col] * counts)
            yield _table(rows, value != 0, "Link", limit, value * row_duals, PER_BAR)


def _pipes(m: Matrices, row_duals: np.ndarray) -> pd.DataFrame:
    """A pipe whose ends differ in price is held back by the pressures."""
    pipes = lookup.pipelines(m.n)
    ends = (m.balances(m.n.c.links.static.loc[pipes, end]) for end in ("bus0", "bus1"))
    spread, flows = np.zeros(m.program.width), m.columns("Link-p", pipes)
    spread[flows] = np.subtract(*(row_duals[at] for at in ends))
    for side in ("lower", "upper"):
        limit = m.rows(m.assembly.row_labels(f"Link-fix-p-{side}", pipes))
        spread[flows] -= np.where(limit >= 0, row_duals[limit], 0.0)
    spread[flows] *= stations.open_pipes(m.n, m.snapshots)
    return _table(m.column_index, spread != 0, "Link", "pipe law", spread, PER_MWH)


def _table(
    index: Index, which: np.ndarray, component: str, limit: str, value: np.ndarray, unit: str
) -> pd.DataFrame:
    found = {"hour": index.hour[which], "component": component, "name": index.name[which]}
    return pd.DataFrame(
        found | {"limit": limit, "shadow_price": np.abs(value[which]), "unit": unit}
    )

"""The lines, pipes, compressors and pressures that bind, from the pricing program's duals."""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.model.matrices import Index, Matrices
from pypsa_iges.model.pressure import PRESSURE
from pypsa_iges.solve.prices import Duals
from pypsa_iges.solve.schedule import Schedule

PER_MWH, PER_BAR = "currency/MWh", "currency/(bar h)"
LEAST_PRICE = 1e-4


def binding_table(m: Matrices, schedule: Schedule, duals: Duals) -> pd.DataFrame:
    """Each shadow price is the saving from one more unit of room."""
    rows, columns = m.row_index, m.column_index
    row_duals, column_duals = duals.rows[: len(rows.hour)], duals.columns[: len(columns.hour)]
    # How far a pressure column moves for 1 bar.
    per_bar = (
        np.ones(len(schedule.x)) if schedule.scale is None else 2 * schedule.scale**2 * schedule.x
    )
    links = ~pd.Index(rows.name).isin(lookup.gas_units(m.n))
    parts = [_pipes(m, row_duals)]
    for component, flow, among in (
        ("Line", "s", True),
        ("Transformer", "s", True),
        ("Link", "p", links),
    ):
        sides = (
            f"{component}-{kind}-{flow}-{side}"
            for kind in ("fix", "ext")
            for side in ("lower", "upper")
        )
        limits = rows.of(*sides) & among
        # A one-way link that stands idle is not congested.
        limits &= (
            np.abs(m.program.rows.matrix @ schedule.x)
            + rows.ending("ext-s-lower", "ext-s-upper", "ext-p-upper")
            > 1e-6
        )
        parts.append(_table(rows, limits, component, "flow", row_duals, PER_MWH))
        angles = rows.of(f"{component}-v_ang-lower", f"{component}-v_ang-upper")
        parts.append(_table(rows, angles, component, "v_ang_max", row_duals * _per_mw(m), PER_MWH))
    for end, sign in (("min", 1), ("max", -1)):
        held = columns.of(PRESSURE) & (sign * column_duals > 0)
        parts.append(
            _table(columns, held, "Bus", f"pressure_{end}", column_duals * per_bar, PER_BAR)
        )
    stations = lookup.compressors(m.n)
    outlets = m.columns(PRESSURE, m.n.links.bus1[stations]).ravel()
    for end, side in (("min", "lower"), ("max", "upper")):
        at = m.rows(m.assembly.row_labels(f"Link-ratio-{side}", stations)).ravel()
        value = np.zeros(len(row_duals))
        if len(at):
            value[at] = row_duals[at] * schedule.pricing.rows.matrix[at, outlets] * per_bar[outlets]
        parts.append(_table(rows, value != 0, "Link", f"ratio_{end}", value, PER_BAR))
    table = pd.concat(parts, ignore_index=True)
    table["shadow_price"] /= m.assembly.weights("objective").to_numpy()[table["hour"]]
    table = table[table["shadow_price"] > LEAST_PRICE]
    return table.sort_values(["hour", "shadow_price"], ascending=[True, False])


def _per_mw(m: Matrices) -> np.ndarray:
    return abs(m.program.rows.matrix).sum(axis=1)


def _pipes(m: Matrices, row_duals: np.ndarray) -> pd.DataFrame:
    """A pipe whose ends differ in price is held back by the pressures."""
    pipes = lookup.pipelines(m.n)
    ends = (
        m.rows(m.assembly.balance_labels(m.n.links.loc[pipes, end])) for end in ("bus0", "bus1")
    )
    spread, flows = np.zeros(m.program.width), m.columns("Link-p", pipes)
    spread[flows] = np.subtract(*(row_duals[at] for at in ends))
    for side in ("lower", "upper"):
        limit = m.rows(m.assembly.row_labels(f"Link-fix-p-{side}", pipes))
        spread[flows] -= np.where(limit >= 0, row_duals[limit], 0.0)
    return _table(m.column_index, spread != 0, "Link", "pipe law", spread, PER_MWH)


def _table(
    index: Index, which: np.ndarray, component: str, limit: str, value: np.ndarray, unit: str
) -> pd.DataFrame:
    found = {"hour": index.hour[which], "component": component, "name": index.name[which]}
    return pd.DataFrame(
        found | {"limit": limit, "shadow_price": np.abs(value[which]), "unit": unit}
    )

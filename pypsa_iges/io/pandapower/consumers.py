"""pandapower's loads of every kind, shunts and storage."""

import numpy as np
import pandas as pd

from pypsa_iges.io.conversion import power_range, profile_column
from pypsa_iges.io.import_report import CONVERTED
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER, PowerImport
from pypsa_iges.io.sources import flags, numbers, refuse_rows

UNSTATED_CHARGE = 50.0  # percent


def set_point(rows: pd.DataFrame, kind: str, unit: str) -> pd.Series:
    """`p_mw` or `q_mvar` with its scaling, summed over the phases if they are apart."""
    phases = sum(numbers(rows, f"{kind}_{phase}_{unit}") for phase in "abc")
    return numbers(rows, f"{kind}_{unit}").fillna(phases) * numbers(rows, "scaling", 1.0)


def controllable(source: PowerImport, rows: pd.DataFrame) -> pd.Series:
    """The storage that is scheduled, or the loads that become Generators with sign -1."""
    return flags(rows, "controllable", False) & (not source.keep_dispatch)


def add_loads(source: PowerImport) -> None:
    """Loads, motors and the constant part of ward equivalents."""
    for table in ("load", "asymmetric_load", "motor", "ward", "xward"):
        rows = source.connected(table, "bus")
        if table == "load":
            rows = rows[~controllable(source, rows)]
            dependent = (rows.filter(regex="^const_").fillna(0) != 0).any(axis=1)
            source.assume(table, dependent, "constant power, whatever the voltage")
        if rows.empty:
            continue
        if table == "motor":
            p = rows.pn_mech_mw * rows.scaling * rows.loading_percent / rows.efficiency_percent
            q = p * np.tan(np.arccos(rows.cos_phi))
        elif table.endswith("ward"):
            p, q = rows.ps_mw + rows.pz_mw, rows.qs_mvar
        else:
            p, q = set_point(rows, "p", "mw"), set_point(rows, "q", "mvar")
        values = pd.DataFrame({"bus": rows.bus.map(source.buses), "p_set": p, "q_set": q})
        source.add("Load", table, values, **profile_column(rows))
        if table.endswith("ward"):
            _add_susceptance(source, table, rows, rows.qz_mvar, " shunt")


def add_shunts(source: PowerImport) -> None:
    """Their losses are Loads, since PyPSA's optimisation passes over a shunt's conductance."""
    rows = source.connected("shunt", "bus")
    if rows.empty:
        return
    drawn = rows[["p_mw", "q_mvar"]].mul(rows.step, axis=0)
    tabled = flags(rows, "step_dependency_table", False)
    if tabled.any():
        steps = source.net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
        keys = pd.MultiIndex.from_frame(rows.loc[tabled, ["id_characteristic_table", "step"]])
        drawn.loc[tabled] = steps[drawn.columns].reindex(keys).to_numpy(float)
    voltage = rows.bus.map(source.net.bus.vn_kv)
    drawn = drawn.mul((voltage / rows.vn_kv.fillna(voltage)) ** 2, axis=0)
    _add_susceptance(source, "shunt", rows, drawn.q_mvar, "")
    lossy = drawn.p_mw != 0
    source.note(CONVERTED, "shunt", lossy.sum(), "Load, for their loss at nominal voltage")
    losses = pd.DataFrame({"bus": rows.bus.map(source.buses), "p_set": drawn.p_mw})
    source.add("Load", "shunt", losses[lossy], " loss")


def _add_susceptance(
    source: PowerImport, table: str, rows: pd.DataFrame, drawn: pd.Series, suffix: str
) -> None:
    bus = rows.bus.map(source.buses)
    values = pd.DataFrame({"bus": bus, "b": -drawn / bus.map(source.n.c.buses.static.v_nom) ** 2})
    source.add("ShuntImpedance", table, values, suffix)


def add_storage(source: PowerImport) -> None:
    """StorageUnits, whose state of charge counts from `min_e_mwh`."""
    rows = source.connected("storage", "bus")
    if rows.empty:
        return
    charge = set_point(rows, "p", "mw")
    free = controllable(source, rows)
    rated = np.fmax(numbers(rows, "sn_mva"), charge.abs())
    most_in, most_out = (
        (sign * numbers(rows, column)).where(free).fillna(rated).clip(upper=UNLIMITED_POWER)
        for sign, column in ((1, "max_p_mw"), (-1, "min_p_mw"))
    )
    source.warn("storage", (most_in < 0) | (most_out < 0), "may also stand still")
    low, high = numbers(rows, "min_e_mwh", 0.0), numbers(rows, "max_e_mwh")
    refuse_rows("storage", free & high.isna(), "`max_e_mwh` is NaN. Give its capacity.")
    source.assume("storage", high.isna(), "no `max_e_mwh`, so they hold no energy")
    high = high.fillna(low)
    refuse_rows("storage", low > high, "`min_e_mwh` is above `max_e_mwh`. Correct them.")
    high = high.clip(upper=UNLIMITED_POWER)
    filled = numbers(rows, "soc_percent")
    source.assume("storage", filled.isna(), f"no `soc_percent`, so {UNSTATED_CHARGE:g} % full")
    stated = filled.fillna(UNSTATED_CHARGE) / 100 * high
    start = stated.clip(low, high)
    source.assume("storage", start != stated, "start at the nearest content within their limits")
    values = power_range(-most_in.clip(lower=0), most_out.clip(lower=0))
    values = values.assign(
        bus=rows.bus.map(source.buses),
        max_hours=((high - low) / values.p_nom).where(values.p_nom > 0),
        state_of_charge_initial=(start - low).where(values.p_nom > 0),
        q_set=-set_point(rows, "q", "mvar"),
    )
    held = charge.mask(free)
    source.add_storage("StorageUnit", "storage", values, held, start - low, high - start)

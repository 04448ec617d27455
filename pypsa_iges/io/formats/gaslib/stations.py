"""The compressor stations and control valves of a GasLib network. All of them can close."""

import numpy as np
import pandas as pd

from pypsa_iges.io.formats.gas_grid import GasFileImport, with_bypass, working_limits
from pypsa_iges.io.import_report import ASSUMED, LEFT_OUT

# What GasLib's own models take for natural gas, and a usual machine.
HEAT_CAPACITY_RATIO = 1.296
ISENTROPIC_EFFICIENCY = 0.8


def add_compressor_stations(source: GasFileImport, has_station_file: bool) -> None:
    table = "compressorStation"
    if (rows := source.links(table)).empty:
        return
    rows, values = _station(source, table, rows)
    machines = "their machines and characteristic diagrams" + has_station_file * " in the .cs file"
    source.note(LEFT_OUT, table, len(rows), f"{machines}: only pressures and flow limit them")
    detail = "no `power_max`, and their drives draw nothing; see `drive_efficiency`"
    source.note(ASSUMED, table, len(rows), detail)
    detail = "their fixed losses narrow the limits on suction and discharge, and cost no power"
    source.assume(table, rows.losses > 0, detail)
    values = values.assign(
        ratio_min=1.0,
        ratio_max=values.ratio_max.clip(lower=1),
        energy_density=source.energy_density(
            source.squared_sound_speed(source.mean_pressure(rows))
        ),
        heat_capacity_ratio=HEAT_CAPACITY_RATIO,
        isentropic_efficiency=ISENTROPIC_EFFICIENCY,
    )
    source.add_links(table, rows, with_bypass(values, rows.bypass), carrier="compressor")


def add_control_valves(source: GasFileImport) -> None:
    table = "controlValve"
    if (rows := source.links(table)).empty:
        return
    preset = rows.pressureSet.notna()
    source.warn(
        table, preset, "their `pressureSet` is the highest outlet pressure, and is not held"
    )
    rows = rows.assign(pressureOutMax=np.fmin(rows.pressureOutMax, rows.pressureSet))
    rows, values = _station(source, table, rows)
    least = rows.pressureDifferentialMin.fillna(0).clip(lower=0) + rows.losses
    most = rows.pressureDifferentialMax + rows.losses
    source.refuse(table, least > most, "its pressure differentials are no range. Correct them.")
    widest = source.at(rows, "start", "pressure_max") - source.at(rows, "end", "pressure_min")
    values = values.assign(
        ratio_min=0.0,
        ratio_max=1.0,
        pressure_drop_min=least.where(least > 0),
        pressure_drop_max=most.where(most < widest),
    )
    source.add_links(table, rows, with_bypass(values, rows.bypass), carrier="regulator")


def _station(
    source: GasFileImport, table: str, rows: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows with their fixed `losses`, and the columns that both kinds of station have."""
    before, behind = rows.pressureLossIn.fillna(0), rows.pressureLossOut.fillna(0)
    source.refuse(table, (before < 0) | (behind < 0), "a pressure loss is negative. Correct it.")
    drags = (rows.dragFactorIn > 0) | (rows.dragFactorOut > 0)
    source.leave_out(table, drags, "the drag of their inlet and outlet")
    rows = rows.assign(
        # The limits hold at the machine, which lies between the two losses.
        inlet_min=rows.pressureInMin + before,
        outlet_max=(rows.pressureOutMax - behind).clip(lower=0),
        losses=before + behind,
        flow_min=rows.flow_min.where(rows.bypass, rows.flow_min.clip(lower=0)),
    )
    limits = working_limits(source, rows, pd.Series(False, rows.index))
    return rows, source.flow_limits(rows).join(limits).assign(switchable=1.0)

"""The compressors and regulators of a matgas file."""

import numpy as np
import pandas as pd

from pypsa_iges.io.formats.gas_grid import GasFileImport, with_bypass, working_limits
from pypsa_iges.io.formats.matgas.scales import Globals
from pypsa_iges.io.import_report import LEFT_OUT

EITHER_WAY, ONE_WAY, BACK_UNCOMPRESSED = 0, 1, 2  # a compressor's `directionality`


def add_compressors(source: GasFileImport, header: Globals) -> None:
    if (rows := source.links("compressor")).empty:
        return
    _check_ratios(source, "compressor", rows.c_ratio_min, rows.c_ratio_max)
    source.refuse("compressor", rows.power_max < 0, "`power_max` is negative. Correct it.")
    kind = rows.directionality.fillna(EITHER_WAY)
    rows = rows.assign(flow_min=rows.flow_min.mask(kind == ONE_WAY, rows.flow_min.clip(lower=0)))
    reversible = (kind == EITHER_WAY) & (rows.flow_min < 0)
    rows = rows.assign(inlet_min=rows.inlet_p_min, outlet_max=rows.outlet_p_max)
    values = source.flow_limits(rows).join(working_limits(source, rows, reversible))
    reachable = np.fmin(rows.c_ratio_max, np.fmax(values.ratio_max, rows.c_ratio_min))

    k = header["specific_heat_capacity_ratio"]
    work = header.compressor_work * k / (k - 1) * (reachable ** ((k - 1) / k) - 1)
    limited = rows.power_max < values.p_nom / source.fluid.hhv * work / 1e6
    source.assume("compressor", ~limited, "no `power_max`, since the file's cannot bind")
    lowers = limited & (rows.c_ratio_min < 1)
    source.warn("compressor", lowers, "their `power_max` needs a `ratio_min` of 1, so that is set")
    detail = "their `operating_cost`, and their drives draw nothing; see `drive_efficiency`"
    source.note(LEFT_OUT, "compressor", len(rows), detail)
    values = values.assign(
        ratio_min=rows.c_ratio_min.mask(lowers, 1.0),
        ratio_max=rows.c_ratio_max.where(np.isfinite(rows.c_ratio_max), reachable),
        reversible=reversible.astype(float),
        power_max=rows.power_max.where(limited),
        energy_density=source.energy_density(header.compressor_work),
        heat_capacity_ratio=k,
        isentropic_efficiency=1.0,
    )
    values = _with_way_back(values, (kind == BACK_UNCOMPRESSED) & (rows.flow_min < 0))
    source.add_links("compressor", rows, values, carrier="compressor")


def add_regulators(source: GasFileImport) -> None:
    """In GasModels they can close, and gas that flows back through one keeps its pressure."""
    if (rows := source.links("regulator")).empty:
        return
    low, high = rows.reduction_factor_min, rows.reduction_factor_max
    _check_ratios(source, "regulator", low, high)
    source.refuse("regulator", high > 1, "`reduction_factor_max` is above 1. Make it a compressor.")
    one_way = rows.directionality == ONE_WAY
    rows = rows.assign(flow_min=rows.flow_min.mask(one_way, rows.flow_min.clip(lower=0)))
    source.assume(
        "regulator", rows.flow_min < 0, "gas flows back through a bypass, as in GasModels"
    )
    values = source.flow_limits(rows).assign(ratio_min=low, ratio_max=high, switchable=1.0)
    source.add_links(
        "regulator", rows, _with_way_back(values, rows.flow_min < 0), carrier="regulator"
    )


def _with_way_back(values: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """A bypass that passes gas forward only where the station's own ratios would."""
    values = with_bypass(values, wanted)
    barred = (values.bypass == 1) & ((values.ratio_min > 1) | (values.ratio_max < 1))
    return values.assign(bypass_forward_max=np.where(barred, 0.0, np.nan))


def _check_ratios(source: GasFileImport, table: str, low: pd.Series, high: pd.Series) -> None:
    sound = (low >= 0) & (low <= high) & (high > 0) & np.isfinite(low)
    source.refuse(table, ~sound, "its ratios are no range above 0. Correct them.")

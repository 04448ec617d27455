"""The tables of a matgas file, with named columns and checked cells."""

import numpy as np
import pandas as pd

from pypsa_iges.io.formats.file_import import refuse_first
from pypsa_iges.io.formats.matlab import Struct, Table

_LINK = "id fr_junction to_junction"
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable"
_COMPANY = "name company_name daily_scheduled_flow design_capacity operating_capacity is_firm"
# GasModels' order of the columns. Those before the bar are required.
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status | pipeline_name edi_id lat lon",
    "pipe": f"{_LINK} diameter length friction_factor p_min p_max status | is_bidirectional "
    "pipeline_name num_spatial_discretization_points",
    "compressor": f"{_LINK} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min "
    "inlet_p_max outlet_p_min outlet_p_max status | operating_cost directionality "
    "compressor_station_name pipeline_name total_installed_power num_compressor_units "
    "compressor_type design_suction_pressure design_discharge_pressure max_compressed_volume "
    "design_fuel_required design_electric_power_required num_units_for_peak_service peak_year",
    "short_pipe": f"{_LINK} status | is_bidirectional pipeline_name",
    "resistor": f"{_LINK} drag diameter status | is_bidirectional pipeline_name",
    "loss_resistor": f"{_LINK} p_loss status | is_bidirectional pipeline_name",
    "regulator": f"{_LINK} reduction_factor_min reduction_factor_max flow_min flow_max status | "
    "directionality discharge_coefficient design_flow_rate design_inlet_pressure "
    "design_outlet_pressure pipeline_name",
    "valve": f"{_LINK} status | flow_coefficient pipeline_name",
    "receipt": "id junction_id injection_min injection_max injection_nominal is_dispatchable "
    f"status | offer_price {_COMPANY} edi_id",
    "delivery": f"{_WITHDRAWAL} status | bid_price {_COMPANY} edi_id",
    "transfer": f"{_WITHDRAWAL} status | bid_price offer_price exchange_point_name pipeline_name "
    "other_pipeline_name design_pressure meter_capacity daily_scheduled_flow",
}
TABLES = tuple(_COLUMNS)
EXTENSION = "_data"
_CHOICES = {
    **dict.fromkeys(("status", "junction_type", "is_dispatchable", "is_bidirectional"), (0, 1)),
    "directionality": (0, 1, 2),
    "flow_direction": (-1, 0, 1),
}
_FINITE = ("lat", "lon", "elevation", "bid_price", "offer_price", "operating_cost")
_OPTIONAL = (*_CHOICES, *_FINITE, "flow_min", "flow_max")


def read_tables(struct: Struct) -> dict[str, pd.DataFrame]:
    """Every table that we know, by `id`. Optional columns of numbers are there, if only as NaN."""
    if "bus" in struct.tables and "junction" not in struct.tables:
        raise struct.error(struct.lines["bus"], "this is a MATPOWER case. Use from_matpower.")
    struct.require("matgas", "junction")
    struct.require("matgas", "receipt", "transfer")
    struct.require("matgas", "delivery", "transfer")
    tables = {name: _read_table(struct, name) for name in TABLES}
    if not tables["junction"].status.any():
        raise struct.error(struct.lines["junction"], "no junction is in service. Add one.")
    for name, rows in tables.items():
        for column in rows.columns.intersection(["fr_junction", "to_junction", "junction_id"]):
            loose = ~rows[column].isin(tables["junction"].index)
            refuse_first(rows, name, loose, f"`{column}` is no junction's id. Correct it.")
    return tables


def _read_table(struct: Struct, name: str) -> pd.DataFrame:
    required, optional = (part.split() for part in _COLUMNS[name].split("|"))
    table = struct.tables.get(name, Table(0, ""))
    columns = required + optional
    if table.has_column_names:
        columns = table.heading
    elif set(required) <= set(table.heading) and table.heading[0] == "id":
        columns = table.heading + [
            c for c in columns[len(table.heading) :] if c not in table.heading
        ]
    rows = _cells(struct, name, table, columns)
    if extension := struct.tables.get(name + EXTENSION):
        if not extension.has_column_names or len(extension.rows) != len(rows):
            problem = f"needs a line %column_names% above it, and a row for each of {len(rows)}"
            raise struct.error(extension.line, f"`{name}{EXTENSION}` {problem} in `{name}`.")
        rows = rows.assign(**_cells(struct, name + EXTENSION, extension, extension.heading))
    numeric = list(dict.fromkeys([*required, *_OPTIONAL]))
    rows = rows.reindex(columns=list(dict.fromkeys([*rows.columns, *numeric])))
    labels = [f"{cell:.15g}" if isinstance(cell, float) else repr(cell) for cell in rows["id"]]
    rows = rows.assign(origin=str(struct.path), line=table.lines, label=labels)
    for column in numeric:
        rows[column] = _numbers(rows, name, column, column in required)
    whole = (rows["id"] % 1 == 0) & (rows["id"].abs() < 2**53)
    refuse_first(rows, name, ~whole, "`id` is no whole number. Correct it.")
    refuse_first(rows, name, rows["id"].duplicated(), "its `id` comes twice. Give each its own.")
    return rows.set_axis(rows["id"].to_numpy(np.int64)).assign(in_service=lambda x: x.status == 1)


def _cells(struct: Struct, name: str, table: Table, columns: list[str]) -> pd.DataFrame:
    if len(set(columns)) < len(columns):
        raise struct.error(table.line, f"the heading of `{name}` names a column twice. Correct it.")
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) > len(columns):
            problem = f"this row of `{name}` has {len(row)} values for {len(columns)} columns."
            raise struct.error(line, f"{problem} Name them all after %column_names%.")
    padded = [row + [np.nan] * (len(columns) - len(row)) for row in table.rows]
    return pd.DataFrame(padded, columns=columns, dtype=object)


def _numbers(rows: pd.DataFrame, name: str, column: str, required: bool) -> pd.Series:
    text = rows[column].map(lambda cell: isinstance(cell, str))
    refuse_first(rows, name, text, f"`{column}` is a text. Give a number, or check the columns.")
    values = rows[column].astype(float)
    if required:
        refuse_first(rows, name, values.isna(), f"it has no `{column}`. Complete the row.")
    if column in _CHOICES:
        odd = values.notna() & ~values.isin(_CHOICES[column])
        problem = f"`{column}` is none of {_CHOICES[column]}. Correct it, or check the columns."
        refuse_first(rows, name, odd, problem)
    if column in _FINITE:
        refuse_first(rows, name, np.isinf(values), f"`{column}` is infinite. Give a number.")
    return values

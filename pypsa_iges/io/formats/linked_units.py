"""The generators that GasPowerModels links to deliveries, as gas-fired units."""

import numpy as np
import pandas as pd

from pypsa_iges.components.fuel import make_gas_fired
from pypsa_iges.io.cost_curves import Curve
from pypsa_iges.io.formats.file_import import FileImport
from pypsa_iges.io.formats.gas_grid import GasFileImport
from pypsa_iges.io.formats.matgas.scales import Globals
from pypsa_iges.io.import_report import ASSUMED, CONVERTED

TABLE = "delivery_gen"
TERMS = ["quadratic", "linear", "constant"]  # of the fuel in J/s, for a power in MW


def add_linked_units(
    links: FileImport, pipes: GasFileImport, header: Globals, rows: pd.DataFrame, segments: int
) -> None:
    """`rows` have the `TERMS`, the id of their `delivery` and the name of their `unit`."""
    if (fuel := header.fuel_per_energy) is None:
        links.note(ASSUMED, TABLE, len(rows), "no `energy_factor`, so a joule is one of `hhv`")
    to_megawatts = (1.0 if fuel is None else fuel * pipes.fluid.hhv) / 1e6
    size = rows.unit.map(links.n.c.generators.static.p_nom)
    curves = {}
    for row, quadratic, linear, constant in (rows[TERMS] * to_megawatts).itertuples():
        curves[row] = Curve((linear,), (), quadratic, constant)
        if quadratic:
            count = segments if size[row] else 1
            curves[row] = curves[row].in_segments(0, size[row] or 1.0, count)[0]
    _make_units(links, pipes, rows, curves)
    links.note(CONVERTED, TABLE, len(rows), "Link, a gas-fired unit in place of its Generator")
    links.assume(TABLE, rows.quadratic > 0, f"their quadratic fuel is cut into {segments} chords")
    _follow_deliveries(pipes, rows.assign(capacity=size), curves)


def _make_units(
    links: FileImport, pipes: GasFileImport, rows: pd.DataFrame, curves: dict[int, Curve]
) -> None:
    first = pd.Series({row: curve.slopes[0] for row, curve in curves.items()})
    detail = f"their heat rate is below 1, down to {first.min():.3g}; it is kept as the file has it"
    links.warn(TABLE, first < 1, detail)
    # The builder takes a heat rate below 1 for a mistake, but the US Northeast has such rates.
    scale = first.clip(upper=1)
    buses = rows.delivery.map(pipes.net["delivery"].node).map(pipes.buses)
    units = links.n.c.generators.static.loc[rows.unit].set_axis(rows.index)
    constant = pd.Series({row: curve.constant for row, curve in curves.items()})
    make_gas_fired(
        links.n,
        list(rows.unit),
        list(buses),
        {rows.unit[row]: np.divide(curve.slopes, scale[row]) for row, curve in curves.items()},
        no_load_fuel=list(constant.where(units.committable, 0.0)),
    )
    always = (constant > 0) & ~units.committable
    links.assume(TABLE, always, "their units are always on, so their constant fuel is a Load")
    links.net[TABLE]["name"] = rows.unit
    loads = pd.DataFrame({"bus": buses, "p_set": constant, "active": units.active})
    links.add("Load", TABLE, loads[always], " no-load fuel")
    added = links.n.c.links.static
    for column in added.filter(regex=r"^(p_nom|heat_rate_\d+)$"):
        added.loc[rows.unit, column] *= scale.to_numpy()
    added.loc[rows.unit, "efficiency"] = 1 / first.to_numpy()


def _follow_deliveries(pipes: GasFileImport, rows: pd.DataFrame, curves: dict[int, Curve]) -> None:
    """Keep each unit within the most that a dispatchable delivery may draw."""
    taken, units = pipes.net["delivery"].loc[rows.delivery.unique()], pipes.n.c.links.static
    pipes.assume("delivery", taken.in_service, "no Load, since their units draw the gas they need")
    most = (-taken.low * pipes.fluid.hhv).mask(taken.fixed, np.inf)
    drawn = pd.Series(0.0, taken.index)
    for row, unit, delivery, capacity in rows[["unit", "delivery", "capacity"]].itertuples():
        powers = [0.0, *curves[row].kinks, capacity]
        power = float(np.interp(most[delivery], [curves[row](x) for x in powers], powers))
        if units.committable[unit] and most[delivery] < curves[row](
            capacity * units.p_min_pu[unit]
        ):
            units.loc[unit, "p_max_pu"] = 0.0
            continue
        if power < capacity:
            units.loc[unit, "p_max_pu"] = max(power / capacity, units.p_min_pu[unit])
        drawn[delivery] += curves[row](capacity * units.p_max_pu[unit])
    loose = ~taken.fixed & ((drawn > most * (1 + 1e-9)) | (taken.high < 0))
    pipes.warn("delivery", loose, "their least flow, or their greatest for all units, is not kept")

"""The nodes and passive links that GasLib and matgas share.

Tables come in bar absolute, kg/s and metres. A link has the nodes `start` and `end`, and the
limits `flow_min` and `flow_max`, which may be infinite.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges import units
from pypsa_iges.components.gas import UNLIMITED_FLOW, WIDEST_PIPE
from pypsa_iges.io.formats.file_import import FileImport
from pypsa_iges.io.pandapipes.doubts import HIGHEST_PRESSURE
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.pipe_law import GRAVITY, PASCAL_PER_BAR

GAS_CONSTANT = 8.314462  # J/(mol K)
_LEAST_INLET = 0.1  # bar; keeps a ratio finite where a node may be empty
_NO_FLOW = 1e-6  # MW


@dataclass
class GasFileImport(FileImport):
    fluid: Fluid

    def at(self, rows: pd.DataFrame, end: str, column: str) -> pd.Series:
        """A column of the bus at one end of each link."""
        return rows[end].map(self.buses).map(self.n.c.buses.static[column]).astype(float)

    def links(self, table: str) -> pd.DataFrame:
        """The links of this table that can be imported."""
        rows = self.attached(table, "start", "end")
        if len(rows):
            problem = "its least flow is above its greatest. Correct them."
            self.refuse(table, rows.flow_min > rows.flow_max, problem)
        return rows

    def add_nodes(self, table: str, rows: pd.DataFrame) -> pd.Series:
        """From `pressure_min`, `pressure_max`, `height`, `x` and `y`. Returns their names."""
        unbounded = ~((rows.pressure_max > 0) & np.isfinite(rows.pressure_max))
        self.refuse(table, unbounded, "it has no highest pressure above 0. Give one.")
        problem = "its limits on pressure, with those set on it elsewhere, leave no range."
        self.refuse(table, rows.pressure_min > rows.pressure_max, f"{problem} Correct them.")
        self.warn(table, rows.pressure_min < 0, "their lowest pressure is negative, so it is 0")
        odd = (rows.pressure_max > HIGHEST_PRESSURE) | (rows.pressure_max < 0.5)
        self.warn(table, odd, "their highest pressure is unlikely; check the file's units")
        values = rows[["pressure_max", "height", "x", "y"]]
        lowest = rows.pressure_min.clip(lower=0)
        return self.add("Bus", table, values, pressure_min=lowest, carrier="gas")

    def add_links(self, table: str, rows: pd.DataFrame, values: pd.DataFrame, **same: Any) -> None:
        ends = {"bus0": rows.start.map(self.buses), "bus1": rows.end.map(self.buses)}
        self.add("Link", table, values, **ends, **same)

    def flow_limits(self, rows: pd.DataFrame, most: Any = UNLIMITED_FLOW) -> pd.DataFrame:
        """As `p_nom`, `p_min_pu` and `p_max_pu`, within `most` MW either way."""
        low = (rows.flow_min * self.fluid.hhv).clip(lower=-most)
        high = (rows.flow_max * self.fluid.hhv).clip(upper=most)
        size = np.maximum(low.abs(), high.abs())
        shares = {"p_min_pu": (low / size).fillna(0), "p_max_pu": (high / size).fillna(1)}
        return pd.DataFrame({"p_nom": size, **shares})

    def mean_pressure(self, rows: pd.DataFrame) -> pd.Series:
        """The middle of the range that both ends of a link allow."""
        low, high = (
            [self.at(rows, end, column) for end in ("start", "end")]
            for column in ("pressure_min", "pressure_max")
        )
        return (np.maximum(*low) + np.minimum(*high)) / 2

    def squared_sound_speed(self, pressure: pd.Series) -> pd.Series:
        """Z R T in m2/s2, at a pressure in bar."""
        return PASCAL_PER_BAR * pressure / self.fluid.density(pressure, self.fluid.temperature)

    def energy_density(self, squared_sound_speed: Any) -> Any:
        """MWh in 1 m3 for each bar."""
        return PASCAL_PER_BAR * self.fluid.hhv / squared_sound_speed / units.MJ_PER_MWH


def add_pipes(source: GasFileImport, table: str, rows: pd.DataFrame) -> None:
    """From `length`, `diameter` and Darcy's `friction`."""
    source.refuse(table, ~(rows.length >= 0), "its length is negative. Correct it.")
    source.refuse(table, ~(rows.friction >= 0), "its friction is negative. Correct it.")
    size = rows.filter(["roughness"]).assign(length=rows.length / 1e3)
    _add_resistances(source, table, rows, rows.friction * rows.length / rows.diameter, size)


def add_drag_resistors(source: GasFileImport, table: str, rows: pd.DataFrame) -> None:
    """Pipes without length, from `drag` and `diameter`."""
    source.refuse(table, ~(rows.drag >= 0), "its drag factor is negative. Correct it.")
    detail = "pipes without length: the drag acts at the mean density of the ends, not the inlet's"
    source.assume(table, rows.drag > 0, detail)
    size = pd.DataFrame({"length": 0.0, "loss_coefficient": rows.drag})
    _add_resistances(source, table, rows, rows.drag, size)


def _add_resistances(
    source: GasFileImport, table: str, rows: pd.DataFrame, losses: pd.Series, size: pd.DataFrame
) -> None:
    """p0^2 - e p1^2 = losses Z R T (e - 1) / ln(e) m|m| / A^2, exact on an even slope."""
    free = (losses == 0) | (size.length + size.get("loss_coefficient", 0) == 0)
    source.assume(table, free, "they have no resistance, so they are open connections")
    add_connections(source, table, rows[free])
    if (rows := rows[~free]).empty:
        return
    odd = ~((rows.diameter > 0) & (rows.diameter <= WIDEST_PIPE))
    source.refuse(table, odd, "its diameter is not between 0 and 5 m. Check its unit.")
    source.refuse(table, ~np.isfinite(losses[~free]), "its resistance is infinite. Correct it.")
    speed = source.squared_sound_speed(source.mean_pressure(rows))
    climb = source.at(rows, "end", "height") - source.at(rows, "start", "height")
    exponent = 2 * GRAVITY * climb / speed
    stretch = (np.expm1(exponent) / exponent).fillna(1.0)
    area = np.pi * rows.diameter**2 / 4
    weymouth = source.fluid.hhv * PASCAL_PER_BAR * area / np.sqrt(losses[~free] * speed * stretch)
    highest = np.maximum(*(source.at(rows, end, "pressure_max") for end in ("start", "end")))
    reach = weymouth * highest * np.exp(exponent.clip(lower=0) / 2)
    values = source.flow_limits(rows, reach.clip(upper=UNLIMITED_FLOW)).join(size)
    values = values.assign(
        weymouth=weymouth,
        elevation_factor=np.exp(exponent),
        diameter=rows.diameter,
        energy_density=source.energy_density(speed),
    )
    source.add_links(table, rows, values, carrier="pipeline")


def add_connections(
    source: GasFileImport, table: str, rows: pd.DataFrame, switchable: bool = False
) -> None:
    """Short pipes, or valves if they are `switchable`."""
    if rows.empty:
        return
    sloped = source.at(rows, "start", "height") != source.at(rows, "end", "height")
    source.assume(table, sloped, "their ends differ in height, but have one pressure")
    values = source.flow_limits(rows).assign(ratio_min=1.0, ratio_max=1.0)
    carrier = "valve" if switchable else "short pipe"
    source.add_links(table, rows, values, carrier=carrier, switchable=float(switchable))


def add_loss_resistors(source: GasFileImport, table: str, rows: pd.DataFrame) -> None:
    """Regulators that drop `loss` bar in the direction of the flow."""
    source.refuse(table, ~(rows.loss >= 0), "its pressure loss is negative. Correct it.")
    add_connections(source, table, rows[rows.loss == 0])
    rows = rows[rows.loss > 0]
    source.assume(table, rows.loss > 0, "they keep their fixed pressure loss while idle too")
    values = source.flow_limits(rows).assign(ratio_min=0.0, ratio_max=1.0)
    values = values.assign(pressure_drop_min=rows.loss, pressure_drop_max=rows.loss)
    reversible = (rows.flow_min < 0).astype(float)
    source.add_links(table, rows, values, carrier="resistor", reversible=reversible)


def working_limits(source: GasFileImport, rows: pd.DataFrame, either_way: Any) -> pd.DataFrame:
    """A station's `inlet_min` and `outlet_max` where they can bind, and the ratio that they allow.

    `either_way` flags the stations that also work in reverse.
    """
    low, high = (
        {end: source.at(rows, end, column) for end in ("start", "end")}
        for column in ("pressure_min", "pressure_max")
    )
    inlet = low["start"].mask(either_way, np.minimum(*low.values()))
    outlet = high["end"].mask(either_way, np.maximum(*high.values()))
    lowest = np.fmax(inlet, rows.inlet_min).clip(lower=_LEAST_INLET)
    return pd.DataFrame(
        {
            "inlet_pressure_min": rows.inlet_min.where(rows.inlet_min > inlet),
            "outlet_pressure_max": rows.outlet_max.where(rows.outlet_max < outlet),
            "ratio_max": np.fmin(outlet, rows.outlet_max) / lowest,
        }
    )


def with_bypass(values: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """Give stations a bypass, where it lets gas do anything that the active mode does not."""
    one_way = values.p_min_pu >= 0
    limited = values.filter(regex="^(inlet_|outlet_|pressure_drop_min)").notna().any(axis=1)
    passes = (values.ratio_min <= 1) & (values.ratio_max >= 1) & ~limited
    bypass = wanted & ~(one_way & passes) & (values.p_nom > 0)
    # With a bypass, a `p_min_pu` of 0 would let as much flow back as forward.
    least = values.p_min_pu.mask(bypass & one_way, -_NO_FLOW / values.p_nom)
    return values.assign(bypass=bypass.astype(float), p_min_pu=least)

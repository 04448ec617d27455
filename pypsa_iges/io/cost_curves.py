"""A unit's cost for one hour at a constant power, and how PyPSA's Generators take it up."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components.fuel import set_fuel_curve
from pypsa_iges.errors import InputError
from pypsa_iges.io.conversion import Conversion, power_range
from pypsa_iges.io.import_report import ASSUMED


@dataclass(frozen=True)
class Curve:
    """`constant` + `quadratic` p^2 + a broken line through 0, whose `slopes` change at `kinks`."""

    slopes: tuple[float, ...] = (0.0,)
    kinks: tuple[float, ...] = ()
    quadratic: float = 0.0
    constant: float = 0.0

    def __call__(self, power: float) -> float:
        edges = np.array([-np.inf, *self.kinks, np.inf])
        covered = np.clip(power, edges[:-1], edges[1:]) - np.clip(0, edges[:-1], edges[1:])
        return float(self.constant + self.quadratic * power**2 + covered @ self.slopes)

    @property
    def falls(self) -> bool:
        """Whether the price falls anywhere as the power rises."""
        return bool(self.quadratic < 0 or (np.diff(self.slopes) < 0).any())

    def within(self, low: float, high: float) -> "Curve":
        """The same cost from `low` to `high`, without the kinks outside."""
        first = int(np.searchsorted(self.kinks, low, side="right"))
        last = max(first, int(np.searchsorted(self.kinks, high, side="left")))
        quadratic = self.quadratic if low < high else 0.0
        part = Curve(self.slopes[first : last + 1], self.kinks[first:last], quadratic)
        return Curve(part.slopes, part.kinks, quadratic, self(low) - part(low))

    def in_segments(self, low: float, high: float, count: int) -> tuple["Curve", float]:
        """A parabola as chords from `low` to `high`, and the most that they overstate it."""
        points = np.unique([0.0, *np.linspace(low, high, count + 1)])
        slopes = self.slopes[0] + self.quadratic * (points[1:] + points[:-1])
        error = self.quadratic * ((high - low) / count) ** 2 / 4
        return Curve(tuple(slopes), tuple(points[1:-1]), 0.0, self.constant), error


def check_segments(segments: Any) -> None:
    if not isinstance(segments, Integral) or segments < 1:
        raise InputError(f"`segments` is {segments!r}. Give a whole number, 1 or more.")


def cut_into_segments(
    source: Conversion, table: str, curves: dict[int, Curve], units: pd.DataFrame, segments: int
) -> None:
    """Cut the parabolas of the `committable` units into chords, from `low` to `high`."""
    errors = []
    for row, low, high, committable in units[["low", "high", "committable"]].itertuples():
        if curves[row].quadratic and committable:
            curves[row], error = curves[row].in_segments(low, high, segments)
            errors.append(error)
    detail = (
        f"quadratic costs in {segments} segments, too high by at most "
        f"{max(errors, default=0):.3g} an hour for one unit and {sum(errors):.3g} for all"
    )
    source.note(ASSUMED, table, len(errors), detail)


def split_below_zero(
    units: pd.DataFrame, curves: dict[int, Curve]
) -> dict[int, list[tuple[float, ...]]]:
    """A fuel curve starts at 0, so below it each price range has to be a generator of its own."""
    rows = [row for row in units.index if curves[row].kinks and units.low[row] < 0]
    return {row: _split(row, units, curves) for row in rows}


def add_price_ranges(
    source: Conversion,
    table: str,
    values: pd.DataFrame,
    names: pd.Series,
    curves: dict[int, Curve],
    further: dict[int, list[tuple[float, ...]]],
) -> None:
    """Give the added units their further prices: as fuel curves, or as the `further` ranges."""
    for row, curve in curves.items():
        if curve.kinks:
            _set_segments(source, names[row], curve)
    for row, ranges in further.items():
        for number, (low, high, price) in enumerate(ranges, 2):
            part = power_range(pd.Series({row: low}), pd.Series({row: high}))
            part = part.join(values.filter(["bus", "sign", "carrier"]))
            source.add("Generator", table, part, f" range {number}", marginal_cost=price)
    detail = "their piecewise cost reaches below 0 MW, so each price range is a Generator"
    source.note(ASSUMED, table, len(further), detail)


def _split(row: Any, units: pd.DataFrame, curves: dict[int, Curve]) -> list[tuple[float, ...]]:
    """Narrow a unit to the price range that holds 0, or is next to it. Returns the other ranges."""
    curve = curves[row]
    edges = [units.low[row], *curve.kinks, units.high[row]]
    own = int(np.searchsorted(curve.kinks, 0, side="right"))
    units.loc[row, ["low", "high"]] = edges[own : own + 2]
    curves[row] = curve.within(*edges[own : own + 2])
    return [
        (0.0, width, slope) if k > own else (-width, 0.0, slope)
        for k, (width, slope) in enumerate(zip(np.diff(edges), curve.slopes, strict=True))
        if k != own
    ]


def _set_segments(source: Conversion, name: str, curve: Curve) -> None:
    """A fuel curve in money: the fuel costs 1, and the heat rates are the prices."""
    native = ["marginal_cost", "stand_by_cost", "start_up_cost", "shut_down_cost"]
    kept = source.n.c.generators.static.loc[name, native].astype(float)
    # Heat rates lie above 0. Only their rise counts, since `marginal_cost` holds the first price.
    lift = 0.0 if curve.slopes[0] > 0 else 1 - curve.slopes[0]
    rates = [slope + lift for slope in curve.slopes]
    set_fuel_curve(source.n, name, rates, fuel_price=1.0, breakpoints=list(curve.kinks))
    source.n.c.generators.static.loc[name, native] = kept


def add_constants(source: Conversion, table: str, constants: list[float]) -> None:
    """Put the constant terms of units that are always on into the objective."""
    total = sum(constants)
    if abs(total) < 1e-9:
        return
    # PyPSA has no constant cost for a unit without a status. Sign 0 keeps this out of the balance.
    name = source.add_unsourced(
        "Generator",
        "fixed cost",
        bus=source.buses.iloc[0],
        carrier="fixed cost",
        **{"sign": 0.0, "p_nom": 1.0, "p_min_pu": 1.0, "marginal_cost": total},
    )
    detail = f"the Generator {name!r} pays their constant terms, {total:.6g} an hour"
    source.note(ASSUMED, table, sum(map(bool, constants)), detail)

"""pandapower's polynomial and piecewise costs, for each hour at a constant power."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.import_report import ASSUMED, CONVERTED
from pypsa_iges.io.sources import numbers, refuse_rows

_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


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

    def within(self, low: float, high: float) -> "Curve":
        """The same cost from `low` to `high`, without the kinks outside."""
        first = int(np.searchsorted(self.kinks, low, side="right"))
        last = max(first, int(np.searchsorted(self.kinks, high, side="left")))
        part = Curve(self.slopes[first : last + 1], self.kinks[first:last], self.quadratic)
        return Curve(part.slopes, part.kinks, self.quadratic, self(low) - part(low))

    def in_segments(self, low: float, high: float, count: int) -> tuple["Curve", float]:
        """A parabola as chords from `low` to `high`, and the most that they overstate it."""
        points = np.unique([0.0, *np.linspace(low, high, count + 1)])
        slopes = self.slopes[0] + self.quadratic * (points[1:] + points[:-1])
        error = self.quadratic * ((high - low) / count) ** 2 / 4
        return Curve(tuple(slopes), tuple(points[1:-1]), 0.0, self.constant), error


@dataclass
class Costs:
    """The net's cost curves by table and index. Each is taken once, by the element's converter."""

    curves: dict[tuple[str, int], Curve]
    stated: bool  # whether the net has any cost at all
    constants: list[float] = field(default_factory=list)  # of units that are always on

    def linear(self, table: str, index: pd.Index) -> pd.Series:
        """The prices of elements that can have no more than a price."""
        prices = pd.Series(0.0, index)
        for row in index:
            curve = self.curves.pop((table, row), Curve())
            if curve.kinks or curve.quadratic:
                raise UnsupportedError(
                    f"net.{table}, index {row}: only a linear cost is supported. Give one price."
                )
            prices[row] = curve.slopes[0]
            self.constants.append(curve.constant)
        return prices


def read_costs(source: Conversion) -> Costs:
    """Every cost on real power."""
    poly, pieces = source.net.poly_cost, source.net.pwl_cost
    reactive = pd.DataFrame({c: numbers(poly, c, 0.0) for c in poly.filter(regex="^cq")})
    source.leave_out("poly_cost", (reactive != 0).any(axis=1), "their terms in reactive power")
    source.leave_out("pwl_cost", pieces.power_type == "q", "costs of reactive power")
    terms = pd.DataFrame({column: numbers(poly, column, 0.0) for column in _TERMS})
    refuse_rows("poly_cost", np.isinf(terms).any(axis=1), "a term is infinite. Give a number.")
    found = [
        ("poly_cost", index, Curve((linear,), (), quadratic, constant))
        for index, constant, linear, quadratic in terms.itertuples()
    ]
    for index, points in pieces.points[pieces.power_type != "q"].items():
        found.append(("pwl_cost", index, _broken_line(index, points)))
    curves: dict[tuple[str, int], Curve] = {}
    for table, index, curve in found:
        kind, element = source.net[table].loc[index, ["et", "element"]]
        if (kind, int(element)) in curves:
            raise InputError(
                f"net.{table}, index {index}: {kind} {element} has a cost already. Keep one."
            )
        curves[kind, int(element)] = curve
    return Costs(curves, bool(curves))


def _broken_line(index: int, points: object) -> Curve:
    try:
        starts, ends, slopes = np.array(points, dtype=float).T
        sound = np.isfinite([*starts, *slopes]).all() and (ends > starts).all()
        sound = sound and np.allclose(starts[1:], ends[:-1])
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise InputError(
            f"net.pwl_cost, index {index}: `points` is {points!r}. "
            "Give [[from MW, to MW, price], ...], each range starting where the last one ends."
        )
    curve = Curve(tuple(slopes), tuple(starts[1:]))
    # pandapower starts the curve on the line through 0 that has the first slope.
    return Curve(curve.slopes, curve.kinks, 0.0, starts[0] * slopes[0] - curve(starts[0]))


def add_fixed_cost(source: Conversion, costs: Costs) -> None:
    """Put the constant terms into the objective, and report the curves that nothing took."""
    for table in ("poly_cost", "pwl_cost"):
        rows = source.net[table]
        rows = rows[rows.power_type != "q"] if table == "pwl_cost" else rows
        keys = zip(rows.et, rows.element.astype(int), strict=True)
        unused = pd.Series([key in costs.curves for key in keys], rows.index, dtype=bool)
        source.note(CONVERTED, table, (~unused).sum(), "costs")
        why = "costs of storage, fixed loads, coupled units, or elements that were left out"
        source.leave_out(table, unused, why)
    total = sum(costs.constants)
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
    table = "poly_cost" if len(source.net.poly_cost) else "pwl_cost"
    detail = f"the Generator {name!r} pays their constant terms, {total:.6g} an hour"
    source.note(ASSUMED, table, sum(map(bool, costs.constants)), detail)

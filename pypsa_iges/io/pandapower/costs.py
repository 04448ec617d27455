"""pandapower's polynomial and piecewise costs, for each hour at a constant power."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.cost_curves import Curve, add_constants
from pypsa_iges.io.import_report import CONVERTED
from pypsa_iges.io.sources import numbers, refuse_rows

_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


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
    table = "poly_cost" if len(source.net.poly_cost) else "pwl_cost"
    add_constants(source, table, costs.constants)

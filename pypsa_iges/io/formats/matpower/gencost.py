"""MATPOWER's polynomial and piecewise linear costs."""

from typing import NamedTuple

import numpy as np

from pypsa_iges.errors import UnsupportedError
from pypsa_iges.io.cost_curves import Curve
from pypsa_iges.io.formats.file_import import error_at
from pypsa_iges.io.formats.matlab import Struct
from pypsa_iges.io.formats.matpower.case_tables import numeric_rows

PIECEWISE, POLYNOMIAL = 1, 2
_ROUND_OFF = 1e-5  # of a price; by this much the points of a straight line may bend it


class Cost(NamedTuple):
    curve: Curve
    start_up: float = 0.0
    shut_down: float = 0.0


def read_costs(struct: Struct, table: str, count: int) -> dict[int, Cost]:
    """The cost of real power for each of `count` elements, from 1; none without the table."""
    rows = numeric_rows(struct, table)
    if not rows:
        return {}
    if len(rows) not in (count, 2 * count):
        problem = f"`{table}` has {len(rows)} rows for {count} elements. Give one for each."
        raise struct.error(struct.lines[table], problem)
    lines = struct.tables[table].lines
    return {k + 1: _cost(struct, lines[k], rows[k]) for k in range(count)}


def _cost(struct: Struct, line: int, row: list[float]) -> Cost:
    if len(row) < 4 or row[0] not in (PIECEWISE, POLYNOMIAL) or not np.isfinite(row).all():
        problem = "a cost is its model, 1 or 2, two costs of switching, n, and finite terms."
        raise struct.error(line, f"{problem} Correct the row.")
    model, start_up, shut_down, count, *terms = row
    needed = count * (2 if model == PIECEWISE else 1)
    if count % 1 or not 0 <= needed <= len(terms):
        raise struct.error(line, f"this cost has {len(terms)} terms for n = {count:g}. Correct it.")
    read = _broken_line if model == PIECEWISE else _polynomial
    return Cost(read(struct, line, terms[: int(needed)]), start_up, shut_down)


def _polynomial(struct: Struct, line: int, terms: list[float]) -> Curve:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *terms]
    if any(higher):
        problem = "this cost is of degree 3 or more. Give a parabola, or a piecewise linear cost."
        raise error_at(struct.path, line, problem, UnsupportedError)
    return Curve((linear,), (), quadratic, constant)


def _broken_line(struct: Struct, line: int, terms: list[float]) -> Curve:
    points = np.reshape(terms, (-1, 2))
    repeated = np.append(False, (np.diff(points, axis=0) == 0).all(axis=1))[: len(points)]
    power, cost = points[~repeated].T
    if not len(power) or (np.diff(power) <= 0).any():
        raise struct.error(line, "the points of this cost must rise in power. Correct them.")
    if len(power) == 1:
        return Curve(constant=cost[0])
    slopes = np.diff(cost) / np.diff(power)
    rising = np.maximum.accumulate(slopes)
    slopes = np.where(np.isclose(slopes, rising, rtol=_ROUND_OFF, atol=0), rising, slopes)
    curve = Curve(tuple(slopes), tuple(power[1:-1]))
    return Curve(curve.slopes, curve.kinks, 0.0, cost[0] - curve(power[0]))

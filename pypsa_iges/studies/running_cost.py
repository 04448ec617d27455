"""What a dispatch costs. The schedule's own second stage counts only the load that it sheds."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import milp

from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.response import SEGMENT
from pypsa_iges.lp.program import INF, Program, entries
from pypsa_iges.studies.soft_limits import with_soft_limits

_CURVES = "marginal_cost_piecewise"
_SEGMENTS = ("-fuel", "-segments", "-segment-upper")
MISFIT_PRICE = 1e4  # times the highest cost, for round-off by which stored values miss a row


def with_cost_rows(m: Matrices) -> Matrices:
    """A copy whose second stage also has the rows that only set a cost."""
    m = copy.copy(m)
    m.base_only = m.base_only & ~m.row_index.ending(*_SEGMENTS) & ~_curve_rows(m)
    if len(responders := lookup.responders(m.n)):
        # Response follows the realised load, so the outer bids reach beyond the forecast's range.
        at = m.columns_along(SEGMENT, "segment", responders)
        lower, upper = m.program.lower.copy(), m.program.upper.copy()
        wide = upper[at] > lower[at]
        upper[at[wide & (wide.cumsum(axis=0) == 1)]] = INF
        lower[at[wide & (wide.cumsum(axis=0) == wide.sum(axis=0))]] = -INF
        m.program = replace(m.program, lower=lower, upper=upper)
    return m


def _curve_rows(m: Matrices) -> np.ndarray:
    return m.row_index.of(*(family for family in m.constraints if _CURVES in family))


def completed(program: Program, x: np.ndarray) -> np.ndarray:
    """With the cheapest values in place of NaN, such as the segments that make up an output."""
    unknown, x = np.isnan(x), np.nan_to_num(x)
    if program.cost[unknown].any():
        part = program.part(np.flatnonzero(unknown), entries(program.rows.matrix, unknown) > 0, x)
        price = MISFIT_PRICE * np.abs(part.cost).max()
        part = with_soft_limits(
            replace(part, rows=part.rows.take(np.arange(0))), part.rows, price, price
        )
        bounds, limits = (part.lower, part.upper), tuple(part.rows)
        options = {"mip_rel_gap": 0}
        found = milp(
            part.cost, integrality=part.integer, bounds=bounds, constraints=limits, options=options
        )
        x[unknown] = found.x[: unknown.sum()]
    return x


@dataclass(frozen=True)
class RunningCost:
    """Of fuel and response, over the model's columns.

    A redispatch relaxes the binaries of a concave cost curve, so its `curves` are priced again.
    """

    program: Program
    quadratic: np.ndarray
    curves: np.ndarray
    base: np.ndarray

    @classmethod
    def of(cls, m: Matrices, schedule: np.ndarray, not_counted: np.ndarray) -> "RunningCost":
        limits = m.program.rows.take(_curve_rows(m))
        curves = np.intersect1d(limits.matrix.indices, np.flatnonzero(np.isnan(schedule)))
        curves = curves if m.program.integer[curves].any() else curves[:0]
        cost = m.program.cost.copy()
        cost[not_counted] = 0
        program = replace(m.program, rows=limits, cost=cost)
        return cls(program, m.quadratic, curves, completed(m.program, schedule))

    def beyond_base(self, columns: np.ndarray, values: np.ndarray) -> float:
        """With these values in these columns. Any beyond the model's own are slacks."""
        x, own = self.base.copy(), columns < len(self.base)
        x[columns[own]], x[self.curves] = values[own], np.nan
        x = completed(self.program, x)
        return float(self.program.cost @ (x - self.base) + self.quadratic @ (x**2 - self.base**2))

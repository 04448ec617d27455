"""A schedule, and the decision rules that make it robust."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pypsa_iges.ambiguity.distribution import Distribution
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.decomposition import Decomposition
from pypsa_iges.twostage.subproblem import Subproblem


class RealFlows(NamedTuple):
    """A subproblem's copies under the exact pipe law, at each of the points that were checked."""

    points: np.ndarray
    copies: np.ndarray
    worst: Distribution | None  # None where they shed no more than the rule does
    sides: np.ndarray  # of the mean, on which each error lies
    offsets: np.ndarray  # of the pressures with linepack, from the rule's


class DecisionRules(NamedTuple):
    """For each subproblem, the coefficients of its affine rule and its worst expected cost."""

    decomposition: Decomposition
    first_stage: np.ndarray
    coefficients: list[np.ndarray]
    penalties: np.ndarray
    real_flows: Sequence[RealFlows | None] = ()  # none where pipes may throttle

    @property
    def intact(self) -> list[tuple[Subproblem, np.ndarray]]:
        """The subproblems without an outage, which come first, and their coefficients."""
        pairs = zip(self.decomposition.subproblems, self.coefficients, strict=True)
        return [(each, coefficients) for each, coefficients in pairs if not each.key.outage]

    @property
    def nonadjustable(self) -> tuple[np.ndarray, np.ndarray]:
        """The model's columns whose copies cannot follow the deviations, and the copies' values."""
        bands = self.decomposition.bands
        return bands.base[bands.nonadjustable], self.first_stage[bands.low[bands.nonadjustable]]

    @property
    def penalty(self) -> float:
        """Shedding that cannot vary is paid in the first stage."""
        program, _, bands = self.decomposition
        at = bands.low[bands.nonadjustable]
        return float(self.penalties.sum() + program.cost[at] @ self.first_stage[at])


@dataclass(frozen=True)
class Schedule:
    """`x` has the model's columns. `point`, `pricing` and the rules have them times `scale`.

    `pricing` is the model with each pipe on its tangent at this schedule, or under its Taylor cuts.
    """

    x: np.ndarray
    base_cost: float
    directions: np.ndarray
    rules: DecisionRules | None
    pricing: Program
    point: np.ndarray
    scale: np.ndarray

    @property
    def penalty(self) -> float:
        return 0.0 if self.rules is None else self.rules.penalty

    @property
    def objective(self) -> float:
        return self.base_cost + self.penalty

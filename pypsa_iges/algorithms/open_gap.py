"""What keeps a gap open, from how the relaxation's last point differs from the best schedule.

It solves nothing, so it can follow a time limit. The parts are estimates that add up to the gap.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.integers import fractions
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.formulation.weymouth.law import signed_root, signed_square

LEAST_VIOLATION = 1e-2  # bar^2
NEGLIGIBLE = 0.01  # share of the gap, or of the costliest pipe's part
MOST_PIPES = 5


class GapParts(NamedTuple):
    """In the objective's unit."""

    commitment: float = 0.0
    weymouth: float = 0.0
    second_stage: float = 0.0
    unattributed: float = 0.0


class Evidence(NamedTuple):
    """`pipes` has the most MW by which each departs from its law, the costliest pipe first."""

    parts: GapParts
    fractional: int  # integers in the relaxation's point
    pipes: dict[str, float]
    relaxed_power: bool = False  # whether compressors follow their power law in a second stage


def gather(
    problem: WholeProblem,
    schedule: Schedule,
    bound: float,
    relaxed: np.ndarray | None,
    row_duals: np.ndarray,
) -> Evidence:
    """`row_duals` are those of the schedule's pricing program."""
    gap = schedule.objective - bound
    if relaxed is None:
        return Evidence(GapParts(unattributed=gap), 0, {})
    fractional = int(np.count_nonzero(fractions(relaxed, problem.integers.branched)))
    violation = problem.law.d(relaxed) - signed_square(problem.law.g(relaxed))
    violation[np.abs(violation) < LEAST_VIOLATION] = 0
    # Pressures cost nothing, so the relaxation throttles many pipes to no purpose. What it gains
    # is, to first order, each violation at the shadow price of that pipe's tangent.
    savings = -row_duals[len(row_duals) - problem.law.size :] * violation

    # Branching may have raised the bound above the point. Its parts then shrink in proportion.
    cost = problem.master.cost(relaxed)
    left = whole_gap = max(schedule.objective - cost, gap)

    def take(amount: float) -> float:
        nonlocal left
        amount = float(np.clip(amount, 0, left))
        left -= amount
        return amount

    # Whole integers that cost more than the bound leave others to be ruled out.
    whole = len(problem.integers.branched) > 0 and not fractional
    commitment = take(cost - bound) if whole else 0.0
    second_stage = take(schedule.penalty - _penalty(problem, schedule, relaxed))
    weymouth = take(savings.sum())
    # The rest has a cause only where the evidence leaves just one.
    robust = schedule.rules is not None
    if fractional and not robust:
        commitment += take(left)
    elif not fractional and robust:
        second_stage += take(left)
    elif not fractional and violation.any():
        weymouth += take(left)
    to_blame = weymouth > NEGLIGIBLE * whole_gap
    pipes = _throttling(problem, relaxed, violation, savings) if to_blame else {}
    parts = np.array([commitment, weymouth, second_stage, left]) * gap / whole_gap
    return Evidence(GapParts(*parts), fractional, pipes, robust and problem.power.size > 0)


def _penalty(problem: WholeProblem, schedule: Schedule, relaxed: np.ndarray) -> float:
    """The worst expected cost that the relaxation knows of."""
    if schedule.rules is None:
        return 0.0
    known = relaxed[problem.master.penalties]
    return schedule.rules._replace(first_stage=relaxed, penalties=known).penalty


def _throttling(
    problem: WholeProblem, relaxed: np.ndarray, violation: np.ndarray, savings: np.ndarray
) -> dict[str, float]:
    law = problem.law
    power = np.abs(signed_root(law.d(relaxed)) - law.g(relaxed)) / law.weight
    names = problem.m.column_index.name[law.flow]
    table = pd.DataFrame({"saving": savings, "power": power}, names)
    table = table[(law.elevation > 0) & (violation != 0)]
    pipes = table.groupby(level=0).agg({"saving": "sum", "power": "max"})
    if (best := pipes.saving.max()) > 0:
        pipes = pipes[pipes.saving > NEGLIGIBLE * best]
    first = pipes.sort_values(["saving", "power"], ascending=False).power.head(MOST_PIPES)
    return {str(name): float(value) for name, value in first.items()}

"""The problem as `method="auto"` sees it: squared pressures, a master, and hourly blocks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms import stages
from pypsa_iges.algorithms.incumbent import logger
from pypsa_iges.algorithms.options import Options
from pypsa_iges.ambiguity.sets import product
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.recourse import second_stage
from pypsa_iges.formulation.weymouth.directions import Directions, with_directions
from pypsa_iges.formulation.weymouth.squared import Squared, square_pressures, with_flow_ranges
from pypsa_iges.lp.epigraph import with_epigraphs
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.presolve import fold_single_rows, implied_bounds
from pypsa_iges.lp.program import Program, Rows, picker
from pypsa_iges.twostage.decomposition import Split, split
from pypsa_iges.twostage.scenarios import Scenarios

SMALL_WIDTH, SMALL_INTEGERS = 3000, 400  # up to which a plain MILP is quick


@dataclass(frozen=True)
class Problem:
    """`master` begins with the model's columns. `implied` has the bounds that its rows imply."""

    m: Matrices
    squared: Squared
    master: Program
    implied: Program
    costs: Parabolas
    directions: Directions | None
    split: Split | None
    scenarios: list[Scenarios]
    extra_load: np.ndarray  # columns fixed at 0, by snapshot and bus, if prices are robust
    small: bool

    @property
    def price(self) -> float:
        """A typical cost of 1 MW for one snapshot."""
        program = self.m.program
        costs = np.abs(program.cost[~program.integer & (self.m.column_index.hour >= 0)])
        return float(np.quantile(costs[costs > 0], 0.25)) if costs.any() else 1.0


def formulate(m: Matrices, hours: list[HourlyUncertainty] | None, options: Options) -> Problem:
    squared = square_pressures(m)
    program, extra_load = squared.program, np.zeros(0, int)
    if options.prices == "robust":
        program, extra_load = _with_extra_load(m, program)
    small = program.width <= SMALL_WIDTH and program.integer.sum() <= SMALL_INTEGERS
    implied = _implied(program, squared)
    directions, blocks, scenarios = None, None, []
    if hours is not None:
        _keep_out_of_second_stage(m, squared)
        moved = stages.moved_rows(m, hours)
        either_stage = _implied(_either_stage(m, program, moved, hours), squared, throttling=True)
        program, directions = with_directions(program, squared.law, implied, either_stage)
        supports = stages.supports(hours, options.foresight, hull=True)
        blocks = split(program, directions.added_to(second_stage(m, program, moved)), supports)
        program, scenarios = blocks.master, stages.scenarios(m, hours, supports)
    elif small:
        program, directions = with_directions(program, squared.law, implied, implied)
    program, costs = with_epigraphs(program, m.quadratic)
    master, _ = fold_single_rows(program)
    return Problem(
        m, squared, master, implied, costs, directions, blocks, scenarios, extra_load, small
    )


def _implied(program: Program, squared: Squared, throttling: bool = False) -> Program:
    program = with_flow_ranges(fold_single_rows(program)[0], squared.law, throttling)
    lower, upper = implied_bounds(program)
    # Crossed bounds mean that there is no schedule, which the first LP will prove.
    return program if (lower > upper + 1e-5).any() else replace(program, lower=lower, upper=upper)


def _either_stage(
    m: Matrices, program: Program, moved: sparse.csr_array, hours: list[HourlyUncertainty]
) -> Program:
    """Rows that the base and the second stage both meet, whatever the deviation."""
    box = product([hour.ambiguity for hour in hours])
    low, high = np.minimum(box.lower, 0), np.maximum(box.upper, 0)
    up, down = moved.maximum(0), moved.minimum(0)
    matrix, lower, upper = program.rows
    widened = Rows(matrix, lower + up @ low + down @ high, upper + up @ high + down @ low)
    return replace(program, rows=widened.take(~m.row_index.of(*m.assembly.base_only)))


def _keep_out_of_second_stage(m: Matrices, squared: Squared) -> None:
    if families := set(m.row_index.family[squared.plain_rows]):
        m.assembly.base_only |= families
        logger.warning(
            "The constraints %s mix pressures with other terms, and hold in the base schedule "
            'only. With method="paper" they hold in the second stage too.',
            sorted(families),
        )


def _with_extra_load(m: Matrices, program: Program) -> tuple[Program, np.ndarray]:
    """A column in each balance, whose reduced cost is the cost of more load in both stages."""
    balances = m.rows(m.assembly.balance_labels(m.n.c.buses.static.index))
    present = balances >= 0
    columns = np.full(balances.shape, -1)
    matrix = sparse.hstack(
        [program.rows.matrix, picker(balances[present], program.rows.size, -1).T]
    )
    program, columns[present] = program.with_columns(int(present.sum()), 0, 0)
    return replace(program, rows=program.rows._replace(matrix=matrix.tocsr())), columns

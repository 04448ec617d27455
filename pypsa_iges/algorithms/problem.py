"""The problem as `method="auto"` sees it: squared pressures, a master, and its subproblems."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.integers import Integers
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.schedule import DecisionRules, RealFlows, Schedule
from pypsa_iges.ambiguity.sets import product
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.exact_flow import ExactFlow, exact_flows, with_free_directions
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.second_stage import (
    decomposed,
    either_way,
    fixed_response,
    second_stage,
    systems,
)
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import FlowDirections, with_directions
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.propagation import in_either_stage, propagated
from pypsa_iges.formulation.weymouth.squared import SquaredModel, square_pressures
from pypsa_iges.lp.epigraph import COST_TOLERANCE, with_epigraphs
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.presolve import without_redundant_rows
from pypsa_iges.lp.program import Program, Rows, picker
from pypsa_iges.twostage import tie_breaks
from pypsa_iges.twostage.decomposition import Decomposition, Period, decompose
from pypsa_iges.twostage.master import MasterProblem, Pool
from pypsa_iges.twostage.recourse import Declaration
from pypsa_iges.twostage.scenario_tree import Path, on_tree

HULL_ROWS = 4  # for each curve, in its outline
MODE_TOLERANCE = 1e-5  # by which round-off may move a binary's implied bounds


@dataclass(frozen=True)
class Problem:
    """The whole horizon or a window of it, as numbers alone, which can go to another machine.

    A deterministic problem is one without subproblems. `master` begins with the columns of
    `first_stage`. Neither holds the pipe law: the relaxation adds its hull, and SLP its tangents.
    """

    law: PipeLaw
    exact_flows: list[ExactFlow]  # for each subproblem, unless its pipes may throttle
    power: PowerLaw
    recourse_power: PowerLaw
    implied: Program  # with the bounds that the model's rows imply
    directions: FlowDirections
    decomposition: Decomposition
    first_stage: Program  # the base schedule, its reserve bands, and its quadratic costs' epigraphs
    integers: Integers
    quadratic_costs: OuterApproximation
    ties: tie_breaks.TieBreaks
    master: MasterProblem
    component: np.ndarray  # a number for each of the model's columns, shared by one name
    price: float  # a typical cost of 1 MW for one snapshot
    robust: bool
    # In the snapshot before a window. Without them, its linepack is taken to have settled.
    real_flows_before: RealFlows | None = field(default=None, kw_only=True)

    def schedule(self, x: np.ndarray, rules: DecisionRules | None) -> Schedule:
        """In the master's own columns and costs."""
        cost = self.master.cost(x) - x[self.master.penalties].sum()
        cost -= 0 if rules is None else rules.penalty - rules.penalties.sum()
        return Schedule(x, cost, self.directions.of(x), rules, self.first_stage, x, np.ones(len(x)))

    def padded(self, x: np.ndarray) -> np.ndarray:
        """With a window's own columns at their lower bounds."""
        return np.r_[x, self.master.program.lower[len(x) :]]

    def incumbent(self, x: np.ndarray) -> Schedule:
        """A known schedule's point, as one for a window's search to beat."""
        x = self.padded(x)
        return replace(self.schedule(x, None), base_cost=self.master.cost(x))

    @property
    def base_directions(self) -> np.ndarray:
        """The binaries that do not bind the recourse: real pipes turn round under a deviation."""
        return self.integers.directions[: len(self.integers.directions) * bool(self.exact_flows)]

    @property
    def curved(self) -> bool:
        return self.law.size + self.power.size > 0

    @property
    def has_stations(self) -> bool:
        """With modes or a power law, whose relaxations are weak until they are branched on."""
        return len(self.integers.modes) + self.power.size > 0

    def envelopes(self, width: int) -> Rows:
        """The relaxation of the compressors' power."""
        return self.power.envelopes(self.implied.lower, self.implied.upper, width)

    def separate_costs(self, x: np.ndarray, pool: Pool) -> bool:
        """Add the tangents to quadratic costs that x violates, and say whether there were any."""
        if (tangents := self.quadratic_costs.separate(x, COST_TOLERANCE)).size:
            pool.append(tangents)
        return tangents.size > 0


@dataclass(frozen=True)
class WholeProblem(Problem):
    """Its `first_stage` begins with the model's columns."""

    m: Matrices  # the model as the hook left it
    squared: SquaredModel  # the same in scaled squares, which the other fields are in
    extra_load: np.ndarray  # columns fixed at 0, by snapshot and bus, if prices are robust
    staged: Matrices  # `squared.m` with the directions' binaries, which both stages are built on
    hours: list[HourlyUncertainty]
    periods: list[Period]

    @property
    def base_rows(self) -> int:
        """About as many as the base schedule has, with its pipes."""
        return without_redundant_rows(self.staged.program).rows.size + HULL_ROWS * self.law.size

    def schedule(self, x: np.ndarray, rules: DecisionRules | None) -> Schedule:
        """In the model's columns and costs."""
        program, (slope, level) = self.squared.m.program, self.law.tangent(x)
        pipes = self.law.lines(slope, level, level, program.width)
        pricing = program.with_rows(self.power.tangents(x, program.width), pipes)
        own = self.squared.to_model(x)
        cost = float(self.m.objective(own).sum())
        directions = self.directions.of(x)
        if FORWARD in self.m.model.variables:
            directions = 2 * own[self.m.column_index.of(FORWARD)] - 1
        return Schedule(own, cost, directions, rules, pricing, x, self.squared.scale)


def formulate(
    model: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    ties: tie_breaks.Settings,
) -> WholeProblem:
    squared, price = square_pressures(model), _typical_price(model)
    m, law, extra_load = squared.m, squared.law, np.zeros(0, int)
    if options.prices == "robust":
        m, extra_load = _with_extra_load(m)
    implied = propagated(m.program, law)
    m, implied = _without_impossible_modes(m, implied, law)
    periods: list[Period] = []
    flows: list[ExactFlow] = []
    if hours is None:
        m, directions = with_directions(m, law.pipes, implied, implied)
        decomposition = decompose(m.program, {}, [])
    else:
        rhs = uncertain_rhs.by_factor(m, hours)
        box = product([hour.ambiguity for hour in hours])
        either_stage = in_either_stage(list(systems(m).values()), law, rhs, box)
        m, directions = with_directions(m, law.pipes, implied, either_stage)
        periods = uncertain_rhs.periods(
            m.n, hours, options.foresight, hull=options.method == "auto"
        )
        decomposition = decomposed(m, rhs, periods, squared, directions)
        if options.exact_recourse and law.pipes.size:
            decomposition = with_free_directions(decomposition, directions)
            flows = exact_flows(m, second_stage(m, rhs, squared), squared, decomposition)
    program, subproblems, bands = decomposition
    program, costs = with_epigraphs(program, m.quadratic)
    first_stage = without_redundant_rows(program)
    # Planned pressures that stray from the base's are held apart only by pipes that throttle.
    packed = np.bincount(law.flow, law.packing, m.program.width).clip(min=1)
    program, broken_ties = tie_breaks.with_tie_breaks(
        first_stage, bands, ties.reward * price, packed[bands.base[bands.nonadjustable]]
    )
    return WholeProblem(
        law=law,
        exact_flows=flows,
        power=squared.power_law(),
        recourse_power=squared.second_stage_power_law(),
        component=pd.factorize(m.column_index.name)[0],
        m=model,
        squared=squared,
        implied=implied,
        directions=directions,
        decomposition=decomposition,
        first_stage=first_stage,
        integers=Integers.of(first_stage, m.declared, directions.binaries, subproblems),
        quadratic_costs=costs,
        ties=broken_ties,
        master=MasterProblem.of(program, subproblems),
        extra_load=extra_load,
        price=price,
        robust=hours is not None,
        staged=m,
        hours=hours or [],
        periods=periods,
    )


def on_scenario_tree(
    problem: WholeProblem, paths: list[Path], x: np.ndarray | None
) -> tuple[WholeProblem, Rows]:
    """The problem with its second stage written out on a tree, and the tangents there at x.

    It has no subproblems. The copies' pipes are refined along with the quadratic costs.
    """
    m = problem.staged
    rhs = uncertain_rhs.by_factor(m, problem.hours)
    staging = either_way if problem.exact_flows else second_stage
    stage = staging(m, rhs, problem.squared, problem.directions)
    program, convex, copied, peak = on_tree(
        m.program, stage, problem.periods, paths, fixed_response(m)
    )
    roots = np.zeros(convex.size) if x is None else convex.touching(x[copied])
    program, costs = with_epigraphs(program, m.quadratic)
    decomposition = decompose(without_redundant_rows(program), {}, [])
    program, ties = tie_breaks.with_tie_breaks(decomposition.first_stage, decomposition.bands, 0)
    integers = Integers.of(program, m.declared, problem.directions.binaries, [])
    # Branching on the directions of every node would be out of reach.
    turning = peak[np.isin(copied[peak], integers.directions)]
    relaxed = replace(
        problem,
        exact_flows=[],
        decomposition=decomposition,
        first_stage=program,
        integers=integers._replace(all=np.r_[integers.all, turning]),
        quadratic_costs=OuterApproximation.joined([costs, convex], program.width),
        ties=ties,
        master=MasterProblem.of(program, []),
    )
    return relaxed, convex.tangents(np.flatnonzero(roots), roots[roots != 0])


def _without_impossible_modes(
    m: Matrices, implied: Program, law: PipeLaw
) -> tuple[Matrices, Program]:
    """A mode that cannot be whole is 0, which may in turn rule out others."""
    modes = np.flatnonzero(m.declared.mode)
    while len(modes):
        lower, upper = implied.lower[modes], implied.upper[modes]
        lower, upper = np.ceil(lower - MODE_TOLERANCE), np.floor(upper + MODE_TOLERANCE)
        settled = (lower == m.program.lower[modes]) & (upper == m.program.upper[modes])
        if settled.all() or (lower > upper).any():
            break
        m = copy.copy(m)
        m.program = m.program.with_bounds(modes, lower, upper)
        implied = propagated(m.program, law)
    return m, implied


def _typical_price(m: Matrices) -> float:
    costs = np.abs(m.program.cost[~m.program.integer & (m.column_index.hour >= 0)])
    return float(np.quantile(costs[costs > 0], 0.25)) if costs.any() else 1.0


def _with_extra_load(m: Matrices) -> tuple[Matrices, np.ndarray]:
    """A column in each balance, whose reduced cost is the cost of more load in both stages."""
    balances = m.balances(m.n.c.buses.static.index)
    present, columns = balances[balances >= 0], np.full(balances.shape, -1)
    index, terms = m.row_index.take(present, "extra_load"), picker(present, m.program.rows.size, -1)
    m, columns[balances >= 0] = m.with_columns(
        index, Declaration(stage=1), terms.T, lower=0, upper=0
    )
    return m, columns

"""The master with its costly scenarios written out under the exact pipe law, for branching.

A Benders cut is convex, so it lets pipes throttle, and flow both ways at once. In these copies a
tree can split the ranges of the flows and choose their directions, as it does in the base.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.propagation import propagated
from pypsa_iges.lp.program import picker, rows
from pypsa_iges.twostage.master import CutGroup, Pool

MOST_COPIES = 2  # of a subproblem without a worst distribution; Benders cuts stand for the rest


def with_costly_scenarios(problem: Problem, pools: list[Pool], worst: list[np.ndarray]) -> Problem:
    """Those that have given cuts, and lie among a subproblem's `worst` points.

    Where the best schedule sheds nothing, those that have given most cuts.
    """
    master, law, power, ways = problem.master, problem.law, problem.power, problem.directions
    program = master.program
    for k, xi in _costly(problem, pools, worst):
        flow = problem.exact_flows[k]
        subproblem, own = master.subproblems[k], flow.subproblem.program
        place = np.full(own.width, -1)
        place[: len(subproblem.linking)] = subproblem.linking
        place[own.width - len(flow.held) :], place[subproblem.directions] = flow.held, -1
        new = place < 0
        program, place[new] = program.with_columns(
            new.sum(), own.lower[new], own.upper[new], integer=own.integer[new]
        )
        into, limits = picker(place, program.width), flow.subproblem.rows_at(xi)
        lifted = np.r_[1, subproblem.support.ambiguity.lifted(xi)]
        allowed = sparse.csr_array(lifted[None]) @ picker(master.duals[k], program.width)
        covered = (allowed - sparse.csr_array(own.cost[None]) @ into) / max(own.cost.max(), 1)
        program = program.with_rows(limits._replace(matrix=limits.matrix @ into), rows(covered, 0))
        law, power = (
            law.joined(flow.law.relocated(place)),
            power.joined(flow.power.relocated(place)),
        )
        pipes = np.flatnonzero(np.isin(problem.directions.law.flow, subproblem.copied))
        pipes = np.r_[np.arange(ways.law.size), pipes]
        ways = FlowDirections(
            ways.law.joined(flow.law.pipes.relocated(place)),
            ways.fixed[pipes],
            np.r_[ways.binaries, place[subproblem.directions]],
            ways.least[pipes],
            ways.most[pipes],
            (ways.drop_range[0][pipes], ways.drop_range[1][pipes]),
        )
    known, integers = problem.implied, problem.integers
    implied = program.with_bounds(np.arange(known.width), known.lower, known.upper)
    return replace(
        problem,
        law=law,
        power=power,
        implied=propagated(implied, law),
        directions=ways,
        integers=integers._replace(all=np.flatnonzero(program.integer), directions=ways.binaries),
        master=replace(master, program=program),
    )


def _costly(
    problem: Problem, pools: list[Pool], worst: list[np.ndarray]
) -> list[tuple[int, np.ndarray]]:
    counts: dict[int, Counter[tuple[float, ...]]] = {}
    for k, cuts in (each for pool in pools for each in pool if isinstance(each, CutGroup)):
        points, _, peak = problem.master.subproblems[k].scenarios
        found = counts.setdefault(k, Counter())
        found.update(tuple(points[peak] if cut.xi is None else cut.xi) for cut in cuts)
    chosen = []
    for k, found in sorted(counts.items()):
        likely = [xi for xi in map(tuple, worst[k]) if xi in found]
        ranked = likely or [xi for xi, _ in found.most_common(MOST_COPIES)]
        chosen += [(k, np.array(xi)) for xi in ranked]
    return chosen

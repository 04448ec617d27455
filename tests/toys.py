"""Programs small enough to solve by hand, for the tests of single parts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import formulate
from pypsa_iges.algorithms.search import Search
from pypsa_iges.algorithms.settings import DEFAULTS
from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.formulation.build import build
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, rows
from pypsa_iges.twostage.decomposition import Period, decompose
from pypsa_iges.twostage.recourse import Declaration, Recourse, declarations
from pypsa_iges.twostage.scenarios import choose_scenarios

seeds = given(st.integers(0, 10**6))
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def program(cost, *limits, lower=0, upper=INF, integer=False):
    """Each limit is (weights, lower, upper)."""
    found, _ = Program.empty().with_columns(len(cost), lower, upper, cost, integer)
    return found.with_rows(*(rows(np.array([w], float), low, high) for w, low, high in limits))


def law(flow, inlet, outlet, weight):
    return PipeLaw.of(*map(np.array, (flow, weight, inlet, outlet)), np.ones(len(flow)))


def ambiguity(count=1):
    """Each factor lies within 4 of 0, with a mean of 0 and an expected excess of at most 1."""
    ones = np.ones(count)
    return AmbiguitySet(
        tuple("abcd"[:count]), -4 * ones, 4 * ones, 0 * ones, np.eye(count), 0 * ones, ones
    )


def periods(count):
    support = Support(ambiguity())
    scenarios = choose_scenarios(support, np.ones((1, 1)))
    return [Period(range(t, t + 1), support, scenarios) for t in range(count)]


def declared(*each):
    return np.concatenate([declarations(one, 1) for one in each]).view(np.recarray)


def reserve_market(reserve_price, most_shed=INF, outage_capacity=None):
    """Columns: output at 1, shedding at 100, reserve. The load is 10, and deviates by `ambiguity`.

    The worst distribution has a load of 14 once in four, so the penalty is 25 (4 - reserve).
    """
    base = program(
        [1, 100, reserve_price], ([1, 1, 0], 10, 10), ([0, 1, 0], 0, 0), upper=[INF, most_shed, INF]
    )
    roles = declared(Declaration(2, move_weight=1), Declaration(2, penalised=True), Declaration(1))
    rhs = sparse.csr_array([[1.0], [0.0]])
    stage = Recourse.of(base, np.zeros(3, int), roles, rhs, base_only=np.array([False, True]))
    stages = {"": stage.with_rows(rows([[-1.0, 0, -1, 1, 0, 0]], upper=0), unbanded=True)}
    if outage_capacity is not None:
        stages["derated"] = stages[""].within([0], 0, outage_capacity)
    return decompose(base, stages, periods(1))


def matrices(n, extra=None):
    n.optimize.create_model(include_objective_constant=False)
    assembly = build(n, n.snapshots)
    if extra is not None:
        extra(n.model)
    return Matrices(assembly)


def parts(n, gap=1e-6, **methods):
    """The parts of a deterministic search, before any has run."""
    outcome, chosen = Outcome(Clock(), gap), replace(DEFAULTS, **methods)
    problem = formulate(matrices(n), None, Options(), chosen.tie_breaks)
    search = Search(problem, Options(), MipSolver(), outcome, chosen)
    return SimpleNamespace(problem=problem, run=search.run, **vars(search))

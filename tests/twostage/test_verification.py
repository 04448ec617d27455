"""Affine rules, their verification and their robust counterpart, on `reserve_market`."""

from dataclasses import replace

import numpy as np
import pytest
from networks import close
from scipy import sparse
from toys import ambiguity, declared, periods, program, quick, reserve_market, seeds

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.affine_rule import AffineRule
from pypsa_iges.twostage.counterpart import deterministic_equivalent
from pypsa_iges.twostage.decomposition import decompose
from pypsa_iges.twostage.pessimisation import violated_convex
from pypsa_iges.twostage.recourse import Declaration, Recourse
from pypsa_iges.twostage.verification import Settings, Verification


def verified(reserve, settings=None, restricted=False, scenario_cost=INF, **market):
    (subproblem,) = reserve_market(1, **market).subproblems
    start = subproblem.start(np.array([10.0, 0, reserve]))
    task = Verification(subproblem, start, scenario_cost, 0, settings or Settings())
    return task.best(AffineRule(subproblem, start[-2:]), None) if restricted else task.run(None)


@pytest.mark.parametrize(
    "how", [{}, {"restricted": True}, {"settings": Settings(pointwise_up_to=0)}], ids=str
)
def test_the_best_rule_sheds_in_proportion_to_the_excess(how):
    cost, (cut,), coefficients = verified(1, **how)
    close(coefficients, [[10, 1, -0.75], [0, 0, 0.75]])  # output and shedding by 1, xi and phi
    close([cost, cut.constant + cut.gradient @ [10, 1], cut.gradient[1]], [75, 75, -25])


def test_a_large_subproblem_gets_a_lifted_rule_only_where_that_is_cheaper():
    large = Settings(full_rule_up_to=0)
    cost, _, coefficients = verified(4, large, scenario_cost=0)
    close([cost, *coefficients.ravel()], [0, 10, 1, 0, 0, 0, 0])
    close(verified(1, large, scenario_cost=75).cost, 75)
    # Shedding of 3 at the top and of none at the bottom, on a straight line through the mean.
    cost, _, coefficients = verified(1, replace(large, unlifted_loss=INF), scenario_cost=75)
    box = ambiguity()
    close([cost, *coefficients[:, 2]], [300 * -box.lower[0] / (box.upper - box.lower)[0], 0, 0])


def test_round_off_in_a_row_of_large_entries_keeps_the_rule_restricted():
    """A unit feeds the load over two lines, of which one carries next to nothing."""
    balances = ([1, -1, -1], 0, 0), ([0, 1, 1], 10, 10)
    base = program([1, 0, 0], *balances, ([0, 5e-5, -1e5], 0, 0), lower=-INF)
    roles = declared(Declaration(2), *2 * [Declaration(2, passive=True)])
    rhs = sparse.csr_array([[0.0], [1.0], [0.0]])
    stage = Recourse.of(base, np.zeros(3, int), roles, rhs, base_only=np.zeros(3, bool))
    (subproblem,) = decompose(base, {"": stage}, periods(1)).subproblems
    rule = AffineRule(subproblem, np.array([10.0, 10, 0]))
    assert rule.restricted
    close(rule.coefficients(LiveLP(rule.program).solve().x), [[10, 1, 0], [10, 1, 0], [0, 0, 0]])


def test_a_point_without_any_rule_is_cut_off():
    cost, (cut,), coefficients = verified(1, most_shed=1)
    assert (cost, coefficients, cut.optimality) == (INF, None, False)
    assert cut.constant + cut.gradient @ [10, 1] > 1 > 1e-6 > cut.constant + cut.gradient @ [10, 3]


@pytest.mark.parametrize(("price", "objective"), [(20, 90), (30, 110)])
def test_the_deterministic_equivalent_has_the_optimum(price, objective):
    first_stage, subproblems, _ = reserve_market(price)
    whole, _ = deterministic_equivalent(first_stage, [AffineRule(each) for each in subproblems])
    close(LiveLP(whole).solve().objective, objective)


@pytest.mark.parametrize("cones", [False, True])
@quick
@seeds
def test_pessimisation_agrees_with_all_vertices(cones, seed):
    random, support, count = np.random.default_rng(seed), Support(ambiguity(4)), 12
    slopes = random.normal(size=(3 * count, 8)) / np.repeat([4, 4, 40], count)[:, None]
    centre = np.r_[random.uniform(0, 5, count), np.zeros(count), np.full(count, 2)]
    values = centre + support.ambiguity.lifted(support.vertices(81)) @ slopes.T
    roots, heights, divisors = np.split(values, 3, axis=1)
    needed = (np.maximum(roots, 0) ** 2 / divisors**cones - heights).max(axis=0)
    margin, each = random.choice([-1e-3, 1e-3], count), sparse.eye_array(3 * count, format="csr")
    convex = OuterApproximation.of_squares(each[:count], each[count:-count], needed + margin)
    convex = replace(convex, divisor=each[-count:]) if cones else convex
    violated, _, _ = violated_convex(convex, support, centre, slopes)
    assert violated.tolist() == np.flatnonzero(margin < 0).tolist()


def test_a_rule_that_passes_a_cones_apex_is_cut_off():
    support, each = Support(ambiguity()), sparse.eye_array(3, format="csr")
    cone = OuterApproximation(each[[0]], each[[1]], np.zeros(1), each[[2]])
    centre, slopes = np.array([1.0, 50, 1]), np.array([[1.0, 0], [0, 0], [1, 0]])
    which, (point,), at = violated_convex(cone, support, centre, slopes)
    assert cone.tangents(which, at).violation(centre + slopes @ (point - support.centre)) > 1

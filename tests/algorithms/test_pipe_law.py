"""The relaxation, Newton's method and the search for a rule's worst point, on seeded samples."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.separation import worst_points

seeds = given(st.integers(0, 10**6))
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def law(flow, inlet, outlet, weight):
    count = len(flow)
    return PipeLaw(
        *map(np.array, (flow, weight, inlet, outlet)), np.ones(count), np.zeros(count, int)
    )


@quick
@seeds
def test_the_hull_holds_the_curve_and_no_point_well_off_it(seed):
    random = np.random.default_rng(seed)
    low, high = np.sort(random.uniform(-50, 50, 2))
    hull = Hull(law([0], [1], [2], [1.0]), np.array([low, 0, 0]), np.array([high, 0, 0]), 3)
    flows = np.linspace(low, high, 41)
    off = [
        np.array([g, d, 0])
        for g in flows[::10]
        for d in signed_square(np.array([low, high])) + np.array([-1, 1])
    ]
    parts = [hull.outline(), *(hull.broken(x, 1e-6) for x in off)]
    for g in flows:
        assert (
            max(part.violation(np.array([g, g * abs(g), 0])).max(initial=0) for part in parts)
            < 1e-6
        )
    for x in off:
        assert max(part.violation(x).max(initial=0) for part in parts) > 0.5


@quick
@seeds
def test_parallel_pipes_share_a_flow_by_their_constants(seed):
    random = np.random.default_rng(seed)
    constants, total = random.uniform(1, 100, 3), random.uniform(1, 100)
    pipes = law([0, 1, 2], [3, 3, 4], [4, 4, 3], 1 / constants)
    program, _ = Program.empty().with_columns(5)
    x = GasFlow(program, pipes).settle(np.array([total, 0, 0, 5000, 4000]))
    np.testing.assert_allclose(x[:3], total * constants / constants.sum() * [1, 1, -1], rtol=1e-6)


@quick
@seeds
def test_the_worst_point_search_agrees_with_all_vertices(seed):
    random = np.random.default_rng(seed)
    ones, count = np.ones(4), 12
    support = Support(
        AmbiguitySet(tuple("abcd"), -ones, ones, 0 * ones, np.eye(4), 0 * ones, 0.4 * ones)
    )
    slopes, centre = (
        random.normal(size=(2 * count, 8)),
        np.r_[random.uniform(0, 5, count), np.zeros(count)],
    )
    values = centre + support.ambiguity.lifted(support.vertices(81)) @ slopes.T
    needed = (np.maximum(values[:, :count], 0) ** 2 - values[:, count:]).max(axis=0)
    margin = random.choice([-1e-3, 1e-3], count)
    each = sparse.eye_array(2 * count, format="csr")
    parabolas = Parabolas(each[:count], each[count:], needed + margin)
    broken, _, _ = worst_points(parabolas, support, centre, slopes)
    assert broken.tolist() == np.flatnonzero(margin < 0).tolist()

"""Outer approximation of x^2 <= y."""

import numpy as np
import pytest
from networks import close
from scipy import sparse
from toys import program

from pypsa_iges.lp.epigraph import with_epigraphs
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.outer_approximation import BackedOffTangents, OuterApproximation

SQUARE = OuterApproximation.of_squares(
    sparse.csr_array([[1.0, 0]]), sparse.csr_array([[0, 1.0]]), np.zeros(1)
)


def test_the_cut_is_the_tangent_and_only_a_violated_point_gets_one():
    cut = SQUARE.separate(np.array([3.0, 4.0]))
    close([*cut.matrix.toarray()[0], *cut.upper], [6, -1, 9])
    assert (
        SQUARE.separate(np.array([3.0, 9.0])).size == SQUARE.separate(np.array([-3.0, 0])).size == 0
    )


def test_tangents_converge_to_a_quadratic_costs_minimum():
    with_cost, costs = with_epigraphs(program([-6], upper=10), np.ones(1))
    lp = LiveLP(with_cost)
    found = lp.converge(lambda found: len(lp.add_rows(costs.separate(found.x))) > 0)
    close(found.objective, -9)


@pytest.mark.parametrize("divisor", [None, 0.5, 4])
@pytest.mark.parametrize("share", [0, 0.4, 1, 2.2, 3])
def test_chords_ask_for_the_height_of_the_broken_line(divisor, share):
    root, height = sparse.csr_array([[1.0, 0, 0]]), sparse.csr_array([[0, 1.0, 1]])
    cone = OuterApproximation(root, height, np.zeros(1), sparse.csr_array([[0, 0, 1.0]]))
    curve = cone if divisor else OuterApproximation.of_squares(root, height, np.zeros(1))
    scale = divisor or 1
    given = np.array([share * scale, 0, scale])
    lp = LiveLP(program([0, 1, 0], lower=given - [0, 99, 0], upper=given + np.r_[0, 99, 0]))
    lp.add_rows(curve.chords(np.array([0]), np.array([[1.0, 3.0]])))
    close(lp.solve().objective + scale, scale * np.interp(share, [0, 1, 3], [0, 1, 9]))


def test_chords_allow_no_root_beyond_the_last():
    lp = LiveLP(program([-1, 0], upper=100))
    lp.add_rows(SQUARE.chords(np.array([0]), np.array([[1.0, 3.0]])))
    close(lp.solve().x[0], 3)


def test_a_back_off_that_costs_something_is_dropped():
    lp = LiveLP(program([-1, 0], upper=[10, 9]))
    tangents, which, at = BackedOffTangents(lp, 1), np.array([0]), np.array([3.0])
    tangents.add(SQUARE.tangents(which, at), which, at)
    found = lp.solve()
    close(found.x[0], 3 - (0.5 + 0.1 * 3) ** 2 / (2 * 3))
    assert not tangents.drop_costly(found, 1)
    assert tangents.drop_costly(found, 0)
    close(lp.solve().x[0], 3)

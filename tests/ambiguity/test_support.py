"""The lifted support and the worst distribution, for factors within 4 of 0."""

import numpy as np
from networks import close
from toys import ambiguity

from pypsa_iges.ambiguity.distribution import worst_for_slope, worst_on_points
from pypsa_iges.ambiguity.support import Support


def test_the_hull_is_smaller_than_the_papers_polytope():
    excess_less_factor = np.array([[-1.0, 1.0]])
    close(Support(ambiguity()).largest(excess_less_factor), 4)
    close(Support(ambiguity(), hull=False).largest(excess_less_factor), 8)


def test_the_vertices_are_the_ends_and_the_kink_of_each_factor():
    support = Support(ambiguity(2))
    assert set(map(tuple, support.vertices(9))) == {(a, b) for a in (-4, 0, 4) for b in (-4, 0, 4)}
    assert support.vertices(8) is None


def test_the_worst_distribution_uses_all_of_the_expected_excess():
    worst = worst_on_points(ambiguity(), np.array([[-4.0], [0], [4]]), np.array([0, 0, 100.0]))
    close([*worst.probability, worst.value], [0.25, 0.5, 0.25, 25])
    close(worst_for_slope(Support(ambiguity()), np.array([7.0, 3.0])).value, 3)

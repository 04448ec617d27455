"""Which deviations are tried. Each factor lies within 4 of 0, and its excess bends at 0."""

import numpy as np
from toys import ambiguity

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.twostage import scenarios


def chosen(directions):
    points, corners, _ = scenarios.choose_scenarios(Support(ambiguity(2)), np.array(directions))
    return {*map(tuple, points[:corners])}, {*map(tuple, points[corners:])}


def test_few_vertices_are_all_tried_with_the_corners_first():
    corners, others = chosen([[1, 1]])
    assert corners == {(-4, -4), (-4, 4), (4, -4), (4, 4)}
    assert others == {(0, 0), (-4, 0), (4, 0), (0, -4), (0, 4)}


def test_of_many_only_those_along_the_directions_are(monkeypatch):
    monkeypatch.setattr(scenarios, "MOST_SCENARIOS", 8)
    assert chosen([[1, -1]]) == ({(4, -4), (-4, 4)}, {(0, 0)})

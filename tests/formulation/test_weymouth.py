"""The hull, Newton's method, and pressures beside their squares."""

import numpy as np
import pytest
from networks import close, hook, one_pipe, rising_by
from toys import law, matrices, quick, seeds

import pypsa_iges as iges
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.formulation.weymouth.law import signed_square
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.formulation.weymouth.squared import square_pressures
from pypsa_iges.lp.program import Program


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
    parts = [hull.outline(), *(hull.separate(x, 1e-6) for x in off)]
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
    x = GasFlow(program, pipes).solve(np.array([total, 0, 0, 5000, 4000]))
    np.testing.assert_allclose(x[:3], total * constants / constants.sum() * [1, 1, -1], rtol=1e-6)


def at(model, variable, node):
    return model[variable].sel(name=node, drop=True)


def solved_with(n, constraint, robust=False):
    def extra(n, snapshots):
        hook(robust)(n, snapshots)
        n.model.add_constraints(constraint(n.model), name="own")

    assert n.optimize(extra_functionality=extra) == ("ok", "optimal")
    return n


@pytest.mark.parametrize(
    "constraint",
    [
        lambda m: at(m, "Bus-pressure", "Z") >= 40,
        lambda m: at(m, "pressure_squared", "Z") >= 1600,
        lambda m: at(m, "Bus-pressure", "A") - 1.25 * at(m, "Bus-pressure", "Z") <= 0,
        lambda m: at(m, "Bus-pressure", "A") - at(m, "Bus-pressure", "Z") <= 10,
        lambda m: at(m, "pressure_squared", "Z") + at(m, "Bus-pressure", "Z") >= 1640,
    ],
    ids=["limit", "squared limit", "ratio", "difference", "both"],
)
def test_a_constraint_may_use_pressures_or_their_squares(constraint):
    n = solved_with(one_pipe([500.0]), constraint)
    close([n.links_t.p0["pipe"].iloc[0], n.buses_t.pressure["Z"].iloc[0]], [300, 40], 1e-4)
    close(n.model["pressure_squared"].solution, [[2500, 1600]], 1e-4)


def test_a_constraint_in_squares_holds_in_the_second_stage():
    n = rising_by(one_pipe([300.0]), 0.1)
    n.generators.loc["dear", "p_nom"] = 0

    def drop(m):
        return at(m, "pressure_squared", "A") - at(m, "pressure_squared", "Z") <= 31**2

    close(iges.summary(solved_with(n, drop, robust=True)).penalty, 1000 * (330 - 310), 1e-4)


def test_only_a_pressure_that_has_no_form_in_squares_gets_a_curve():
    def add(model):
        model.add_constraints(at(model, "Bus-pressure", "A") <= 48, name="limit")
        model.add_constraints(
            at(model, "Bus-pressure", "Z") + at(model, "Link-p", "pipe") >= 0, name="mixed"
        )

    squared = square_pressures(m := matrices(one_pipe(), add))
    assert squared.in_pressures
    assert m.column_index.name[squared.law.flow].tolist() == ["pipe", "Z"]

"""The relaxation, branch and bound, and spatial branching, each run alone."""

import numpy as np
import pytest
from networks import close, hook, one_bus, one_pipe, two_sources
from random_meshes import random_mesh
from toys import parts

import pypsa_iges as iges
from pypsa_iges.algorithms.bounds import spatial_branching
from pypsa_iges.algorithms.bounds.bound_tightening import tightened
from pypsa_iges.algorithms.bounds.branch_and_bound import Settings
from pypsa_iges.algorithms.bounds.node_relaxation import NodeRelaxation
from pypsa_iges.twostage.benders import BendersCuts, Separation


def unit_and_peaker():
    """The relaxation runs half of the unit, for 500 + 300. All of it costs 500 + 600."""
    unit = {"p_nom": 100, "marginal_cost": 10, "committable": True, "stand_by_cost": 600}
    return one_bus([50], unit=unit, peaker={"p_nom": 100, "marginal_cost": 30})


def test_the_hull_is_exact_for_one_full_pipe():
    search = parts(one_pipe([500.0]))
    search.relaxation.solve(with_benders_cuts=False)
    close(search.outcome.bound, 400 * 10 + 100 * 30)


def test_fixing_integers_leaves_no_trace_in_the_bound():
    search = parts(unit_and_peaker())
    status = search.problem.integers.commitments
    off = search.relaxation.tighten(status, np.zeros(1), with_benders_cuts=False)
    close(search.problem.master.cost(off), 1500)
    search.relaxation.solve(with_benders_cuts=False)
    close(search.outcome.bound, 800)


def test_one_split_proves_the_integer_optimum_and_leaves_no_trace():
    relaxation = (search := parts(unit_and_peaker())).relaxation
    relaxation.solve(with_benders_cuts=False)
    close(relaxation.split(2), 1100)
    status = relaxation.solve(with_benders_cuts=False)[search.problem.integers.commitments]
    close([*status, search.outcome.bound], [0.5, 800])


def test_the_heuristics_leave_no_trace_in_the_bound():
    search = parts(unit_and_peaker())
    search.rens.run(search.relaxation.solve(with_benders_cuts=False), restrict=True)
    search.relaxation.solve(with_benders_cuts=True)
    close([search.outcome.bound, search.outcome.objective], [800, 1100])


def test_branching_proves_the_integer_optimum_and_offers_it():
    search = parts(unit_and_peaker())
    x, _ = next(search.branching.on_everything())
    close([search.outcome.bound, *x[search.problem.integers.commitments]], [1100, 1])


def test_spatial_branching_closes_the_gap_that_throttling_leaves():
    search, optimum = parts(two_sources(), gap=1e-4), 150 * (10 + 30)
    search.rens.run(search.relaxation.solve(with_benders_cuts=False), restrict=True)
    assert search.outcome.bound < 0.9 * optimum
    list(search.branching.on_everything())
    close([search.outcome.bound, search.outcome.objective], optimum, 1e-4)


def test_the_tree_alone_yields_the_optimum():
    search = parts(two_sources())
    *_, (x, _) = search.relaxation.tree().search()
    close([search.outcome.bound, *x[search.problem.law.flow]], [6000, 150, 150])


def test_tightening_keeps_just_the_flows_below_the_cutoff():
    search = parts(one_pipe([300.0]))  # it costs 9000, less 20 for each MW in the pipe
    benders = BendersCuts(Separation(search.problem.master, search.outcome.clock))
    lp = NodeRelaxation(search.problem, benders, search.outcome)
    lp.enter(lp.root)
    close(np.ravel(box := tightened(lp, lp.root, np.array([0]), 5000)), [200, 300])
    assert tightened(lp, box, np.array([0]), 2999) is None
    close(lp.solve().objective, 3000)


def test_a_tree_out_of_work_leaves_a_true_bound():
    cut_short = parts(random_mesh(138), spatial_branching=spatial_branching.Settings(most_work=1e4))
    whole = parts(random_mesh(138))
    cut_short.run()
    whole.run()
    assert whole.outcome.done and not cut_short.outcome.done
    assert cut_short.outcome.bound < whole.outcome.objective * (1 - 1e-5)


def test_the_tree_branches_on_a_pressure_that_is_tied_to_its_square():
    """A at 45 bar drives 10 sqrt(45^2 - 30^2) MW. Its hull alone would allow a higher square."""

    def extra(n, snapshots):
        hook()(n, snapshots)
        n.model.add_constraints(n.model["Bus-pressure"].sum() <= 75, name="sum")

    n = one_pipe([500.0])
    assert n.optimize(extra_functionality=extra) == ("ok", "optimal")
    summary = iges.summary(n)
    close([summary.bound, summary.objective], 500 * 30 - 20 * 10 * np.sqrt(45**2 - 30**2))


@pytest.mark.parametrize(("network", "closed"), [(unit_and_peaker, True), (two_sources, False)])
def test_dear_branching_closes_only_the_gap_that_commitments_leave(network, closed):
    search = parts(network(), branch_and_bound=Settings(affordable_work=0))
    search.run()
    assert search.outcome.done == closed

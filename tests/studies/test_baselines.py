"""A schedule beside the same study without robustness, and without response."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from networks import assert_unchanged, close, contents, one_bus, solve

import pypsa_iges as iges


def town():
    """100 MW, give or take 20. Beyond 105 MW it takes a peaker, which costs 500 to start."""
    peaker = {"p_nom": 50, "marginal_cost": 30, "committable": True, "start_up_cost": 500}
    n = one_bus([100], base={"p_nom": 105, "marginal_cost": 10}, peaker=peaker)
    n.generators["up_time_before"] = 0
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, 0.2, gamma=0.4)
    return n


def test_robustness_costs_a_start_and_spares_the_shedding():
    solve(n := town())
    before = contents(n)
    found = iges.baselines(n, pd.DataFrame({"L": [0.0, 8.0]}), progress=False)
    assert_unchanged(n, before)
    assert list(found.table.index) == ["this schedule", "without robustness"]
    columns = ["objective", "unit_hours", "stress_shed", "stress_cost"]
    close(found.table[columns], [[1500, 1, 0, 0], [1000, 0, 15, 15_000]])
    close(found.evaluations["without robustness"].total_cost, [1000, 4050])


@pytest.mark.slow
def test_the_six_bus_baselines_are_those_of_a_separate_implementation():
    n = iges.examples.add_study(iges.examples.six_bus(), response=True, deviation=0.1)
    solve(n, gap=1e-5)
    close(iges.baselines(n, progress=False).table.objective, [63144.1, 62442.3, 64750.4], 1e-4)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_a_result_of_format_1_has_baselines():
    n = iges.read_network(Path(__file__).parents[1] / "data" / "six_bus_format_1.nc")
    costs = iges.baselines(n, progress=False).table.objective
    assert costs["without robustness"] < costs["this schedule"] < costs["without response"]


def test_a_baseline_without_a_schedule_is_a_row_without_figures():
    n = one_bus([90, 110], base={"p_nom": 100, "marginal_cost": 10})
    iges.add_demand_response(n, "L", share=0.2, bids=[50])
    solve(n)
    row = iges.baselines(n).table.loc["without response"]
    assert row.condition == "infeasible"
    assert pd.isna(row.objective)


def test_a_users_own_constraint_is_not_dropped():
    def least_output(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].loc[:, "peaker"] >= 10, name="Generator-own")

    def hook(n, snapshots):
        iges.iges_dro(n, snapshots)
        least_output(n, snapshots)

    n = town()
    n.optimize(extra_functionality=hook)
    baselines = partial(iges.baselines, n, progress=False)
    with pytest.raises(iges.InputError, match=r"'Generator-own'.*extra_functionality"):
        baselines()
    close(baselines(extra_functionality=least_output).table.objective, [1700, 1700])

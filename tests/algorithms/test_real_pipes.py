"""The penalty holds for pipes that obey the Weymouth equation under every deviation."""

from itertools import product

import numpy as np
import oracles
import pandas as pd
import pytest
from networks import close, empty, one_bus, slow, solve
from stressed_meshes import stressed_mesh

import pypsa_iges as iges
from pypsa_iges.algorithms.options import DEFAULT_GAP

RING = 10 * (np.sqrt(60**2 - 50**2) + np.sqrt((60**2 - 50**2) * 2))  # MW that reach B


def ring(loads=(770.0,), hours=1, by="carrier"):
    """Gas on its way to B also passes A, which needs 50 bar. Only a throttle could spare A."""
    n = empty(hours)
    iges.add_gas_node(n, ["W", "A", "B"], [30, 50, 30], 60)
    iges.add_pipeline(n, ["WA", "AB", "WB"], ["W", "A", "W"], ["A", "B", "B"], 10.0)
    iges.add_gas_supplier(n, "well", "W", 2000, 10)
    n.add("Load", [f"town {k}" for k in range(len(loads))], bus="B", p_set=list(loads))
    iges.add_load_shedding(n, gas=4000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4, by=by)
    return n


def test_the_penalty_of_a_ring_is_what_real_pipes_shed_and_the_bound_proves_it():
    figures = solve(n := ring(), gap=DEFAULT_GAP)
    close(figures.penalty, 0.4 * 4000 * (847 - RING), 1e-5)
    assert figures.gap < 1e-5
    assert iges.run_info(n)["penalty_check"] == "checked at points"
    worst = iges.worst_case(n)
    close(worst.expected_cost, figures.penalty, 1e-5)
    close(worst.shed.to_numpy().max(), 847 - RING, 1e-5)


def test_only_an_option_lets_pipes_throttle():
    assert solve(n := ring(), exact_recourse=False).penalty == 0
    assert iges.run_info(n)["penalty_check"] == "relaxed pipe law"


def test_without_pipes_the_penalty_is_proven():
    n = one_bus([100], coal={"p_nom": 105, "marginal_cost": 10})
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    solve(n)
    assert iges.run_info(n)["penalty_check"] == "proven"


def test_real_pipes_steer_the_commitment_and_show_in_the_reserves():
    """Keeping the terminal on costs 500, and saves a penalty of 74,074."""
    n = ring()
    iges.add_gas_supplier(n, "terminal", "B", 100, 30, committable=True, stand_by_cost=500)
    figures = solve(n)
    close([figures.objective, figures.penalty], [7700 + 500, 0], 1e-5)
    assert n.generators_t.reserve_up["terminal"].item() >= 847 - RING - 1e-3


def test_more_factors_than_corners_can_be_listed_for():
    """The worst distribution moves all eight towns together."""
    close(solve(ring([770 / 8] * 8, by="load")).penalty, 0.4 * 4000 * (847 - RING), 1e-4)


def test_the_worst_corner_need_not_be_the_highest_load():
    """A rated pipe joins two like branches. It fills when one side's towns rise and the other's
    fall, which no scenario along the net load does.
    """
    n = empty()
    iges.add_gas_node(n, ["W", "L", "R"], 30, 60)
    iges.add_pipeline(n, ["left", "right"], "W", ["L", "R"], 10.0)
    iges.add_pipeline(n, "tie", "L", "R", 100.0, p_nom=20)
    iges.add_gas_supplier(n, "well", "W", 2000, 10)
    n.add("Load", [f"town {k}" for k in range(6)], bus=list("LLLRRR"), p_set=[101] * 3 + [99] * 3)
    iges.add_load_shedding(n, gas=4000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4, by="load")
    penalty = solve(n, gap=DEFAULT_GAP).penalty
    # The tie evens out all but 0.006 MW, so each side may draw 40 MW more than the other.
    more, less = 303 * 1.1 - 297 * 0.9 - 40, 297 * 1.1 - 303 * 0.9 - 40
    assert penalty >= 0.4 * 4000 * (more + less) * (1 - 1e-3)


def test_the_bound_lets_a_pipe_turn_round():
    """The towns move against each other, and only the pipe can balance them."""
    n = empty()
    iges.add_gas_node(n, ["A", "B"], 30, 60)
    iges.add_pipeline(n, "pipe", "A", "B", 10.0)
    iges.add_gas_supplier(n, ["a", "b"], ["A", "B"], 102, [10, 11])
    n.add("Load", ["west", "east"], bus=["A", "B"], p_set=[95.0, 95.0])
    iges.add_load_shedding(n, gas=4000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.2, by="load")
    figures, optimum = solve(n, gap=DEFAULT_GAP), oracles.optimum(n, throttling=False)
    assert figures.bound <= optimum * (1 + 1e-6) <= figures.objective * (1 + 2e-6)


@pytest.mark.parametrize("seed", [1, 4, *(slow(s) for s in range(24) if s not in (1, 4))])
def test_on_a_stressed_mesh_the_penalty_is_scips(seed):
    figures = solve(n := stressed_mesh(seed), gap=DEFAULT_GAP)
    true = oracles.penalty_with_hindsight(n)
    assert true > 1000, "the case tests nothing"
    assert true * (1 - 1e-4) <= figures.penalty <= true * (1 + 1e-3)
    assert iges.validate(n).empty


@pytest.mark.slow
@pytest.mark.parametrize("seed", [30, 31, 32])
def test_so_it_is_where_each_load_has_its_own_error(seed):
    figures = solve(n := stressed_mesh(seed, by="load"), gap=DEFAULT_GAP)
    close(figures.penalty, oracles.penalty_with_hindsight(n), 1e-3)


@pytest.mark.parametrize("seed", [3, slow(1), slow(5), slow(6)])
def test_with_linepack_it_covers_what_an_operator_sheds(seed):
    figures = solve(n := stressed_mesh(seed, hours=2, linepack=True), gap=DEFAULT_GAP)
    assert figures.penalty >= oracles.penalty_with_hindsight(n) * (1 - 1e-4) - 1


def test_a_little_linepack_does_not_hide_the_rings_shedding():
    """The pipes hold 3 MWh for each bar, and can give up 20 bar at most in the three hours."""
    n = ring(hours=3)
    iges.add_linepack(n, per_bar=1)
    penalty = solve(n, gap=DEFAULT_GAP).penalty
    assert penalty >= 0.4 * 4000 * (3 * (847 - RING) - 3 * 20)
    days = np.array(list(product((-77.0, 0, 77), repeat=3)))
    index = pd.MultiIndex.from_product([range(len(days)), n.snapshots])
    shed = iges.evaluate(n, pd.DataFrame({"town 0": days.ravel()}, index)).shedding_cost
    sets = [hour.ambiguity for hour in oracles.hourly_uncertainty(n)]
    worst = oracles.worst_expectation(sets, days[:, :, None] / 77, shed.to_numpy())
    assert 0 < worst <= penalty * (1 + 1e-4)


@pytest.mark.slow
def test_the_bundled_example_with_linepack_and_a_battery_has_a_schedule():
    """It costs 64,751 with neither."""
    n = iges.examples.add_study(iges.examples.six_bus(), deviation=0.1)
    iges.add_linepack(n, per_bar=2)
    n.add("StorageUnit", "battery", bus="B3", p_nom=20, max_hours=2, cyclic_state_of_charge=True)
    assert solve(n, gap=DEFAULT_GAP).objective < 64_435


@pytest.mark.parametrize("station", [{"switchable": True}, slow({"power_max": 50.0})])
def test_a_station_before_the_ring_does_not_let_its_pipes_throttle(station):
    n = ring()
    iges.add_gas_node(n, "field", 45, 50)
    n.generators.loc["well", "bus"] = "field"
    iges.add_compressor(n, "station", "field", "W", 1.0, 1.5, p_nom=2000, **station)
    close(solve(n, gap=DEFAULT_GAP).penalty, 0.4 * 4000 * (847 - RING), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"foresight": True}, {"prices": "robust"}])
def test_other_options_keep_the_real_pipes(options):
    figures = solve(n := ring(hours=2), gap=DEFAULT_GAP, **options)
    close(figures.penalty, 2 * 0.4 * 4000 * (847 - RING), 1e-3)
    if "prices" in options:  # 1 MW more of load is 1.1 MW more shed, with a chance of 0.4
        close(n.buses_t.marginal_price["B"], 10 + 0.4 * 4000 * 1.1, 1e-3)


def test_a_short_ring_pays_only_for_what_it_sheds_beyond_its_base():
    figures = solve(ring([820.0]), gap=DEFAULT_GAP)
    close([figures.shedding_cost, figures.penalty], [4000 * (820 - RING), 0.4 * 4000 * 82], 1e-3)

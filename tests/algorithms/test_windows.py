"""The search by time windows, forced on networks small enough for an oracle."""

import numpy as np
import oracles
import pytest
from networks import close, hook, hourly, one_bus, run, slow, solve
from random_networks import EXTRAS, random_network

import pypsa_iges as iges
from pypsa_iges.algorithms import settings, storage_search
from pypsa_iges.algorithms.heuristics import linearised
from pypsa_iges.algorithms.heuristics.pace import Pace
from pypsa_iges.algorithms.heuristics.relax_and_fix import RelaxAndFix
from pypsa_iges.algorithms.heuristics.window_search import WindowSearch
from pypsa_iges.algorithms.search import Search
from pypsa_iges.components.uncertainty import hourly_uncertainty
from pypsa_iges.plugin import run as plugin
from pypsa_iges.twostage import scenario_generation

GAP = 1e-3


@pytest.fixture
def windows(monkeypatch):
    """Of two snapshots each, and with no search over the whole horizon to fall back on."""
    monkeypatch.setattr(settings, "DEFAULTS", settings.DEFAULTS.changed("windows", rows=1))
    monkeypatch.setattr(plugin, "search_for", None)
    monkeypatch.setattr(storage_search, "search_for", None)
    return monkeypatch


def worst_breach(n):
    """Of any row by the rule, on 30 days made of corners."""
    rng, sets = np.random.default_rng(0), [hour.ambiguity for hour in hourly_uncertainty(n)]
    days = [[rng.choice(list(oracles.corners(a))) for a in sets] for _ in range(30)]
    return oracles.replay_rule(n, iges.affine_rule(n), days)[0]


def phases(n):
    return set(iges.run_info(n)["convergence"].phase)


@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 6))])
def test_the_global_optimum_lies_between_bound_and_objective(seed, windows):
    n = random_network(seed, EXTRAS, hours=5, robust=False)
    optimum, summary = oracles.optimum(n), solve(n, gap=GAP)
    assert "snapshots to 4" in phases(n)
    assert summary.bound * (1 - 1e-6) <= optimum <= summary.objective * (1 + 1e-6)
    assert summary.objective <= 1.02 * optimum


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (9, ("ramps", "response", "storage", "lopsided")),
        slow(1, ("meshed", "climb", "curve", "ramps", "wind")),
        slow(20, ("compressor", "response", "storage", "weights", "cheap loss")),
    ],
)
def test_the_windows_rules_fit_together_and_the_bound_holds(seed, features, windows):
    n = random_network(seed, features, hours=5)
    summary = solve(n, gap=GAP)
    assert worst_breach(n) < 1e-3
    windows.undo()
    whole = solve(random_network(seed, features, hours=5), gap=GAP)
    assert whole.bound * (1 - 1e-6) <= summary.objective <= 1.03 * whole.objective
    assert 0.9 * whole.bound <= summary.bound <= whole.objective * (1 + 1e-6)


@pytest.mark.parametrize("features", [(), slow(("initial", "compressor", "weights", "response"))])
def test_the_windows_linepack_closes_the_day(features, windows):
    def network():
        return random_network(2, ("linepack", "meshed", *features), hours=6, robust=False)

    summary = solve(n := network(), gap=GAP)
    assert "snapshots to 4" in phases(n)
    windows.undo()
    whole = solve(network(), gap=GAP)
    assert whole.bound * (1 - 1e-6) <= summary.objective <= 1.02 * whole.objective
    assert summary.bound <= whole.objective * (1 + 1e-6)


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (2, ("response", "fleet", "cyclic")),
        slow(18, ("initial", "compressor", "weights", "meshed")),
    ],
)
def test_the_rules_still_hold_once_linepack_has_closed_the_day(seed, features, windows):
    windows.setattr(scenario_generation, "FEW_CURVES", 0)  # with the chords of a large grid
    n = random_network(seed, ("linepack", *features), hours=6)
    solve(n, gap=0.1)
    assert worst_breach(n) < 1e-3


def test_the_day_is_closed_even_if_its_last_window_used_up_the_time(windows):
    run = RelaxAndFix.run

    def run_out(self, *arguments):
        found = run(self, *arguments)
        self._outcome.clock.start -= self._outcome.clock.remaining + 1
        return found

    windows.setattr(RelaxAndFix, "run", run_out)
    n = random_network(2, ("linepack", "meshed"), hours=6, robust=False)
    assert n.optimize(extra_functionality=hook(time_limit=1000))[0] == "ok"
    assert iges.validate(n).empty


def test_hasty_windows_give_a_valid_schedule_with_a_rule_that_holds(windows):
    windows.setattr(Pace, "_allowance", lambda *_: 0)
    windows.setattr(linearised, "FEW_ROWS", 0)
    n = random_network(9, ("ramps", "response", "storage", "lopsided"), hours=5)
    solve(n, gap=0.9)
    assert worst_breach(n) < 1e-3


def test_a_window_that_is_short_of_reserves_borrows_from_later_response(windows):
    """The unit has no room for 10 MW more in the first two hours, but the load can put them off."""
    n = one_bus([100] * 2 + [50] * 6, unit={"p_nom": 100, "marginal_cost": 10})
    iges.add_load_shedding(n, electricity=1000)
    iges.add_demand_response(n, n.loads.index, share=0.2, bids=[90, 1])
    iges.set_uncertainty(n, 0.1, 0.4)
    solve(n, gap=GAP)
    first = iges.run_info(n)["convergence"].query("phase == 'schedule'").objective.iloc[0]
    close(first, 500 * 10)


def shifting():
    """A battery carries 20 MWh from the first window to the last, where it saves 50 for each."""
    n = one_bus([50, 50, 100, 100, 120, 120], base={"p_nom": 100, "marginal_cost": 10})
    n.add("Generator", "peak", bus="B", p_nom=100, marginal_cost=60)
    n.add("StorageUnit", "battery", bus="B", p_nom=20, max_hours=1)
    return n


def test_a_store_is_kept_for_a_later_window_and_prices_are_those_of_the_whole(windows):
    n = shifting()
    summary = solve(n, gap=GAP)
    close([summary.objective, summary.bound], 520 * 10 + 20 * 60, GAP)
    close(n.buses_t.marginal_price["B"], [10, 10, 60, 60, 60, 60])


def test_a_robust_day_with_a_cyclic_store_is_split_too(windows):
    n = shifting()
    n.storage_units["cyclic_state_of_charge"] = True
    iges.add_load_shedding(n, electricity=1000)
    iges.set_uncertainty(n, 0.1, 0.4)
    close(solve(n, gap=GAP).objective, 520 * 10 + 20 * 60, GAP)


def test_a_start_that_only_a_later_window_shows_to_be_wrong_is_taken_back(windows):
    """The relaxation runs half of `slow`. All of it cannot turn down to the fourth hour's load."""
    unit = {"committable": True, "p_min_pu": 0.8, "min_up_time": 4, "up_time_before": 0}
    n = one_bus(
        [90, 90, 90, 40, 40, 40],
        slow=unit | {"p_nom": 100, "marginal_cost": 10},
        quick={"p_nom": 100, "marginal_cost": 50},
    )
    close(solve(n, gap=GAP).objective, 390 * 50)


def test_a_cap_over_all_snapshots_holds_across_windows_solved_at_once(windows):
    unit = {"p_nom": 100, "committable": True, "p_min_pu": 0.5, "stand_by_cost": 100}
    n = one_bus([80] * 12, cheap=unit | {"marginal_cost": 10, "e_sum_max": 430})
    n.add("Generator", "dear", bus="B", p_nom=100, marginal_cost=hourly(n, 50 + np.arange(12)))
    plain = n.copy()
    plain.optimize(log_to_console=False, solver_options={"mip_rel_gap": 0})
    summary = solve(n, gap=GAP)
    assert n.generators_t.p["cheap"].sum() <= 430 + 1e-5
    assert summary.bound - 1e-3 <= plain.objective <= summary.objective + 1e-3


def test_a_capacity_to_choose_leaves_the_horizon_whole(windows):
    windows.setattr(WindowSearch, "first", None)
    windows.setattr(plugin, "search_for", Search)
    n = shifting()
    n.generators.loc["peak", ["p_nom", "p_nom_extendable", "capital_cost"]] = 0, True, 5
    close(solve(n, gap=GAP).objective, 520 * 10 + 20 * 60 + 10 * 5)


def test_no_schedule_is_still_proven_impossible(monkeypatch):
    monkeypatch.setattr(settings, "DEFAULTS", settings.DEFAULTS.changed("windows", rows=1))
    n = shifting()
    n.generators.loc["peak", "p_nom"] = 5
    assert run(n, gap=GAP) == ("warning", "infeasible")


@pytest.mark.slow
def test_windows_run_on_a_dask_cluster_with_the_same_results(windows):
    distributed = pytest.importorskip("dask.distributed")
    local, remote = (random_network(1, EXTRAS, hours=8, robust=False) for _ in range(2))
    given = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **given) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        summary = solve(remote, gap=GAP, executor=client.get_executor())
        # Without a second stage, windows are all that there is to send.
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 4
    close(summary, solve(local, gap=GAP), 1e-9)

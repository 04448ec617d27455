"""The robust stage, against hand calculations. Lost load costs 1000 for each MWh."""

import pytest
from networks import both_methods, close, empty, hourly, one_bus, one_pipe, slow, solve

import pypsa_iges as iges


def uncertain(n, deviation=0.2, gamma=0.3, **settings):
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation, gamma, **settings)
    return n


def five_spare(hours=1):
    """A load of 100 MW that can rise by 20, with 5 MW to spare."""
    return one_bus([100] * hours, coal={"p_nom": 105, "marginal_cost": 10})


@both_methods
def test_the_rule_is_a_table_and_the_worst_case_puts_gamma_on_the_largest_load(method):
    n = uncertain(five_spare())
    summary = solve(n, method=method)
    close(summary[["production_cost", "penalty", "objective"]], [1000, 0.3 * 15e3, 5500])
    rule = iges.affine_rule(n).loc[n.snapshots[0], "Generator-p", :]
    terms = rule.loc[["coal", "L shed"], ["constant", "electricity", "excess 1"]]
    close(terms, [[100, 20, -15], [0, 0, 15]])


@pytest.mark.parametrize(
    ("settings", "expected_shed"),
    [
        # The mean lets at most half the mass sit at the top.
        slow({"gamma": 0.7}, 0.5 * 15),
        ({"deviation": (0.05, 0.2)}, 0.2 * 15),
        slow({"gamma": 0.9, "mean": 0.2}, 0.6 * 15),
        # 0.2 at the top uses up gamma, and the mean leaves room for 0.4 at the cut-off.
        slow({"gamma": 0.1, "q": 0.5}, 0.2 * 15 + 0.4 * 5),
        # The mass below the forecast is limited, and with it the mass above.
        slow({"g": [[-2]], "gamma": [0.2]}, 0.1 * 15),
    ],
    ids=["flat", "lopsided", "mean", "cut-off", "general"],
)
def test_each_part_of_the_ambiguity_set_moves_the_penalty(settings, expected_shed):
    close(solve(uncertain(five_spare(), **settings)).penalty, 1000 * expected_shed)


@both_methods
@pytest.mark.slow
def test_hours_have_their_own_sets_and_weights(method):
    n = five_spare(3)
    n.snapshot_weightings["objective"] = [1.0, 2.0, 4.0]
    uncertain(n, hourly(n, [0.2, 0.1, 0.0]), hourly(n, [0.3, 0.4, 0.5]))
    close(solve(n, method=method).penalty, 1000 * (0.3 * 15 + 2 * 0.4 * 5))


@pytest.mark.parametrize(
    ("by", "expected_shed"), [slow("carrier", 0), ("side", 12), slow("kind", 0), slow("load", 12)]
)
def test_loads_that_move_apart_overload_a_tie_line(by, expected_shed):
    """The tie carries a third of the difference between west and east, which may be 15 MW."""
    n = empty()
    n.add("Bus", ["hub", "west", "east"])
    ends = {"bus0": ["hub", "hub", "west"], "bus1": ["west", "east", "east"]}
    n.add("Line", ["w", "e", "tie"], x=0.1, s_nom=[500, 500, 5], **ends)
    n.add("Generator", "coal", bus="hub", p_nom=500, marginal_cost=10)
    side, kind = ["west", "west", "east", "east"], ["home", "shop"] * 2
    n.add("Load", list("abcd"), bus=side, p_set=30, side=side, kind=kind)
    close(solve(uncertain(n, 0.25, 0.4, by=by)).penalty, 1000 * expected_shed)


# The paper's lifted support holds the point "lowest load, largest excess", which cannot occur.
# Where output can fall no further its rule must be linear in the load, and pays 0.5 for 0.3.
@pytest.mark.parametrize(("method", "weight"), [("auto", 0.3), slow("paper", 0.5)])
def test_a_corrective_ramp_keeps_a_dearer_unit_running_as_reserve(method, weight):
    slow = {"p_nom": 200, "marginal_cost": 10, "corrective_ramp": 0.04}
    n = uncertain(one_bus([100], slow=slow, quick={"p_nom": 21, "marginal_cost": 30}))
    summary = solve(n, method=method)
    close(n.generators_t.p[["slow", "quick"]], [[88, 12]])
    close(summary.penalty, weight * 1000 * (20 - 8 - 9))


@both_methods
def test_response_follows_the_realised_load(method):
    n = one_bus([100], coal={"p_nom": 100, "marginal_cost": 10})
    iges.add_demand_response(n, "L", 0.1, [500], max_curtailed=50)
    summary = solve(uncertain(n), method=method)
    close(summary[["demand_response_cost", "penalty"]], [0, 0.3 * 1000 * (20 - 12)])
    close(n.generators_t.curtailed["L DR"], 1)


@pytest.mark.slow
def test_net_curtailment_is_limited_in_the_second_stage_too():
    n = one_bus([100], coal={"p_nom": 100, "marginal_cost": 10})
    iges.add_demand_response(n, "L", 0.1, [500], max_curtailed=7)
    close(solve(uncertain(n)).penalty, 0.3 * 1000 * (20 - 7))


@pytest.mark.parametrize(("foresight", "shed"), [slow(False, 20), (True, 10)])
def test_foresight_lets_a_slow_unit_start_its_ramp_early(foresight, shed):
    """Blind, it must be at 90 MW to come down to 80, and so gets no higher than 100."""
    slow = {"p_nom": 200, "marginal_cost": 10, "ramp_limit_up": 0.05, "ramp_limit_down": 0.05}
    n = one_bus([100, 100], slow=slow, early={"p_nom": 50, "p_max_pu": [1, 0], "marginal_cost": 30})
    uncertain(n, hourly(n, [0, 0.2]))
    close(solve(n, foresight=foresight).penalty, 0.3 * 1000 * shed)


@both_methods
@pytest.mark.slow
def test_a_pipe_limits_the_second_stage(method):
    n = one_pipe([350])
    n.remove("Generator", "dear")
    close(solve(uncertain(n), method=method).penalty, 0.3 * 1000 * (420 - 400), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("exact", "cost"), [(True, 110 * 5 + 40 * 10), (False, 100 * 5 + 50 * 10)])
def test_a_real_pipe_turns_round_in_the_second_stage(exact, cost):
    """The town exports its own gas only if it can still import when its load is high."""
    n = one_pipe([100])
    n.generators.loc["dear", ["p_nom", "marginal_cost"]] = [110, 5]
    n.add("Load", "village", bus="A", p_set=50)
    summary = solve(uncertain(n, loads="town"), exact_recourse=exact)
    close(summary[["production_cost", "penalty"]], [cost, 0])


@pytest.mark.slow
def test_the_base_schedule_sheds_nothing_however_cheap_that_is():
    n = five_spare()
    iges.add_load_shedding(n, electricity=1)
    iges.set_uncertainty(n, 0.2, 0.3)
    summary = solve(n)
    close(summary[["production_cost", "shedding_cost", "penalty"]], [1000, 0, 0.3 * 15])

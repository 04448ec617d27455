"""Where no schedule serves the whole forecast, a robust base sheds what it must, and no more."""

import numpy as np
import pandas as pd
import pytest
from networks import (
    close,
    empty,
    findings,
    fired,
    hourly,
    one_bus,
    packed_pipe,
    run,
    slow,
    solve,
    two_buses,
)

import pypsa_iges as iges
from pypsa_iges.algorithms import settings
from pypsa_iges.cli import main

COAL = {"p_nom": 100, "marginal_cost": 10}
PARTS = ["production_cost", "shedding_cost", "penalty"]


def uncertain(n, deviation=0.1, electricity=1000, **more):
    iges.add_load_shedding(n, electricity, 4000)
    iges.set_uncertainty(n, deviation, 0.4, **more)
    return n


def shed(n, load="L"):
    return n.generators_t.p[f"{load} shed"]


def full_pipe():
    n = empty()
    iges.add_gas_node(n, ["W", "B"], 30, 60)
    iges.add_pipeline(n, "pipe", "W", "B", 10.0)
    iges.add_gas_supplier(n, "well", "W", 900, 10)
    n.add("Load", "town", bus="B", p_set=540)
    return uncertain(n, 0.01)


def test_a_full_pipe_leaves_the_rest_to_be_shed_and_nothing_is_paid_twice(caplog):
    carried = 10 * np.sqrt(60**2 - 30**2)
    summary = solve(n := full_pipe())
    close(shed(n, "town"), 540 - carried, 1e-4)
    close(summary[PARTS], [10 * carried, 4000 * (540 - carried), 0.4 * 4000 * 5.4], 1e-3)
    close(summary.bound, summary.objective, 1e-4)
    close(n.buses_t.marginal_price[["W", "B"]], [[10, 4000]])
    close(iges.worst_case(n).expected_cost, summary.penalty, 1e-3)
    assert "sheds 20.38 MWh of 'town'" in caplog.text


def test_the_paper_s_method_sheds_nothing_in_its_base():
    assert run(n := one_bus_short(), method="paper") == ("warning", "infeasible")
    assert "the paper's method may shed nothing" in iges.diagnose(n).message.iloc[0]


def one_bus_short():
    return uncertain(one_bus([120, 95], coal=COAL))


@pytest.mark.parametrize(
    ("options", "chance"),
    [({}, 0.4), slow({"foresight": True}, 0.4), ({"ambiguity": "support"}, 1)],
)
def test_the_penalty_counts_what_each_hour_sheds_beyond_its_base(options, chance):
    """12 MW more in the short hour, and 4.5 in the other. Shedding them ahead would save fuel."""
    summary = solve(n := one_bus_short(), **options)
    close(shed(n), [20, 0])
    close(summary[PARTS], [1950, 20_000, chance * 1000 * 16.5])
    close(n.buses_t.marginal_price["B"], [1000, 10])


def test_robust_prices_count_the_error_that_grows_with_the_load():
    solve(n := one_bus_short(), prices="robust")
    close(n.buses_t.marginal_price["B"], [1000 + 0.4 * 100, 10 + 0.4 * 1100], 1e-4)


@pytest.mark.slow
def test_the_rule_gives_the_whole_shedding():
    solve(n := one_bus_short())
    rule = iges.affine_rule(n).loc[(n.snapshots[0], "Generator-p", "L shed")]
    close(rule.constant + rule.electricity + rule["excess 1"], 32)


def test_errors_that_only_ease_the_shortage_earn_nothing():
    n = uncertain(one_bus([120], coal=COAL), (0.1, 0), mean=-0.5)
    close(solve(n)[PARTS], [1000, 20_000, 0])


def test_cheap_lost_load_is_served_as_far_as_it_can_be():
    """Each MWh of diesel costs 90 times as much as shedding it, and a start 500 times."""
    diesel = {"p_nom": 10, "marginal_cost": 900, "committable": True, "start_up_cost": 5000}
    n = one_bus([102, 50, 120], coal=COAL, diesel=diesel | {"up_time_before": 0})
    summary = solve(uncertain(n, 0.01, electricity=10))
    close(shed(n), [0, 0, 10])
    close(summary[["production_cost", "shedding_cost"]], [2500 + 12 * 900 + 5000, 100])
    close(n.buses_t.marginal_price["B"].iloc[0], 900)


def test_a_day_that_can_be_served_is_not_shed_to_buy_reserve():
    n = uncertain(one_bus([95], coal=COAL | {"corrective_ramp": 0.02}))
    assert run(n) == ("warning", "infeasible")


def test_a_short_day_sheds_further_only_where_nothing_else_is_robust():
    """The unit can fall by 2 MW, so 7.5 MW of a fall of 9.5 must come out of the shedding."""
    n = uncertain(one_bus([120, 95], coal=COAL | {"corrective_ramp": 0.02}))
    summary = solve(n)
    close(shed(n), [20, 7.5], 1e-4)
    close([summary.shedding_cost, summary.bound], [27_500, summary.objective], 1e-4)


def test_a_cut_that_moves_to_another_load_is_not_new():
    """What one load gains the other loses, so 20 MW are short whatever happens."""
    n = one_bus([60], coal=COAL)
    n.add("Load", "other", bus="B", p_set=60)
    iges.add_load_shedding(n, 1000)
    n.generators.loc[["L shed", "other shed"], "p_max_pu"] = 1 / 6
    iges.fit_uncertainty(n, pd.DataFrame({"L": [-30.0, 30] * 5, "other": [30.0, -30] * 5}))
    close(solve(n)[PARTS], [1000, 20_000, 0])


def test_gas_goes_to_the_homes_first():
    n = fired([100])
    n.generators.loc["well", "p_nom"] = 400
    n.add("Load", "homes", bus="G", p_set=300)
    iges.add_gas_unit(n, "unit", "G", "B", 200, 2, committable=False)
    summary = solve(uncertain(n, 0.1, loads=["homes"]))
    close([shed(n), shed(n, "homes")], [[50], [0]])
    close(summary.penalty, 0.4 * 15 * 1000)
    close(n.buses_t.marginal_price[["B", "G"]], [[1000, 500]])


def full_line():
    n = two_buses([120])
    n.remove("Generator", "dear")
    n.add("Line", "line", bus0="far", bus1="B", x=0.1, s_nom=90)
    return n


def slow_ramp():
    return one_bus([20, 90], coal=COAL | {"ramp_limit_up": 0.4})


def too_large_to_run():
    """Half a unit would serve the 130 MW, so the relaxation does not show the shortage."""
    large = {"p_nom": 400, "p_min_pu": 0.5, "committable": True, "up_time_before": 0}
    return one_bus([130], coal=COAL, large=large)


def with_response():
    n = one_bus([60, 150], coal=COAL)
    iges.add_demand_response(n, "L", share=0.4, bids=[2000, 1500])
    n.generators.loc["L DR", ["dr_max_curtailed", "dr_load_max"]] = 20, np.nan
    n.generators_t["dr_share"] = pd.DataFrame({"L DR": hourly(n, [0, 0.4])})
    return n


def with_battery():
    n = one_bus([80, 150], coal=COAL)
    n.add("StorageUnit", "battery", bus="B", p_nom=30, max_hours=1)
    return n


@pytest.mark.parametrize(
    "case", [too_large_to_run, with_battery, *map(slow, [full_line, slow_ramp, with_response])]
)
def test_each_kind_of_shortage_sheds_its_30_mwh(case):
    summary = solve(n := uncertain(case(), 0.01), gap=1e-3)
    close([shed(n).sum(), summary.shedding_cost], [30, 30_000], 1e-4)
    assert 0 < summary.penalty <= 0.5 * 1000 * 0.01 * n.loads_t.p["L"].sum()


@pytest.mark.slow
def test_linepack_is_used_up_before_load_is_shed():
    """The well gives 2 x 520 MWh, and the cyclic day takes 1100."""
    n = packed_pipe([400, 700])
    iges.set_uncertainty(n, 0.01, 0.4)
    solve(n, gap=0.01)
    close(shed(n, "town").sum(), 60, 1e-4)


def test_a_shortage_that_only_the_pipe_law_shows_is_found():
    """Gas for B also passes A, which needs 50 bar. Pipes that throttle would carry 851 MW."""
    n = empty()
    iges.add_gas_node(n, ["W", "A", "B"], [30, 50, 30], 60)
    iges.add_pipeline(n, ["WA", "AB", "WB"], ["W", "A", "W"], ["A", "B", "B"], 10.0)
    iges.add_gas_supplier(n, "well", "W", 2000, 10)
    n.add("Load", "town", bus="B", p_set=820)
    solve(uncertain(n, 0.01), gap=1e-3)
    close(shed(n, "town"), 820 - 10 * (np.sqrt(1100) + np.sqrt(2200)), 1e-3)


def test_the_diagnosis_names_only_what_shedding_cannot_mend():
    n = one_bus_short()
    n.generators.loc["L shed", "p_max_pu"] = 0.1
    assert run(n) == ("warning", "infeasible")
    (found,) = iges.diagnose(n).itertuples()
    assert (found.name, found.cause) == ("B", "forecast")
    close(found.amount, 20 - 12)


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 4))])
def test_random_short_days_match_the_merit_order(seed):
    rng = np.random.default_rng(seed)
    load, sizes = np.r_[130, rng.uniform(60, 140, 5)], 110 * rng.dirichlet(np.ones(3))
    value, prices = rng.choice([20, 300, 5000]), np.sort(rng.uniform(10, 500, 3))
    units = {f"u{k}": {"p_nom": sizes[k], "marginal_cost": prices[k]} for k in range(3)}
    summary = solve(n := uncertain(one_bus(load, **units), 0.1, value))
    short, at_peak = (np.maximum(each - 110, 0) for each in (load, 1.1 * load))
    output = (load[:, None] - (sizes.cumsum() - sizes)).clip(0, sizes)
    close(shed(n), short, 1e-4)
    expected = (output @ prices).sum(), value * short.sum(), 0.4 * value * (at_peak - short).sum()
    close(summary[PARTS], expected, 1e-4)


def test_an_evaluation_stays_within_the_base_s_shedding_and_the_penalty():
    """The worst distribution has errors of 5.4 MW either way, each with a probability of 0.4."""
    summary = solve(n := full_pipe())
    days = iges.evaluate(n, pd.DataFrame({"town": [-5.4, 0, 5.4]}))
    close(days.energy_shed - shed(n, "town").item(), [-5.4, 0, 5.4], 1e-3)
    close(days.shedding_cost[2], summary.shedding_cost + summary.penalty / 0.4, 1e-3)


@pytest.mark.slow
def test_a_horizon_in_pieces_may_be_short_in_one_of_them():
    n = one_bus_short()
    n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=iges.iges_dro)
    close(shed(n), [20, 0])
    assert not findings(n)


@pytest.mark.slow
def test_windows_find_the_shortage_too(monkeypatch):
    monkeypatch.setattr(settings, "DEFAULTS", settings.DEFAULTS.changed("windows", rows=1))
    n = one_bus([80, 150, 90, 90, 60, 120], coal=COAL | {"ramp_limit_up": 0.5})
    solve(uncertain(n, 0.01), gap=1e-3)
    assert "snapshots to 4" in set(iges.run_info(n)["convergence"].phase)
    close(shed(n), [0, 50, 0, 0, 0, 20], 1e-3)


@pytest.mark.slow
def test_the_command_line_gives_a_schedule_and_a_report(tmp_path):
    iges.write_network(one_bus_short(), day := tmp_path / "day.nc")
    assert main(["solve", str(day), "--report", str(page := tmp_path / "day.html")]) == 0
    assert "sheds 20.00 MWh even if the forecast comes true" in page.read_text(encoding="utf-8")

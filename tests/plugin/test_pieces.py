"""A horizon that is solved in pieces keeps the books of the whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import (
    assert_valid,
    close,
    empty,
    findings,
    hook,
    hourly,
    one_bus,
    run,
    solve,
    valve_to_town,
)

import pypsa_iges as iges

COSTS = ["objective", "production_cost", "demand_response_cost", "shedding_cost", "penalty"]


def trunk(load, per_bar=30, initial=(50.0, 48.0), price=10):
    """A well of 1000 MW, and a pipe that begins with `per_bar` x 49 MWh."""
    n = empty(len(load))
    iges.add_gas_node(n, ["A", "B"], 30, 70)
    iges.add_pipeline(n, "pipe", "A", "B", weymouth=50, linepack_per_bar=per_bar)
    iges.add_gas_supplier(n, "well", "A", 1000, hourly(n, price))
    n.add("Load", "city", bus="B", p_set=hourly(n, load))
    iges.add_load_shedding(n, 1000, 1000)
    if initial:
        n.buses["pressure_initial"] = initial
    return n


def market(prices, **units):
    return one_bus([100] * len(prices), market={"p_nom": 500, "marginal_cost": prices}, **units)


def mill(prices, **response):
    n = market(prices)
    iges.add_demand_response(n, "L", 0.2, [60, 50], **response)
    return n


def battery(prices, component="Store", cyclic=False, initial=0.0, **more):
    n = market(prices)
    if component == "Store":
        own = {"e_nom": 60, "e_cyclic": cyclic, "e_initial": initial}
    else:
        own = {"p_nom": 60, "cyclic_state_of_charge": cyclic, "state_of_charge_initial": initial}
    n.add(component, "battery", bus="B", **own, **more)
    return n


def roll(n, horizon, overlap=0):
    hooked = hook(iges.has_uncertainty(n), gap=1e-7)
    n.optimize.optimize_with_rolling_horizon(
        horizon=horizon, overlap=overlap, extra_functionality=hooked, log_to_console=False
    )
    assert list(iges.run_info(n)["snapshots"]) == list(n.snapshots)
    assert_valid(n)
    return iges.summary(n)


def again(n, *parts):
    """Solve the whole and then each part, which must cost what it did."""
    whole = solve(n)
    for part in parts:
        close(solve(n, snapshots=n.snapshots[part])[COSTS], whole[COSTS], 1e-4)
    return whole


AFTERNOON, MIDDLE, MORNING = slice(2, None), slice(1, 3), slice(2)


@pytest.mark.parametrize(("initial", "other"), [((50.0, 48.0), MIDDLE), (None, MORNING)])
def test_each_part_of_a_day_may_use_the_gas_packed_for_it(initial, other):
    n = trunk([600, 600, 1300, 1300], initial=initial)
    close(again(n, AFTERNOON, other).objective, 38_000)
    close(iges.summary(n)[["bound", "gap"]], [38_000, 0], 1e-4)


def test_an_afternoon_starts_from_measured_pressures_and_ends_at_its_target(tmp_path):
    """It finds 1200 MWh. The well can add 200, and the day must end with 1470, so 70 are shed."""
    solve(n := trunk([600, 600, 900, 900]))
    n.buses["pressure_initial"] = [42.0, 38.0]
    for start in (2, 3):  # the measurement is noon's, and not the next hour's
        close(solve(n, snapshots=n.snapshots[start:]).shedding_cost, 70_000)
        close(n.links_t.linepack["pipe"].iloc[2] + n.stores_t.p.iloc[2].sum(), 1200)
    readings = pd.DataFrame({"A": [43.0], "B": [39.0]}, n.snapshots[[2]])
    n.buses_t["pressure_measured"], n.buses["pressure_final"] = readings.reindex(n.snapshots), 45.0
    iges.write_network(n, tmp_path / "noon.nc")
    n = iges.read_network(tmp_path / "noon.nc")
    figures = solve(n, snapshots=n.snapshots[2:])
    close(n.generators_t.p["well"].iloc[2:].sum(), 1800 + 30 * (45 - 41))
    close(iges.evaluate(n, pd.DataFrame({"city": [0.0]})).total_cost, figures.objective)
    n.buses["pressure_final"] = 46.0
    assert findings(n) == {"ends with less linepack"}


@pytest.mark.parametrize(("initial", "overlap"), [((50.0, 48.0), 2), (None, 0)])
def test_a_rolling_horizon_ends_with_the_gas_that_it_began_with(initial, overlap):
    """Gas gets ever cheaper, so each window would leave the refilling to the next."""
    load, price = np.tile([800, 1000, 1200, 1000], 2), np.linspace(12, 10, 8)
    n = trunk(load, 150, initial, price)
    n.generators.loc["well", "p_nom"] = 1500
    figures = roll(n, 6, overlap)
    close(n.generators_t.p["well"].sum(), load.sum())
    close(figures.objective, n.generators_t.p["well"] @ price)
    assert figures.bound == -np.inf


@pytest.mark.parametrize(("most", "overlap"), [(0, 1), (30, 0)])
def test_a_rolling_horizon_repays_shifted_load(most, overlap):
    n = mill([120, 100, 80, 60, 40, 20], max_curtailed=most)
    roll(n, 3 + overlap, overlap)
    assert -1e-6 <= n.generators_t.p["L DR"].sum() <= most + 1e-6
    assert n.generators_t.p["L DR"].iloc[0] > 1, "the case tests nothing"


def test_each_part_of_a_day_settles_the_others_response():
    again(n := mill([100, 100, 20, 20], min_off_time=2), AFTERNOON, MORNING)
    close(n.generators_t.p["L DR"], [20, 20, -20, -20])


def test_a_load_that_comes_in_low_repays_what_it_has_room_for():
    n = mill([100, 100, 20, 20])
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    again(n, AFTERNOON)
    close(n.generators_t.p["L DR"], [20, 20, -20, -20])


@pytest.mark.both_stacks
@pytest.mark.parametrize(("component", "cyclic"), [("Store", True), ("StorageUnit", False)])
def test_each_part_of_a_day_keeps_a_stores_level(component, cyclic):
    n = battery([30, 10, 90, 20], component, cyclic, standing_loss=0.1)
    close(
        again(n, MORNING if cyclic else MIDDLE, AFTERNOON).objective,
        15_000 - 54 * 90 + 600 - cyclic * 420,
    )


def test_a_store_starts_from_its_measured_level():
    solve(n := battery([20, 10, 90, 80]))
    n.stores["e_initial"] = 25.0
    close(solve(n, snapshots=n.snapshots[2:]).objective, 20_000 + 600 - 25 * 90)
    # An evaluation begins the day empty, and finds 25 MWh at noon.
    close(iges.evaluate(n, pd.DataFrame({"L": [0.0]})).total_cost, 20_000 + 600 - 25 * 90)
    n.stores_t["e_measured"] = pd.DataFrame({"battery": hourly(n, [np.nan, np.nan, 0, np.nan])})
    close(solve(n, snapshots=n.snapshots[2:]).objective, 20_000 + 600)


@pytest.mark.both_stacks
def test_a_rolling_horizon_makes_no_energy_in_a_cyclic_store():
    """The first window begins full. The second can end only half full, and the third refills."""
    n = battery([90, 10, 20, 80, 30, 40], cyclic=True, e_max_pu=[1, 1, 1, 0.5, 1, 1])
    roll(n, 2)
    close(n.stores_t.p["battery"].sum(), 0)
    close(n.stores_t.e["battery"], [0, 60, 60, 30, 60, 60])


@pytest.mark.both_stacks
def test_pypsa_takes_no_standing_loss_between_its_windows():
    n = battery([10, 10, 10], initial=30, e_min_pu=0.5, standing_loss=0.1)
    close(roll(n, 1).objective, 3000)


@pytest.mark.both_stacks
@pytest.mark.parametrize(
    "held_by",
    [
        {"start_up_cost": 5000},
        {"min_down_time": 3},
        {"ramp_limit_up": 0.2, "ramp_limit_start_up": 0.5},
    ],
)
def test_a_middle_piece_keeps_a_unit_ready_for_the_evening(held_by):
    unit = {"p_nom": 100, "p_min_pu": 0.5, "marginal_cost": 30, "committable": True, **held_by}
    again(n := market([200, 20, 20, 200], unit=unit), MIDDLE)
    close(n.generators_t.p["unit"].iloc[-1], 100)


def test_a_middle_piece_keeps_a_mode_for_the_evening():
    n = valve_to_town([300, 300, 300, 300], switching_cost=5000)
    n.generators_t.marginal_cost["cheap"] = hourly(n, [10, 10, 31, 10])
    again(n, MIDDLE)
    close(n.links_t.mode["valve"], 2)


@pytest.mark.both_stacks
def test_an_afternoon_has_what_the_morning_left_of_a_limit_or_built():
    hydro = {"p_nom": 100, "e_sum_max": 150}
    coal = {"p_nom_extendable": True, "capital_cost": 70, "marginal_cost": 5, "carrier": "coal"}
    n = market([90, 80, 70, 60], hydro=hydro, coal=coal)
    n.add("Carrier", "coal", co2_emissions=1)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=160)
    again(n, MIDDLE)
    close(n.generators_t.p[["hydro", "coal"]].sum(), [150, 160])


def test_a_delay_is_refused_in_a_part_of_a_horizon():
    n = market([10, 20, 30])
    n.add("Bus", "far")
    n.add("Link", "ship", bus0="B", bus1="far", p_nom=10, delay=1)
    n.add("Load", "port", bus="far", p_set=5)
    solve(n)
    with pytest.raises(iges.UnsupportedError, match=r"ship.*delay"):
        run(n, snapshots=n.snapshots[1:])
    assert_valid(n)


def test_the_explanations_and_the_report_cover_each_hour_once(tmp_path):
    """The market's 105 MW leave 5 MW of a certain rise unserved, in each of four hours."""
    n = one_bus([100] * 4, market={"p_nom": 105, "marginal_cost": 10})
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, (0, 0.1), gamma=1, mean=1)
    close(roll(n, 3, 1)[["objective", "penalty"]], [24_000, 20_000])
    close(iges.worst_case(n).expected_cost, 20_000)
    for table in (iges.affine_rule(n), iges.reserves(n)):
        assert table.index.is_unique
        assert list(table.index.unique(0)) == list(n.snapshots)
    assert iges.run_info(n)["pieces"].kept.tolist() == [2, 2]
    errors = pd.DataFrame({"L": [10.0]})
    close(iges.evaluate(n, errors, redispatch="rule").total_cost, 24_000 + 4 * 5 * 10)  # and fuel
    iges.write_report(n, tmp_path / "report.html")
    assert "solved in 2 pieces" in (tmp_path / "report.html").read_text(encoding="utf-8")
    run(n, robust=False, snapshots=n.snapshots[3:])
    close(iges.summary(n).penalty, 15_000)
    assert not iges.run_info(n)["robust"]
    solve(n)
    assert len(iges.run_info(n)["pieces"]) == 1


def test_a_failed_afternoon_can_be_tried_again():
    solve(n := mill([100, 100, 20, 20]))
    n.generators.loc["market", "p_nom"] = 110
    assert run(n, snapshots=n.snapshots[2:])[1] == "infeasible"
    n.generators.loc["market", "p_nom"] = 500
    solve(n, snapshots=n.snapshots[2:])
    close(n.generators_t.p["L DR"], [20, 20, -20, -20])


def test_nothing_stands_after_a_solve_without_our_hook():
    solve(n := mill([100, 100, 20, 20]))
    n.optimize(log_to_console=False)
    close(solve(n, snapshots=n.snapshots[2:]).objective, 4000)


def test_a_schedule_without_its_books_is_not_continued():
    n = iges.read_network(Path(__file__).parents[1] / "data" / "six_bus_format_1.nc")
    n.add("Store", "tank", bus="B1", e_nom=10)
    with pytest.raises(iges.NotSolvedError, match="earlier release"):
        run(n, robust=False, snapshots=n.snapshots[1:])


@pytest.mark.parametrize("seed", range(2))
def test_random_pieces_of_a_random_day_change_nothing(seed):
    random = np.random.default_rng(seed)
    n = trunk(random.uniform(300, 900, 5), 100, price=random.uniform(10, 30, 5))
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=hourly(n, random.uniform(50, 150, 5)))
    n.add("Generator", "oil", bus="grid", p_nom=300, marginal_cost=70)
    unit = {"p_min_pu": 0.4, "committable": True, "min_up_time": 2, "start_up_cost": 300}
    iges.add_gas_unit(n, "turbine", "B", "grid", 120, 2.0, **unit)
    iges.add_demand_response(n, "town", 0.2, [60, 50], max_curtailed=10, min_off_time=2)
    n.add("StorageUnit", "battery", bus="grid", p_nom=30, cyclic_state_of_charge=True)
    first, last = np.sort(random.choice(5, 2, replace=False))
    again(n, slice(first, last), slice(last, None))

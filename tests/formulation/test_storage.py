"""Storage and linepack that answer deviations, against hand calculations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from networks import (
    both_methods,
    clone,
    close,
    findings,
    fired,
    hourly,
    one_bus,
    packed_pipe,
    run,
    slow,
    solve,
)

import pypsa_iges as iges


def with_batteries(hours, reach, power, energy, count=1, deviation=0.1, **battery):
    """A load of 100, a unit at 10 that can move `reach` MW, and half-full batteries."""
    n = one_bus([100] * hours, unit={"p_nom": 200, "marginal_cost": 10})
    n.generators["corrective_ramp"] = reach / 200
    own = {"p_nom": power / count, "max_hours": energy / power}
    own |= {"state_of_charge_initial": energy / 2 / count} | battery
    n.add("StorageUnit", [f"battery {k}" for k in range(count)], bus="B", **own)
    iges.add_load_shedding(n, 1000, 4000)
    iges.set_uncertainty(n, hourly(n, deviation), gamma=0.4)
    return n


def refilling(count=1):
    return with_batteries(6, 5, 5, 10, count, deviation=[0.1, 0] * 3)


def days(n, errors):
    index = pd.MultiIndex.from_product([range(len(errors)), n.snapshots])
    return pd.DataFrame({n.loads.index[0]: np.ravel(errors).astype(float)}, index)


@pytest.fixture(scope="module")
def refilled():
    solve(n := refilling())
    return n


@both_methods
@pytest.mark.parametrize("count", [1, slow(6)])
def test_a_battery_keeps_just_the_energy_that_four_errors_could_take(method, count):
    summary = solve(n := with_batteries(4, 0, 20, 100, count), method=method)
    close([summary.objective, summary.bound, summary.penalty], [3900, 3900, 0])
    close(n.storage_units_t.state_of_charge.iloc[-1].sum(), 40)


def test_a_battery_refills_between_errors(refilled):
    close(iges.summary(refilled)[["objective", "bound", "penalty"]], [5950, 5950, 0])
    rule = iges.affine_rule(refilled).loc[refilled.snapshots[1]]
    close(rule.loc[("Generator-p", "unit"), ["constant", "departure of battery 0"]], [100, -1])
    held = iges.reserves(refilled).loc[(refilled.snapshots[0], "StorageUnit", "battery 0")]
    close(held, [0, 5, 5])


def test_a_pool_of_batteries_refills_too():
    close(solve(n := refilling(6))[["objective", "bound"]], 5950)
    assert "departure of electricity storage" in iges.affine_rule(n)


@pytest.mark.parametrize(("redispatch", "count"), [("rule", 1), ("causal", 1), slow("rule", 6)])
def test_no_day_of_the_support_is_shed_without_hindsight(refilled, redispatch, count):
    n = refilled if count == 1 else refilling(count)
    if count > 1:
        solve(n)
    errors = [[a, 0, b, 0, c, 0] for a, b, c in product([-10, 4, 10], repeat=3)]
    table = iges.evaluate(n, days(n, errors), redispatch=redispatch)
    close(table[["energy_shed", "surplus"]], 0, 1e-3)


def test_hindsight_flatters_a_battery():
    """Only one who knows of the second hour's 20 MW charges in the first."""
    n = with_batteries(2, 10, 10, 10, state_of_charge_initial=0)
    n.generators_t.marginal_cost["unit"] = hourly(n, [11, 10])
    solve(n)
    found = [iges.evaluate(n, days(n, [[0, 20]]), redispatch=x) for x in ("optimal", "causal")]
    close([table.energy_shed[0] for table in found], [0, 10], 1e-4)


def test_compare_can_go_without_hindsight_too():
    n = with_batteries(2, 10, 10, 10, state_of_charge_initial=0)
    n.generators_t.marginal_cost["unit"] = hourly(n, [11, 10])
    table = iges.compare(n, days(n, [[0, 20]]), redispatch="causal")
    close(table.energy_shed["deterministic"], 10, 1e-4)
    with pytest.raises(iges.InputError, match="no rule"):
        iges.compare(n, days(n, [[0, 20]]), redispatch="rule")


def test_response_that_cannot_be_made_up_for_counts_as_lost():
    """The first hour's 10 MW are put off, and then the second hour's load all but vanishes."""
    n = one_bus([100, 50], unit={"p_nom": 100, "marginal_cost": 10})
    iges.add_load_shedding(n, 1000)
    iges.add_demand_response(n, "L", share=0.2, bids=[90, 1])
    iges.set_uncertainty(n, 0.1, 0.4)
    solve(n)
    table = iges.evaluate(n, days(n, [[10, 0], [10, -40]]), redispatch="causal")
    close(table[["energy_shed", "shedding_cost"]], [[0, 0], [8, 8000]], 1e-4)


def test_a_corrective_ramp_of_0_keeps_a_battery_on_its_base_schedule():
    """Only the load can give, and only down, so the unit's 5 MW are all there is."""
    n = with_batteries(2, 5, 20, 100, corrective_ramp=0.0)
    iges.set_uncertainty(n, (0.05, 0.1), gamma=0.2)
    summary = solve(n)
    close(summary.penalty, 2 * 0.2 * 5 * 1000)
    close(iges.reserves(n).xs("battery 0", level="name")[["up", "down"]], 0)
    n.storage_units_t.reserve_up.iloc[0] = 1.0
    assert "reserve up above corrective ramp" in findings(n)


def test_a_store_s_corrective_ramp_is_a_share_of_its_energy():
    n = one_bus([100] * 2, unit={"p_nom": 200, "marginal_cost": 10, "corrective_ramp": 0.0})
    n.add("Store", "tank", bus="B", e_nom=100, e_cyclic=True, corrective_ramp=0.06)
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, (0.05, 0.1), gamma=0.2)
    close(solve(n).penalty, 2 * 0.2 * 4 * 1000)
    close(n.stores_t.reserve_up, 6)


@pytest.mark.parametrize(("hours", "options"), [(3, {}), (1, {}), slow(3, {"foresight": True})])
def test_the_condition_that_closes_the_day_binds_the_base_alone(hours, options):
    n = with_batteries(hours, 0, 20, 100, cyclic_state_of_charge=True)
    close(solve(n, **options)[["objective", "penalty"]], [1000 * hours, 0])


def test_so_does_a_level_that_is_set_for_the_last_snapshot():
    n = with_batteries(3, 0, 20, 100)
    n.storage_units_t.state_of_charge_set["battery 0"] = hourly(n, [np.nan, np.nan, 50])
    close(solve(n)[["objective", "penalty"]], [3000, 0])


def test_the_worst_case_follows_the_battery_through_its_days():
    """It holds 15 MWh, and two hours may take 10 each, both with a probability of 0.4."""
    n = with_batteries(2, 0, 20, 100, state_of_charge_initial=15)
    n.generators.loc["unit", "p_nom"] = 100
    summary, worst = solve(n), iges.worst_case(n)
    close([summary.penalty, worst.expected_cost, summary.bound - 2000], 0.4 * 5 * 1000, 1e-4)
    by_rule = iges.evaluate(n, worst.errors, redispatch="rule")
    close(by_rule.energy_shed, worst.shed.groupby("sample").sum()["L"], 1e-3)


@pytest.mark.parametrize("count", [1, slow(6)])
def test_a_store_that_only_counts_freezes_nothing(count):
    n = fired([100] * 3)
    for k in map(str, range(count)):
        n.add("Bus", f"air {k}", carrier="co2")
        n.add("Store", f"air {k}", bus=f"air {k}", e_nom=np.inf)
        port = {"bus2": f"air {k}", "efficiency2": 0.2}
        iges.add_gas_unit(n, k, "G", "B", 200 / count, 2, marginal_cost=float(k) / 1e4, **port)
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, 0.1, 0.4)
    close(solve(n)[["objective", "penalty"]], [6000, 0], 1e-4)


@pytest.fixture(scope="module")
def packed():
    n = packed_pipe([500] * 4, per_bar=200, corrective_ramp=0)
    iges.set_uncertainty(n, 0.1, 0.4)
    return n


@both_methods
def test_linepack_meets_the_errors_that_the_supplier_cannot(packed, method):
    n = clone(packed)
    close(solve(n, method=method)[["objective", "bound", "penalty"]], [20_000, 20_000, 0])
    close(iges.reserves(n).xs("Store", level="component").up.groupby(level=0).sum() >= 49.99, 1)
    errors = days(n, [[50] * 4, [-50] * 4, [50, -50, 50, 0]])
    for redispatch, flow in (("rule", "cuts"), ("optimal", "exact")):
        table = iges.evaluate(n, errors, redispatch, flow)
        close(table[["energy_shed", "surplus"]], 0, 1e-2)


def test_the_far_end_of_a_full_pipe_answers_by_itself():
    """With both ends' pressures tied together, the peak's error would be shed."""
    n = packed_pipe([300, 700, 400, 500], corrective_ramp=0)
    iges.set_uncertainty(n, 0.1, 0.4)
    close(solve(n)[["objective", "bound"]], 1900 * 10)
    assert "departure of B linepack" in iges.affine_rule(n)
    errors = np.array(list(product([-0.1, 0.1], repeat=4))) * [300, 700, 400, 500]
    close(iges.evaluate(n, days(n, errors), "rule")[["energy_shed", "surplus"]], 0, 1e-2)


@pytest.mark.slow
def test_linepack_follows_the_rule_and_not_hindsight():
    n = packed_pipe([300, 700, 400, 500], corrective_ramp=0)
    iges.set_uncertainty(n, 0.2, 0.4)
    solve(n, gap=0.01)
    worst = iges.worst_case(n)
    table = iges.evaluate(n, worst.errors, "rule", "cuts")
    assert worst.expected_cost > 0
    close(table.shedding_cost @ worst.probability, worst.expected_cost, 1e-4)


def test_a_schedule_from_before_a_split_is_not_evaluated_in_silence(packed):
    solve(n := clone(packed))
    iges.split_pipes(n, parts=2)
    with pytest.raises(iges.NotSolvedError, match=r"'pipe part 1'.*Solve again"):
        iges.evaluate(n, days(n, [[10] * 4]))


@pytest.mark.parametrize(("redispatch", "flow"), product(["optimal", "causal"], ["cuts", "exact"]))
def test_a_sample_can_take_no_more_than_the_pipe_holds(redispatch, flow):
    """A wide pipe from 50 bar down to 40 gives 200 x 10 MWh."""
    n = packed_pipe([500] * 2, per_bar=200, corrective_ramp=0)
    n.links.loc["pipe", ["weymouth", "p_nom"]] = 1e4
    n.buses["pressure_initial"] = 50.0
    solve(n)
    table = iges.evaluate(n, days(n, [[1200, 1200]]), redispatch, flow)
    close(table.energy_shed, 400, 1e-3)


def test_deviations_that_no_policy_can_absorb_are_proven_so_and_explained():
    n = with_batteries(4, 0, 20, 30)
    iges.set_uncertainty(n, 0.25, 0.4)
    assert run(n)[1] == "infeasible"
    assert set(iges.diagnose(n).cause) == {"deviation"}


@pytest.mark.slow
def test_the_published_day_is_robust_with_linepack(cases):
    n = iges.read_network(cases / "ieee24_linepack")
    summary = solve(iges.examples.add_study(n, response=True, deviation=0.05), gap=5e-3)
    assert summary.gap <= 5e-3
    is_gas = (n.loads.bus.map(n.buses.carrier) == "gas").to_numpy()
    signs = np.random.default_rng(0).choice([-1, 1], (3, 24, 2))
    signs[0], signs[1] = 1, -1
    forecast = n.get_switchable_as_dense("Load", "p_set").to_numpy()
    errors = (0.05 * forecast * signs[:, :, is_gas.astype(int)]).reshape(-1, len(n.loads))
    samples = pd.DataFrame(
        errors, pd.MultiIndex.from_product([range(3), n.snapshots]), n.loads.index
    )
    table = iges.evaluate(n, samples, redispatch="rule", flow="cuts")
    assert table.shedding_cost.max() <= summary.penalty / 0.4 + 50
    assert table.surplus.max() < 0.05

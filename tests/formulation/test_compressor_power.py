"""A compressor's power, against the formula in SI units and finite differences."""

import numpy as np
import pandas as pd
import pytest
from networks import booster, both_methods, close, hourly, run, slow, solve
from scipy.optimize import brentq, minimize_scalar
from toys import quick, seeds

import pypsa_iges as iges
from pypsa_iges.formulation.stations.power_law import PowerLaw

GAS = iges.Gas(hhv=50, normal_density=0.8, compressibility=0.9, temperature=290)
MACHINE = {"gas": GAS, "heat_capacity_ratio": 1.4, "isentropic_efficiency": 0.75}


def shaft_power(intake, delivered=None):
    """MW to push this much through the pipe of `booster`."""
    ratio = np.hypot(40, (intake if delivered is None else delivered) / 20) / 40
    gas_constant = 101_325 / 273.15 / 0.8
    return intake / 50 * 0.9 * gas_constant * 290 * 3.5 * (ratio ** (1 / 3.5) - 1) / 0.75 / 1e6


def flow_at(power):
    return brentq(lambda flow: shaft_power(flow) - power, 0, 1400)


@both_methods
def test_a_power_limit_caps_the_flow_and_has_a_price(method):
    n = booster([300, 1200], power_max=1.5, **MACHINE)
    summary, most = solve(n, method=method), flow_at(1.5)
    tolerance = 1e-5 if method == "auto" else 5e-3
    close(n.links_t.p0["station"], [300, most], tolerance)
    close(n.links_t.power["station"], [shaft_power(300), 1.5], tolerance)
    close([summary.objective, summary.bound], 3000 + most * 10 + (1200 - most) * 30, tolerance)
    limits = iges.binding_limits(n).set_index("limit")["shadow_price"]
    close(limits["power_max"], 20 * (flow_at(1.501) - flow_at(1.499)) / 0.002, 10 * tolerance)


def test_a_turbine_burns_gas_and_raises_its_price():
    def intake(load):
        return brentq(lambda flow: flow - shaft_power(flow, load) / 0.3 - load, 0, 2000)

    n = booster([900], drive_efficiency=0.3, **MACHINE)
    summary = solve(n)
    close([summary.objective, summary.bound], 10 * intake(900))
    close(n.links_t.p1["station"], -900)
    close(n.buses_t.marginal_price["town"], 10 * (intake(901) - intake(899)) / 2, 1e-4)


def test_a_dear_hour_on_the_power_side_moves_gas_away_from_a_motor():
    n = booster([1200, 1200], dear=12, bus2="B", power_max=50, **MACHINE)
    n.generators_t.marginal_cost["plant"] = hourly(n, [50, 500])
    summary = solve(n)
    best = [
        minimize_scalar(lambda x, p=price: p * shaft_power(x) / 0.95 - 2 * x, bounds=(0, 1200))
        for price in (50, 500)
    ]
    close(summary.objective, sum(each.fun for each in best) + 2 * 1200 * 12)
    close(n.links_t.p0["station"], [each.x for each in best], 1e-2)
    assert best[1].x < 1000
    close(n.links_t.p2["station"], n.links_t.power["station"] / 0.95)
    close(n.generators_t.p["plant"], n.links_t.p2["station"])


@pytest.mark.slow
def test_a_motor_draws_no_more_than_its_law_at_a_negative_price():
    n = booster([600], dear=None, bus2="B", drive_efficiency=0.9, **MACHINE)
    n.generators.loc["plant", "marginal_cost"] = -100
    n.buses.loc["town", "pressure_max"] = 40
    summary = solve(n)
    close([summary.objective, summary.bound], 6000 - 100 * shaft_power(600) / 0.9)


@pytest.mark.slow
def test_a_diagnosis_names_the_power_that_is_short():
    n = booster([1000], dear=None, power_max=1.5, **MACHINE)
    assert run(n)[1] == "infeasible"
    found = iges.diagnose(n).iloc[0]
    assert (found["name"], found["problem"]) == ("station", "above `power_max`")
    close(found["amount"], shaft_power(1000) - 1.5, 2e-2)


@pytest.mark.parametrize("more", [{}, slow({"switchable": True, "reversible": True})])
def test_the_second_stage_sheds_what_the_power_cannot_deliver(more):
    n = booster([900], dear=None, power_max=1.5, **MACHINE, **more)
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    short = 990 - flow_at(1.5)
    assert 0 < short < 90
    summary = solve(n, gap=1e-3)
    close(summary.penalty, 0.4 * short * 1000, 2e-3)
    assert summary.bound <= 9000 + 0.4 * short * 1000
    samples = pd.DataFrame({"homes": [-90, 0, 90.0]})
    for redispatch, flow in (("optimal", "cuts"), ("causal", "exact"), ("rule", "cuts")):
        found = iges.evaluate(n, samples, redispatch, flow, progress=False)
        close(found["energy_shed"], [0, 0, short], 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("linepack", [False, True])
def test_a_motor_s_reserve_is_what_the_highest_load_needs(linepack):
    n = booster([600, 700], dear=None, bus2="B", power_max=50, **MACHINE)
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, deviation=0.1, gamma=0.4)
    if linepack:
        iges.add_linepack(n, per_bar=2)
    assert solve(n, gap=1e-3).penalty == 0
    most = (n.generators_t.p + n.generators_t.reserve_up)["plant"].iloc[1]
    assert most >= shaft_power(770 - 40 * linepack) / 0.95
    if not linepack:
        close(most, shaft_power(770) / 0.95, 0.03)
    errors = pd.DataFrame({"homes": [-60.0, 60]})
    found = iges.evaluate(n, errors, "rule", progress=False)
    assert list(found["status"]) == ["ok", "ok"]
    close(found["energy_shed"], 0, 1e-3)


def test_only_a_compressor_with_a_bus_and_no_constant_gets_a_motor():
    n, names = booster([100]), ["motor", "constant", "none"]
    drives = {"bus2": ["B", "B", ""], "efficiency2": [0, -0.01, 0], "power_max": 3}
    iges.add_compressor(n, names, "well", "outlet", **drives)
    close(n.links.drive_efficiency[names].fillna(0), [0.95, 0, 0])


def test_a_drive_without_any_limit_on_its_flow_is_refused():
    n = booster([100], drive_efficiency=0.3, p_nom_extendable=True, capital_cost=1)
    n.generators.loc["cheap", "p_nom_extendable"] = True
    with pytest.raises(iges.InputError, match=r"'station'.*finite `p_nom`"):
        run(n)


def random_product(rng):
    """The law of columns (result, slack, factor, head), and the result that meets it."""
    gain, exponent = rng.uniform(0.5, 2), rng.choice([1, rng.uniform(3, 9)])
    level = float(exponent > 1)
    law = PowerLaw(
        *(np.array([each]) for each in (0, 1, 2, 3, -1, 1.0, 0.0, gain, level, exponent))
    )
    return law, lambda x, head: np.array([gain * x * (level + head) ** exponent, 0, x, head])


@quick
@seeds
def test_envelopes_hold_the_law_and_meet_it_at_the_corners(seed):
    rng = np.random.default_rng(seed)
    law, on_law = random_product(rng)
    factors, heads = np.sort(rng.uniform(0, 100, 2)), np.sort(rng.uniform(0, 0.3, 2))
    planes = law.envelopes(*(np.r_[0, 0, x, h] for x, h in zip(factors, heads, strict=True)), 4)
    for _ in range(20):
        assert planes.violation(on_law(rng.uniform(*factors), rng.uniform(*heads))).max() < 1e-9
    corner = on_law(rng.choice(factors), rng.choice(heads))
    for step in (-1e-3, 1e-3):
        close(planes.violation(corner + np.r_[step, 0, 0, 0]).max(), 1e-3, 1e-7)


@quick
@seeds
def test_a_tangent_misses_the_law_by_second_order(seed):
    rng = np.random.default_rng(seed)
    law, on_law = random_product(rng)
    at, step = rng.uniform([1, 0.01], [100, 0.3]), rng.uniform(0.5, 1, 2) * [1, 0.01]
    plane = law.tangents(on_law(*at), 4)
    near, far = (plane.violation(on_law(*(at + size * step)))[0] for size in (0.01, 0.02))
    close(far / near, 4, 1e-2)


def test_hydrogen_brings_its_own_ratio_of_specific_heats():
    n = booster([600], gas="hydrogen")
    solve(n)
    work = 1.03 * 101_325 / 273.15 / 0.0899 * 283.15 * 1.41 / 0.41 * (1.25 ** (0.41 / 1.41) - 1)
    close(n.links_t.power["station"], 600 / 141.8 * work / 0.8 / 1e6, 1e-4)


@pytest.mark.slow
def test_an_extendable_station_pays_for_all_of_its_size():
    n = booster([600], p_nom_extendable=True, capital_cost=0.5)
    close(solve(n).objective, 600 * (10 + 0.5))


def test_a_motor_that_leaves_other_links_without_a_bus_is_named():
    n = booster([600])
    n.links.loc["station", ["bus2", "efficiency2", "drive_efficiency"]] = "B", 0.0, 0.9
    with pytest.raises(iges.InputError, match="'pipe': `bus2` is NaN"):
        iges.check(n)

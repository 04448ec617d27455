"""Demand response, against hand calculations.

Loads of 100 MW take their price from one large generator, so one solve serves several of them.
"""

import pytest
from networks import both_methods, close, hourly, one_bus, one_pipe, solve

import pypsa_iges as iges

BIDS = [80, 60, 40, 30]  # for 80-90, 90-100, 100-110 and 110-120 MW


def price_takers(prices, **loads):
    n = one_bus([0] * len(prices), grid={"p_nom": 5000, "marginal_cost": prices})
    for name, settings in loads.items():
        n.add("Load", name, bus="B", p_set=100)
        settings = {"share": 0.2, "bids": BIDS} | settings
        iges.add_demand_response(n, name, **settings)
    return n


def served(n, load):
    return 100 - n.generators_t.p[f"{load} DR"]


@both_methods
def test_load_moves_while_the_price_gap_exceeds_the_bid_gap(method):
    n = price_takers([20, 55], flexible={})
    summary = solve(n, method=method)
    close(served(n, "flexible"), [110, 90])
    close(n.generators_t.curtailed["flexible DR"], [0, 1])
    close(summary.demand_response_cost, 10 * 60 - 10 * 40)
    close(summary[["production_cost", "dr_payment"]], 110 * 20 + 90 * 55)


@pytest.fixture(scope="module")
def dear_evening():
    n = price_takers(
        [20, 100],
        free={},
        ceiling={"load_max": 104},
        high_ceiling={"load_max": 160, "share": [0.2, 0.5], "bids": [50]},
        hourly_share={"share": [0.2, 0.05]},
        hourly_bids={"bids": [[50, 150], [10, 120]]},
        widths={"bids": [200, 50], "widths": [1, 7]},
        none={"share": 0},
    )
    solve(n)
    return n


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        ("free", [120, 80]),
        ("ceiling", [104, 96]),
        ("high_ceiling", [150, 50]),
        ("hourly_share", [105, 95]),
        ("hourly_bids", [100, 100]),
        ("widths", [115, 85]),
        ("none", [100, 100]),
    ],
)
def test_shares_bids_widths_and_the_ceiling_limit_the_move(dear_evening, load, expected):
    close(served(dear_evening, load), expected)


def test_net_curtailment_lies_between_zero_and_its_limit_in_weighted_hours():
    n = price_takers(
        [70, 75],
        limited={"max_curtailed": 26},
        unlimited={"max_curtailed": float("inf")},
        keen={"bids": 99},
    )
    n.snapshot_weightings.loc[:, :] = [[3.0] * 3, [2.0] * 3]
    solve(n)
    close(served(n, "limited"), [98, 90])
    close(served(n, "unlimited"), [90, 90])
    close(served(n, "keen"), [100 + 20 * 2 / 3, 80])


def test_a_load_stays_curtailed_and_restored_for_its_minimum_times():
    flat = {"bids": [50]}
    n = price_takers(
        [100, 10, 90, 15], free=flat, off=flat | {"min_off_time": 2}, on=flat | {"min_on_time": 2}
    )
    solve(n)
    close(served(n, "free"), [80, 120, 80, 120])
    close(served(n, "off"), [80, 100, 100, 120])
    close(served(n, "on"), [80, 120, 100, 100])


@pytest.mark.slow
def test_only_what_is_scheduled_can_be_shed():
    n = price_takers([50], flexible={"bids": [1], "max_curtailed": 100})
    n.loads_t.p_set["L"] = 300.0
    iges.add_load_shedding(n, electricity=5, loads="flexible")
    summary = solve(n)
    close(n.generators_t.p[["flexible DR", "flexible shed", "grid"]], [[20, 80, 300]])
    close(summary[["demand_response_cost", "shedding_cost"]], [20, 400])


@pytest.mark.slow
def test_gas_response_relieves_a_full_pipe_and_sets_the_price():
    n = one_pipe([200, 440])
    iges.add_demand_response(n, "town", hourly(n, [0.3, 0.2]), [16, 12])
    summary = solve(n)
    close(n.links_t.p0["pipe"], [240, 400])
    # One more MWh at the peak is worth 16, and is served earlier for 10 at a worth of 12.
    close(n.buses_t.marginal_price["Z"], [10, 14])
    close(summary.dr_payment, 240 * 10 + 400 * 14)

"""What cannot be solved is refused by name, and a failed run leaves nothing that looks valid."""

import numpy as np
import pandas as pd
import pytest
from networks import (
    assert_unchanged,
    both_methods,
    clone,
    close,
    contents,
    coupled,
    hourly,
    one_pipe,
    run,
    slow,
    solve,
)

import pypsa_iges as iges
from pypsa_iges.components.attributes import OUTPUTS


def study():
    n = coupled()
    iges.add_gas_unit(n, "u", "Z", "B", 100, [2, 3])
    iges.add_compressor(n, "station", "A", "Z")
    iges.add_demand_response(n, "L", 0.2, [60, 50])
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, 0.1, 0.4)
    return n


def cell(table, name, column, value):
    def edit(n):
        getattr(n, table).loc[name, column] = value

    return edit


def no_limits(n):
    n.buses.loc["Z", ["pressure_min", "pressure_max"]] = np.nan


def gap_in_the_load(n):
    n.loads_t.p_set["town"] = [100, np.nan]


def scenarios(n):
    n.remove("Link", "u")  # PyPSA 1.2 itself fails on a committable link with scenarios
    n.set_scenarios({"low": 0.5, "high": 0.5})


def zero_weight(n):
    n.snapshot_weightings["objective"] = [1.0, 0.0]


# What goes wrong after building: the edit, and the words that the message must hold.
MISTAKES = {
    "pipe at a node without limits": (no_limits, "'pipe'", "'Z'", "pressure_min"),
    "minimum above maximum": (cell("buses", "A", "pressure_min", 70), "'A'", "pressure_max"),
    "NaN load": (gap_in_the_load, "'town'", "p_set", "Fill"),
    "NaN capacity": (cell("generators", "oil", "p_nom", np.nan), "'oil'", "p_nom"),
    "negative constant": (cell("links", "pipe", "weymouth", -1), "'pipe'", "weymouth"),
    "ratios crossed": (cell("links", "station", "ratio_min", 2), "'station'", "ratio_min"),
    "rising bids": (cell("generators", "L DR", "dr_bid_2", 70), "'L DR'", "falling"),
    "falling heat rates": (cell("links", "u", "heat_rate_2", 1.5), "'u'", "rise"),
    "load removed": (lambda n: n.remove("Load", "L"), "'L shed'", "Remove"),
    "fuel removed": (lambda n: n.remove("Generator", "u fuel"), "'u'", "fuel"),
    "weight of zero": (zero_weight, "snapshot_weightings"),
    "no uncertainty": (iges.clear_uncertainty, "set_uncertainty"),
    "no lost load": (lambda n: n.remove("Generator", ["L shed", "town shed"]), "add_load_shedding"),
}
UNSUPPORTED = {
    "scenarios": (scenarios, "scenarios"),
    "investment periods": (lambda n: n.set_investment_periods([2030, 2040]), "Investment periods"),
    "quadratic": (cell("links", "u", "marginal_cost_quadratic", 0.1), "'u'", "quadratic"),
    "switched pipe": (cell("links", "pipe", "committable", True), "'pipe'", "committable"),
}
# One of each kind goes through n.optimize, which first builds PyPSA's whole model.
THROUGH_THE_HOOK = [
    "no lost load",
    "scenarios",
    *map(slow, ["pipe at a node without limits", "rising bids", "no uncertainty"]),
    *map(slow, ["investment periods", "quadratic"]),
]


@pytest.fixture(scope="module")
def sound():
    n = study()
    iges.check(n)
    return n


def refused(n, case, attempt):
    edit, *words = (MISTAKES | UNSUPPORTED)[case]
    edit(n)
    with pytest.raises(iges.UnsupportedError if case in UNSUPPORTED else iges.InputError) as error:
        attempt(n, robust=True)
    assert all(word in str(error.value) for word in words), str(error.value)


@pytest.mark.parametrize("case", MISTAKES | UNSUPPORTED)
def test_check_names_the_mistake(sound, case):
    refused(sound.copy(), case, iges.check)


@pytest.mark.parametrize("case", THROUGH_THE_HOOK)
def test_the_hook_refuses_before_solving(sound, case):
    n = sound.copy()
    refused(n, case, run)
    assert n.generators_t.p.empty
    assert "result" not in n.meta["iges"]


def test_an_empty_ambiguity_set_is_refused(sound):
    n = sound.copy()
    before = contents(n)
    with pytest.raises(iges.InputError, match="empty"):
        iges.set_uncertainty(n, 0.1, gamma=0.1, mean=0.5)
    assert_unchanged(n, before)


@pytest.fixture(scope="module")
def solved():
    n = one_pipe([300])
    n.remove("Generator", "dear")
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, 0.1, 0.4)
    solve(n)
    return n


@pytest.mark.parametrize(
    "options",
    [
        {"method": "fast"},
        {"method": "paper", "breakpoints": 0},
        {"gap": -1},
        {"time_limit": -5},
        {"prices": "cheap"},
        {"keep": one_pipe([100])},
    ],
    ids=lambda options: list(options)[-1],
)
def test_a_bad_option_is_named_and_the_earlier_result_stands(solved, options):
    before = contents(solved)
    with pytest.raises(iges.InputError, match=list(options)[-1]):
        run(solved, **options)
    assert_unchanged(solved, before)


def assert_no_result(n):
    for read in (iges.summary, iges.validate, iges.affine_rule):
        with pytest.raises(iges.NotSolvedError):
            read(n)
    ours = [(component, a.name) for a in OUTPUTS for component in a.components]
    for component, column in [*ours, ("Bus", "marginal_price"), ("Generator", "p"), ("Link", "p0")]:
        table = n.c[component].dynamic.get(column, pd.DataFrame())
        assert table.isna().all().all(), (component, column)
    assert n.objective is None or np.isnan(n.objective)


def too_much_load(n):
    n.loads_t.p_set["town"] = [450.0]
    n.generators.loc["town shed", "p_max_pu"] = 0.1


def too_stiff(n):
    n.generators.loc["cheap", "corrective_ramp"] = 0.001


@both_methods
@pytest.mark.parametrize("spoil", [too_much_load, too_stiff])
def test_an_infeasible_run_says_so_and_clears_the_earlier_result(solved, spoil, method):
    n = clone(solved)
    spoil(n)
    assert run(n, method=method) == ("warning", "infeasible")
    assert_no_result(n)


@pytest.mark.slow
def test_a_flow_that_the_pressures_force_and_nobody_takes_is_infeasible():
    n = one_pipe([100])
    n.buses.loc["A", "pressure_min"], n.buses.loc["Z", "pressure_max"] = 45, 36
    assert run(n) == ("warning", "infeasible")
    assert_no_result(n)


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 1e-9},
        {"method": "paper", "solver": {"solver_options": {"time_limit": 1e-9}}},
    ],
    ids=["option", "solver option"],
)
def test_a_run_out_of_time_says_so_and_clears_the_earlier_result(solved, options):
    n = clone(solved)
    assert run(n, **options) == ("warning", "time_limit")
    assert_no_result(n)


@pytest.mark.slow
def test_a_failed_window_keeps_the_hours_solved_before_it():
    n = one_pipe([300, 300])
    n.generators_t.p_max_pu["dear"] = hourly(n, [1, 0])
    solve(n)
    n.loads_t.p_set["town"] = [300.0, 450.0]
    assert run(n, snapshots=n.snapshots[1:])[0] == "warning"
    close(n.links_t.p0["pipe"], [300, np.nan])

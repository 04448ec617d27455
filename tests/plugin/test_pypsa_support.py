"""Each of PyPSA's attributes and entry points is honoured, or refused by name."""

import inspect

import numpy as np
import pandas as pd
import pypsa
import pytest
from networks import (
    HAS_PYPSA_14,
    assert_unchanged,
    assert_valid,
    both_methods,
    clone,
    close,
    contents,
    coupled,
    findings,
    fired,
    hook,
    hourly,
    needs_pypsa_14,
    one_bus,
    rising_by,
    run,
    solve,
    two_buses,
)

import pypsa_iges as iges
from pypsa_iges.components import pypsa_attributes
from pypsa_iges.results.view import ScheduleView

pytestmark = pytest.mark.newest_stack

KINKED = {0: 40, 0.5: 40, 1: 60}
CONCAVE = {0: 30, 0.5: 30, 1: 20}


@pytest.mark.both_stacks
def test_every_attribute_is_classified():
    n = pypsa.Network()
    new = {c: pypsa_attributes.unclassified(n, c) for c in n.all_components}
    assert not any(new.values()), "Honour or refuse these, and list them in pypsa_attributes.py"


@pytest.mark.both_stacks
def test_every_entry_point_and_argument_is_classified():
    """Each is tested here or in test_plugin.py, and listed in docs/pypsa.md."""
    solving = """solve_model optimize_with_rolling_horizon optimize_security_constrained
        optimize_transmission_expansion_iteratively optimize_and_run_non_linear_powerflow
        optimize_mga optimize_mga_in_direction optimize_mga_in_multiple_directions"""
    helpers = """create_model assign_solution assign_duals post_processing expressions
        add_load_shedding fix_optimal_capacities fix_optimal_dispatch project_solved
        build_linexpr_from_weights"""
    arguments = """snapshots multi_investment_periods transmission_losses model_kwargs kwargs
        linearized_unit_commitment extra_functionality assign_all_duals solver_name solver_options
        log_to_console compute_infeasibilities include_objective_constant committable_big_m
        meshed_thresholds piecewise_options cycle_basis_method"""
    optimize = pypsa.Network().optimize
    assert {name for name in dir(optimize) if name[0] != "_"} <= {
        *solving.split(),
        *helpers.split(),
    }
    assert set(inspect.signature(optimize).parameters) <= set(arguments.split())


@pytest.mark.both_stacks
def test_an_attribute_of_a_later_pypsa_is_named_once_it_is_used(monkeypatch, caplog):
    known = pypsa_attributes.HONOURED["Generator"].replace(" e_sum_max", "")
    monkeypatch.setitem(pypsa_attributes.HONOURED, "Generator", known)
    iges.check(one_bus([5], u={"p_nom": 10}))
    assert not caplog.text
    iges.check(one_bus([5], u={"p_nom": 10, "e_sum_max": 7}))
    assert "'u': `e_sum_max` is new" in caplog.text


def series(*values):
    return lambda n: hourly(n, values)


LINK = {"bus0": "far", "bus1": "B", "p_nom": 90}
PROCESS = {**LINK, "rate0": -1.1, "rate1": 0.9}
LINE = {"bus0": "far", "bus1": "B", "x": 0.1, "s_nom": 60}
UNIT = {"bus": "B", "p_nom": 100, "marginal_cost": 5}
ON_OFF = {"committable": True, "p_min_pu": 0.4, "start_up_cost": 30, "stand_by_cost": 9}
RAMPS = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.2, "ramp_limit_start_up": 0.5}
SIZED = {"p_nom_extendable": True, "p_nom_max": 90, "capital_cost": 7}
UPKEEP = {"maintainable": True, "maintenance_duration": 2}
BATTERY = {"bus": "far", "p_nom": 20, "max_hours": 2, "state_of_charge_initial": 15}
STORE = {"bus": "B", "e_nom": 40, "e_initial": 30}
LOSSES, LINEARIZED = {"transmission_losses": True}, {"linearized_unit_commitment": True}
# A component, its attributes, and the arguments of `n.optimize`.
FEATURES = {
    "process": ("Process", PROCESS | ON_OFF | RAMPS),
    "process, third port": ("Process", PROCESS | SIZED | {"bus2": "B", "rate2": 0.1}),
    "process, delay": ("Process", PROCESS | {"delay1": 1}),
    "link, delay": ("Link", LINK | {"delay": 2, "cyclic_delay": False}),
    "link, modules": ("Link", LINK | SIZED | {"p_nom_mod": 40}),
    "link, set size": ("Link", LINK | SIZED | {"p_nom_set": 35}),
    "annuity": (
        "Link",
        LINK | SIZED | {"overnight_cost": 9e4, "discount_rate": 0.1, "lifetime": 9},
    ),
    "kilowatts": ("Generator", UNIT | {"sign": 1e-3, "p_nom": 5e4, "marginal_cost": 5e-3}),
    "sized on/off": ("Generator", UNIT | ON_OFF | SIZED | RAMPS, {"committable_big_m": 500}),
    "sized modules": ("Generator", UNIT | ON_OFF | SIZED | RAMPS | {"p_nom_mod": 30, "p_nom": 0}),
    "modules": ("Generator", UNIT | ON_OFF | RAMPS | {"p_nom_mod": 25, "p_min_pu": 0}),
    "fractions": ("Generator", UNIT | ON_OFF | RAMPS | {"min_up_time": 2}, LINEARIZED),
    "tight fractions": ("Process", PROCESS | ON_OFF | RAMPS | {"shut_down_cost": 30}, LINEARIZED),
    "sized fractions": ("Link", LINK | ON_OFF | SIZED | {"min_down_time": 2}, LINEARIZED),
    "set discharge": ("StorageUnit", BATTERY | {"p_dispatch_set": series(5, 0, np.nan, 3)}),
    "inflow": ("StorageUnit", BATTERY | {"inflow": 30, "spill_cost": 2, "standing_loss": 0.1}),
    "store, set point": ("Store", STORE | {"p_set": series(5, np.nan, -3, 0)}),
    "line, losses": ("Line", LINE | {"r": 1e-3}, LOSSES),
    "transformer, losses": ("Transformer", LINE | {"r": 0.05}, LOSSES),
    "transformer, taps": ("Transformer", LINE | {"tap_ratio": 1.1, "b": 0.1}),
    "typed line": ("Line", LINE | {"type": "Al/St 240/40 4-bundle 380.0", "length": 1e-3}),
    "split balances": ("Line", LINE, {"meshed_thresholds": [1, 2]}),
    "shunt": ("ShuntImpedance", {"bus": "B", "g": 1}),
}
SOS = {"component": "Generator", "attribute": "marginal_cost", "sign": ">=", "method": "sos2"}
NEWER = {
    "start costs": ("Generator", UNIT | ON_OFF | {"start_up_cost": series(9, 5, 400, 1)}),
    "convex cost": ("Generator", UNIT | {"marginal_cost": KINKED}),
    "concave cost": ("Generator", UNIT | ON_OFF | {"marginal_cost": CONCAVE}),
    "sos2": ("Generator", UNIT | {"marginal_cost": CONCAVE}, {"piecewise_options": [SOS]}),
    "link, cost curve": ("Link", LINK | {"marginal_cost": {0: 9, 0.5: 9, 1: 45}}),
    "store, cost curve": ("Store", STORE | {"marginal_cost": {0: 9, 0.2: 9, 1: 45}}),
    "battery, cost curve": ("StorageUnit", BATTERY | {"marginal_cost": {0: 1, 0.2: 1, 1: 4}}),
    "capital curve": ("Link", LINK | SIZED | {"capital_cost": {0: 90, 40: 90, 90: 20}}),
    "maintenance": ("Generator", UNIT | UPKEEP | {"p_min_pu": 0.2}),
    "part maintenance": ("Link", LINK | ON_OFF | UPKEEP | {"maintenance_pu": 0.5}),
    "sized maintenance": ("Process", PROCESS | SIZED | UPKEEP | {"maintenance_events": 1}),
    "phase shifts": ("Transformer", LINE | {"phase_shift": series(0, 1, -1, 2), "v_ang_max": 4}),
    "phase shifter": ("Transformer", LINE | {"phase_shift_max": 3, "v_ang_max": 4}),
}
QUICK = ("process", "link, delay", "fractions", "concave cost", "maintenance", "phase shifter")


def featuring(component, attributes, arguments=None):
    n = two_buses([120, 30, 150, 70])
    n.snapshot_weightings.loc[:, "objective"] = [1, 2, 1, 0.5]
    n.add("Line", "tie", bus0="far", bus1="B", x=2e-3, s_nom=25)
    n.add(component, "it", **{k: v(n) if callable(v) else v for k, v in attributes.items()})
    return n, arguments or {}


def case(name):
    marks = [needs_pypsa_14] * (name in NEWER) + [pytest.mark.slow] * (name not in QUICK)
    # We mend some of PyPSA 1.2's rows for statuses and cycles.
    component, attributes, *_ = (FEATURES | NEWER)[name]
    if "committable" in attributes or component == "Transformer":
        marks.append(pytest.mark.both_stacks)
    return pytest.param(name, marks=marks)


@pytest.mark.parametrize("name", [case(name) for name in FEATURES | NEWER])
def test_a_feature_gives_pypsas_own_cost_in_both_hooks(name):
    """The dear generator can cover any deviation, so robustness is free."""
    n, arguments = featuring(*(FEATURES | NEWER)[name])
    plain = clone(n)
    assert plain.optimize(log_to_console=False, mip_rel_gap=0, reformulate_sos=True, **arguments)
    close(solve(n, solver=arguments).objective, plain.objective)
    summary = solve(rising_by(n, 0.1), solver=arguments)
    close(summary[["objective", "bound"]], plain.objective)
    losses = {key: arguments[key] for key in arguments.keys() & LOSSES}
    days = iges.evaluate(n, pd.DataFrame({"L": [3.0]}), redispatch="rule", **losses)
    assert list(days.status) == ["ok"]
    close(days.total_cost - days.redispatch_cost, [plain.objective])


@needs_pypsa_14
def test_redispatch_crosses_the_kink_of_a_cost_curve_but_not_its_end():
    n = one_bus([95], coal={"p_nom": 200, "p_max_pu": 1.5, "marginal_cost": CONCAVE})
    close(solve(rising_by(n, 0.2)).objective, 95 * 30)
    close(iges.evaluate(n, pd.DataFrame({"L": [50.0, 115.0]})).energy_shed, [0, 10], 1e-3)


@needs_pypsa_14
def test_a_piecewise_efficiency_is_honoured_at_the_forecast_and_refused_beyond():
    n = fired([60])
    n.add("Link", "u", bus0="G", bus1="B", p_nom=200, efficiency={0: 0.4, 0.5: 0.4, 1: 0.5})
    close(solve(n).objective, (100 + 100 * 20 / 60) * 10)
    for refused in (lambda: run(rising_by(n, 0.1)), lambda: iges.evaluate(n, n.loads_t.p_set)):
        with pytest.raises(iges.UnsupportedError, match=r"'u'.*piecewise `efficiency`"):
            refused()


@needs_pypsa_14
def test_a_fuel_curve_replaces_cost_series_and_cost_curves():
    n = one_bus([0, 100])
    unit = {"p_nom": 100, "p_min_pu": 0.5, "committable": True, "up_time_before": 0}
    n.add("Generator", "u", bus="B", marginal_cost=KINKED, start_up_cost=hourly(n, 5000), **unit)
    with pytest.raises(iges.InputError):
        iges.set_fuel_curve(n, "u", [3, 2], 10)
    assert list(n.c.generators.piecewise["marginal_cost"].columns.unique(0)) == ["u"]
    iges.set_fuel_curve(n, "u", [2, 3], 10, start_up_fuel=30)
    close(solve(n).objective, (100 + 150 + 30) * 10)


@pytest.mark.both_stacks
def test_a_fuel_curve_replaces_a_quadratic_cost():
    n = one_bus([80], u={"p_nom": 100, "marginal_cost_quadratic": 1, "committable": True})
    iges.set_fuel_curve(n, "u", [2, 3], 10)
    close(solve(n).objective, (100 + 90) * 10)


@needs_pypsa_14
def test_maintenance_holds_under_a_deviation_and_is_rechecked():
    n = one_bus([80, 60, 80], oil={"p_nom": 63, "marginal_cost": 50})
    n.add("Generator", "u", **UNIT, committable=True, maintainable=True, maintenance_duration=1)
    close(solve(rising_by(n, 0.1)).objective, 160 * 5 + 60 * 50 + 3 * 1000)
    close(iges.evaluate(n, pd.DataFrame({"L": [8.0]})).energy_shed, [5], 1e-3)
    n.generators_t.maintenance["u"] = [1.0, 0.0, 0.0]
    assert {"maintenance outside its events", "dispatch above maximum"} <= findings(n)


@needs_pypsa_14
def test_an_optimised_phase_shift_counts_in_the_limit_on_bus_angles():
    n = two_buses([100])
    n.add("Transformer", "t", **LINE | {"s_nom": 100}, phase_shift_min=-10, phase_shift_max=10)
    n.buses["v_ang_limit"] = 2.0
    close(solve(n).objective, 1000)


def test_a_process_holds_reserves_within_its_corrective_ramp(tmp_path):
    n = fired([80])
    n.add("Process", "u", bus0="G", bus1="B", rate0=-2, p_nom=100, corrective_ramp=0.05)
    close(solve(rising_by(n, 0.1)).objective, 1600 + 3 * 1000)
    close(iges.reserves(n).xs("Process", level="component").up, [5])
    close(ScheduleView(n).units("output")["Process", "u"], [80])
    assert '<td class="t">u</td>' in iges.write_report(n, tmp_path / "r.html").read_text()


@pytest.mark.skipif(HAS_PYPSA_14, reason="PyPSA 1.4 honours these")
@pytest.mark.parametrize(
    ("component", "attributes"),
    [("Generator", UNIT | {"maintainable": True}), ("Transformer", LINE | {"phase_shift_max": 5})],
)
def test_a_column_that_only_a_newer_pypsa_reads_is_refused(component, attributes):
    with pytest.raises(iges.UnsupportedError, match=f"'it'.*{list(attributes)[-1]}.*PyPSA 1.4"):
        iges.check(featuring(component, attributes)[0])


@pytest.mark.both_stacks
def test_pypsas_own_shedding_is_not_taken_for_free_redispatch():
    n = rising_by(one_bus([100], u={"p_nom": 100, "marginal_cost": 1}), 0.1)
    n.optimize.add_load_shedding()
    with pytest.raises(iges.UnsupportedError, match=r"'B load shedding'.*at no cost"):
        run(n)


def test_a_generator_that_a_link_cannot_stand_for_is_refused():
    n = fired([5])
    n.add("Generator", "u", bus="B", p_nom=1e5, sign=1e-3)
    before = contents(n)
    with pytest.raises(iges.UnsupportedError, match=r"'u'.*`sign`"):
        iges.make_gas_fired(n, "u", "G", 2)
    assert_unchanged(n, before)


@both_methods
@pytest.mark.both_stacks
def test_no_dual_of_pypsas_is_overwritten(method):
    n = two_buses([200])
    n.add("Line", "line", **LINE | {"x": 1e-4}, v_ang_max=np.inf if HAS_PYPSA_14 else 60)
    iges.add_gas_node(n, ["G", "city", "spur"], 30, 70)
    iges.add_gas_supplier(n, ["well", "tanker"], ["G", "city"], 900, [10, 30])
    iges.add_compressor(n, ["station", "back"], ["G", "city"], ["city", "G"], p_nom=60)
    iges.add_pipeline(n, "pipe", "city", "spur", 50)
    iges.add_gas_unit(n, "u", "G", "B", 40, [2, 2.000001], committable=False)
    n.add("Load", "homes", bus="spur", p_set=100)
    iges.add_load_shedding(n)
    plain = clone(n)
    plain.optimize(assign_all_duals=True, log_to_console=False)
    solve(n, method=method, solver={"assign_all_duals": True})
    close(plain.links_t.mu_upper[["station", "u"]], [[-20, -15]])
    for component in ("Link", "Line"):
        ours, theirs = (each.c[component].dynamic for each in (n, plain))
        assert {k for k in ours if k.startswith("mu_")} == {
            k for k in theirs if k.startswith("mu_")
        }
        for column in ("mu_upper", "mu_lower"):
            close(ours[column][theirs[column].columns], theirs[column], 1e-4)
    close(n.generators_t.mu_lower["L shed"], [950])


@pytest.mark.both_stacks
def test_the_new_components_api_changes_no_result(tmp_path):
    """Every other test also fails if the package uses a table's old name; see conftest.py."""
    with pypsa.option_context("api.new_components_api", True):
        n = iges.examples.add_study(iges.examples.six_bus(), deviation=0.1)
        close(solve(n).objective, 64_750.4)
        iges.write_network(n, tmp_path / "n.nc")
        assert_valid(iges.read_network(tmp_path / "n.nc"))


def flexible_town():
    n = one_bus([100], plant={"p_nom_extendable": True, "capital_cost": 10, "marginal_cost": 20})
    iges.add_demand_response(n, "L", share=0.2, bids=[50], max_curtailed=np.inf)
    return n


@pytest.mark.both_stacks
def test_mga_counts_response_in_its_budget():
    """Each MW given up costs 50 - 30 more, so a slack of 300 spares 15 MW."""
    n = flexible_town()
    solve(n)
    n.optimize.optimize_mga(slack=0.1, extra_functionality=hook())
    summary = iges.summary(n)
    close(summary[["objective", "demand_response_cost", "mga_objective"]], [3300, 750, 85])
    assert_valid(n)
    # From there, with no further slack, nothing more can go; and all of it can come back.
    plant = {"size": {"Generator": {"p_nom": {"plant": 1}}}}
    *_, at = n.optimize.optimize_mga_in_direction(
        {"size": -1}, plant, slack=0, extra_functionality=hook()
    )
    close(at, [85])
    with pytest.raises(iges.UnsupportedError, match="optimize_mga"):
        rising_by(n, 0.1).optimize.optimize_mga(extra_functionality=hook(robust=True))


@pytest.mark.slow
def test_mga_runs_in_worker_processes(monkeypatch):
    monkeypatch.setenv("PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS", "false")
    solve(n := flexible_town())
    plant = {"size": {"Generator": {"p_nom": {"plant": 1}}}}
    _, at = n.optimize.optimize_mga_in_multiple_directions(
        [{"size": -1}], plant, slack=0.1, max_parallel=1, extra_functionality=hook()
    )
    close(at, [[85]])


def test_a_users_own_budget_is_not_taken_for_mga():
    def study(n, snapshots):
        n.model.add_constraints(n.model["Generator-p_nom"].sum() <= 90, name="budget")
        iges.iges_deterministic(n, snapshots)

    n = flexible_town()
    n.optimize(extra_functionality=study)
    close(iges.summary(n).objective, 90 * 30 + 10 * 50)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.both_stacks
def test_outages_bind_in_both_stages(robust):
    n = rising_by(two_buses([100]), 0.1)
    n.generators.loc["dear", "p_nom"] = 45
    n.add("Line", ["north", "south"], **LINE)
    n.optimize.optimize_security_constrained(extra_functionality=hook(robust))
    close(iges.summary(n).objective, 60 * 10 + 40 * 50 + robust * 5 * 1000)
    close(iges.binding_limits(n).query("limit == 'flow after an outage'").shadow_price.sum(), 40)
    assert_valid(n)


@pytest.mark.both_stacks
def test_the_summary_follows_the_iterative_expansion(tmp_path):
    n = two_buses([100])
    n.add("Line", "line", **LINE, s_nom_extendable=True, capital_cost=5)
    n.optimize.optimize_transmission_expansion_iteratively(extra_functionality=hook())
    iges.write_network(n, tmp_path / "n.nc")
    for each in (n, iges.read_network(tmp_path / "n.nc")):
        close(iges.summary(each)[["objective", "production_cost", "gap"]], [1500, 1500, 0])
        assert_valid(each)


@pytest.mark.both_stacks
def test_fixed_capacities_and_dispatch_solve_to_the_same_schedule():
    n = flexible_town()
    n.generators.loc["plant", "capital_cost"] = 40
    close(solve(n).objective, 80 * 60 + 20 * 50)
    n.optimize.fix_optimal_capacities()
    assert_valid(n)
    n.optimize.fix_optimal_dispatch()
    close(solve(n).objective, 80 * 20 + 20 * 50)


@pytest.mark.both_stacks
def test_a_model_of_some_snapshots_is_solved_by_solve_model():
    n = coupled(3)
    n.optimize.create_model(n.snapshots[1:])
    n.optimize.solve_model(extra_functionality=hook())
    close(iges.summary(n).objective, 2 * (100 * 10 + 80 * 150))


@pytest.mark.both_stacks
def test_the_power_flow_after_a_solve_sees_the_gas_fired_output():
    n = fired([80])
    n.add("Bus", "far", v_nom=110)
    n.buses.loc["B", "v_nom"] = 110
    n.add("Line", "line", **LINE | {"s_nom": 100, "x": 5})
    n.add("Generator", "oil", bus="B", p_nom=100, marginal_cost=99)
    iges.add_gas_unit(n, "u", "G", "far", 100, [2, 3])
    found = n.optimize.optimize_and_run_non_linear_powerflow(extra_functionality=hook())
    assert found["status"] == "ok"
    close(n.lines_t.p0["line"], [80])

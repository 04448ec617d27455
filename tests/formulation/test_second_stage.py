"""What a contributor may add with no edit to the algorithms: a tank, a valve, an outage."""

import copy

import numpy as np
import pandas as pd
import pytest
from networks import close, hook, one_pipe, rising_by, solve, two_buses
from random_networks import random_network

import pypsa_iges as iges
from pypsa_iges.algorithms import problem
from pypsa_iges.formulation import second_stage, uncertain_rhs


def solved_with(n, law, **options):
    robust = hook(True, **{"gap": 1e-6} | options)
    status, _ = n.optimize(extra_functionality=lambda n, at: (robust(n, at), law(n, at)))
    assert status == "ok"
    return iges.summary(n)


def at(n, variable, name):
    return n.model[variable].sel(name=name, drop=True)


def short_of_gas(load):
    n = rising_by(one_pipe([load]), 0.1)
    n.generators.loc["dear", "p_nom"] = 0
    return n


def mean_pressure(n, _):
    """The pipe then carries most from 40 to 30 bar."""
    ends = at(n, "Bus-pressure", "A") + at(n, "Bus-pressure", "Z")
    n.model.add_constraints(ends <= 70, name="mean_pressure")


@pytest.mark.parametrize("exact", [False, True])
def test_a_row_on_plain_pressures_holds_under_a_deviation(exact):
    n, short = short_of_gas(250.0), 275 - 10 * np.sqrt(40**2 - 30**2)
    figures = solved_with(n, mean_pressure, exact_recourse=exact)
    close([figures.penalty, figures.bound], [1000 * short, 2500 + 1000 * short], 1e-4)
    errors, flow = pd.DataFrame({"town": [0.0, 25.0]}), "exact" if exact else "cuts"
    days = iges.evaluate(n, errors, flow=flow, extra_functionality=mean_pressure, progress=False)
    close(days.energy_shed, [0, short], 1e-3)


def test_rows_on_both_pressures_and_squares_are_refused_by_name():
    def both(n, snapshots):
        mean_pressure(n, snapshots)
        drop = at(n, "pressure_squared", "A") - at(n, "pressure_squared", "Z")
        n.model.add_constraints(drop <= 900, name="drop")

    with pytest.raises(iges.UnsupportedError, match=r"'mean_pressure' needs .* 'drop'"):
        solved_with(short_of_gas(250.0), both)


def tank_at_pipe_pressure(n, _):
    pipe = n.links.loc["p0"]
    ends = at(n, "Bus-pressure", pipe.bus0) + at(n, "Bus-pressure", pipe.bus1)
    n.model.add_constraints(at(n, "Store-e", "pack") == 2 * ends, name="linepack")


@pytest.mark.slow
def test_a_store_tied_to_pressures_costs_what_it_does_in_the_papers_milp(monkeypatch):
    """On a tree, and on the same support, only the spacing of the Taylor cuts lies between them."""
    periods = uncertain_rhs.periods

    def on_the_hull(n, hours, foresight, hull):
        return periods(n, hours, foresight, hull=True)

    monkeypatch.setattr(uncertain_rhs, "periods", on_the_hull)
    found = {}
    for method in ("auto", "paper"):
        n = random_network(1, ("compressor", "climb"))
        n.add("Store", "pack", bus=n.links.bus1["p0"], e_nom=1000, e_cyclic=True)
        found[method] = solved_with(n, tank_at_pipe_pressure, method=method, gap=1e-4)
    assert found["auto"].weymouth_error < 1e-6
    assert found["auto"].penalty > 0
    close(found["auto"].objective, found["paper"].objective, 3e-4)


def valve(n, _):
    """It is dear to open, so the schedule leaves it shut and buys the 100 MW in town."""
    flow = at(n, "Link-p", "pipe")
    is_open = n.model.add_variables(binary=True, coords=flow.coords, name="valve_open")
    n.model.add_constraints(flow <= 500 * is_open, name="valve")
    n.model.add_objective(n.model.objective.expression + 1e5 * is_open.sum(), overwrite=True)


def test_a_valve_stays_as_scheduled_out_of_sample(tmp_path):
    n, errors = rising_by(one_pipe([100.0]), 0.1), pd.DataFrame({"town": [30.0]})
    n.generators.loc["dear", "p_nom"] = 110
    close(solved_with(n, valve).objective, 100 * 30)
    iges.write_network(n, tmp_path / "n.nc")
    saved = iges.read_network(tmp_path / "n.nc")
    close(iges.evaluate(saved, errors, extra_functionality=valve).energy_shed, [20])
    solve(n)
    with pytest.raises(
        iges.InputError, match="no values for your first-stage variable 'valve_open'"
    ):
        iges.evaluate(n, errors, extra_functionality=valve)


def test_an_outage_is_one_more_system(monkeypatch):
    def systems(m):
        out = copy.copy(m)
        out.program = m.program.with_bounds(m.columns("Line-s", ["south"]).ravel(), 0, 0)
        out.base_only = m.base_only | m.row_index.of("Kirchhoff-Voltage-Law")
        return {"": m, "south": out}

    for module in (second_stage, problem):
        monkeypatch.setattr(module, "systems", systems)
    n = rising_by(two_buses([150.0]), 0.1)
    n.add("Line", ["north", "south"], bus0="far", bus1="B", x=1, s_nom=100)
    n.generators.loc["dear", "corrective_ramp"] = 0.1
    # With one line, 165 - 100 MW must come from the dear unit, which can rise by 20.
    figures = solve(n)
    close([figures.objective, figures.bound], 45 * 50 + 105 * 10)
    close(n.generators_t.reserve_up["dear"], [20])

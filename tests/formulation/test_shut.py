"""Pipes and stations that are shut carry nothing, and tie no pressures."""

import numpy as np
import pandas as pd
import pytest
from networks import (
    both_methods,
    clone,
    close,
    empty,
    findings,
    hourly,
    one_pipe,
    rising_by,
    run,
    slow,
    solve,
)

import pypsa_iges as iges


def shut(n, name, hours):
    """As PyPSA states maintenance."""
    for column in ("p_min_pu", "p_max_pu"):
        limit = hourly(n, n.links.loc[name, column])
        limit.iloc[hours] = 0.0
        n.links_t[column][name] = limit
    return n


def twins(load=(600.0, 600.0)):
    """Each pipe carries at most 400 MW, and the twin is shut in the second hour."""
    n = one_pipe(load)
    iges.add_pipeline(n, "twin", "A", "Z", weymouth=10)
    return shut(n, "twin", [1])


@both_methods
def test_the_pipe_beside_a_shut_one_carries_all_that_it_can(method):
    summary = solve(n := twins(), method=method)
    close(summary.objective, 600 * 10 + 400 * 10 + 200 * 30, 1e-4)
    close(n.links_t.p0.iloc[1], [400, 0], 1e-4)
    close(n.buses_t.marginal_price["Z"], [10, 30], 1e-4)
    assert method == "paper" or summary.weymouth_error < 1e-6
    limits = iges.binding_limits(n)
    assert limits.query("limit == 'pipe law'").name.tolist() == ["pipe"]
    assert "twin" not in iges.bottlenecks(n).name.tolist()
    n.links_t.p_max_pu["twin"] = 1.0
    assert method == "paper" or "Weymouth equation" in findings(n)


def test_maintenance_on_one_of_two_pipes_costs_nothing_if_the_other_will_do():
    n = empty(2)
    iges.add_gas_node(n, ["A", "B"], 30, 70)
    iges.add_pipeline(n, ["old", "twin"], "A", "B", weymouth=10, p_nom=1000)
    iges.add_gas_supplier(n, ["field", "terminal"], ["A", "B"], 5000, [10, 50])
    n.add("Load", "city", bus="B", p_set=600)
    close(solve(shut(n, "twin", [1])).objective, 12_000)


@both_methods
def test_a_grid_whose_only_pipe_is_shut_falls_apart(method):
    n = one_pipe([300], p_nom=0)
    n.buses.loc["A", "pressure_min"], n.buses.loc["Z", "pressure_max"] = 45, 40
    summary = solve(rising_by(n, 0.1), method=method)
    close([summary.objective, summary.weymouth_error], [300 * 30, 0])


@both_methods
def test_a_shut_pipe_is_shut_under_every_deviation(method):
    """Of 440 MW in the second hour, 40 are shed."""
    n = twins([400, 400])
    n.remove("Generator", "dear")
    close(solve(rising_by(n, 0.1), method=method).penalty, 40 * 1000, 1e-3)
    for flow in ("exact", "cuts"):
        close(iges.evaluate(n, pd.DataFrame({"town": [30.0]}), flow=flow).energy_shed, [30], 1e-3)


STATIONS = {
    "compressor": (iges.add_compressor, {"ratio_min": 1.1}),
    "valve": (iges.add_valve, {}),
    "regulator": (iges.add_regulator, {"ratio_min": 0.9, "inlet_pressure_min": 50}),
    "bypass": (iges.add_compressor, {"bypass": True, "efficiency": 0.99}),
    "reversible": (iges.add_compressor, {"reversible": True, "ratio_max": 1.1}),
    "driven": (iges.add_compressor, {"drive_efficiency": 0.3, "power_max": 5}),
    "switchable": (iges.add_compressor, {"switchable": True, "power_max": 5}),
    "valve on a slope": (
        iges.add_compressor,
        {"ratio_min": 0.99, "ratio_max": 0.99, "p_min_pu": -1, "switchable": True},
    ),
}


@pytest.mark.parametrize(("method", "robust"), [("auto", True), slow("paper", False)])
@pytest.mark.parametrize("kind", ["compressor", *map(slow, list(STATIONS)[1:])])
def test_a_shut_station_is_closed_and_in_other_hours_as_ever(kind, method, robust):
    """In the second hour the pipe beside it carries 400 MW only if its ends are 20 bar apart."""
    n, (add, settings) = one_pipe([500, 500]), STATIONS[kind]
    add(n, "station", "A", "Z", **settings)
    n = rising_by(n, 0.1) if robust else n
    first = solve(whole := clone(n), method=method, snapshots=n.snapshots[:1]).objective
    summary = solve(shut(n, "station", [1]), method=method)
    close(summary.objective, first + 400 * 10 + 100 * 30, 1e-4)
    assert n.links_t.mode["station"].tolist() == [whole.links_t.mode["station"].iloc[0], 0]


@pytest.mark.parametrize(
    "limits", [slow({"p_max_pu": 0}), {"p_max_pu": 0, "p_min_pu": -1, "power_max": 5}]
)
def test_a_one_way_station_without_room_is_shut_all_day(limits):
    iges.add_compressor(n := one_pipe([500]), "station", "A", "Z", **limits)
    close(solve(n).objective, 400 * 10 + 100 * 30)
    assert n.links_t.mode["station"].tolist() == [0]


def test_validate_finds_a_station_that_is_closed_without_being_shut():
    iges.add_valve(n := one_pipe([500]), "valve", "A", "Z", p_nom=0)
    solve(n)
    n.links.loc["valve", "p_nom"] = 100
    assert "mode that it does not have" in findings(n)


@pytest.mark.slow
@both_methods
def test_what_is_shut_in_either_network_has_nothing_to_keep(method):
    def network():
        n = empty(2)
        iges.add_gas_node(n, ["A", "gate", "Z"], 30, 50)
        iges.add_pipeline(n, "pipe", "Z", "gate", weymouth=10)
        iges.add_valve(n, "valve", "A", "gate", switchable=True)
        iges.add_gas_supplier(n, ["cheap", "dear"], ["A", "Z"], 2000, [10, 30])
        n.add("Load", "town", bus="Z", p_set=hourly(n, [300, 100]))
        return n

    earlier, n = (shut(shut(network(), "pipe", [t]), "valve", [t]) for t in (0, 1))
    solve(earlier, method=method)
    close(solve(n, method=method, keep=earlier).objective, 300 * 10 + 100 * 30)


@pytest.mark.parametrize(
    ("method", "robust", "drive"),
    [("auto", False, {}), slow("auto", True, {"power_max": 50}), slow("paper", True, {})],
)
@pytest.mark.parametrize("capital_cost", [4, 40])
def test_a_station_ties_pressures_only_if_it_is_built(capital_cost, method, robust, drive):
    """Built, it stops the pipe and carries all 500 MW. Else the pipe carries 400 MW of them."""
    n = one_pipe([500, 500])
    size = {"p_nom_extendable": True, "capital_cost": capital_cost}
    iges.add_compressor(n, "station", "A", "Z", **size, **drive)
    n, built = rising_by(n, 0.1) if robust else n, capital_cost == 4
    cost = 1000 * 10 + 500 * 4 if built else 800 * 10 + 200 * 30
    close(solve(n, method=method).objective, cost, 1e-3)
    assert n.links_t.mode["station"].tolist() == [built] * 2
    if robust:
        close(iges.evaluate(n, pd.DataFrame({"town": [30.0]})).energy_shed, [0])


def test_an_extendable_pipe_is_refused_by_name():
    iges.add_pipeline(n := one_pipe(), "new", "A", "Z", weymouth=10, p_nom_extendable=True)
    with pytest.raises(iges.UnsupportedError, match="'new': `p_nom_extendable`"):
        run(n)


@pytest.mark.parametrize("seed", [slow(0), slow(1)])
def test_an_hour_of_a_mesh_costs_what_it_does_without_its_shut_pipes(seed):
    rng, n = np.random.default_rng(seed), empty(2)
    iges.add_gas_node(n, nodes := list("ABCD"), 30, rng.uniform(45, 60, 4))
    pipes = ["AB", "BC", "CD", "AD", "AC"]
    ends = ([pipe[k] for pipe in pipes] for k in (0, 1))
    iges.add_pipeline(n, pipes, *ends, weymouth=rng.uniform(3, 9, 5))
    iges.add_gas_supplier(
        n, [f"{x} well" for x in nodes], nodes, 900, [10, *rng.uniform(30, 50, 3)]
    )
    n.add("Load", nodes[1:], bus=nodes[1:], p_set=rng.uniform(100, 300, 3))
    out, cost = [rng.choice(pipes, count, replace=False) for count in (1, 3)], 0
    for names in out:
        (without := clone(n)).remove("Link", names)
        cost += solve(without, snapshots=n.snapshots[:1], gap=1e-5).objective
    for pipe in pipes:
        shut(n, pipe, [t for t, names in enumerate(out) if pipe in names])
    close(solve(n, gap=1e-5).objective, cost, 1e-4)


def test_pandapipes_finds_the_pressures_beside_a_shut_pipe_and_station():
    pytest.importorskip("pandapipes")
    iges.add_compressor(n := twins([300, 300]), "station", "A", "Z")
    solve(shut(n, "station", [0, 1]))
    assert [list(iges.to_pandapipes(n, at).pipe.name) for at in n.snapshots] == [
        ["pipe", "twin"],
        ["pipe"],
    ]
    found = iges.simulate(n)
    assert found.violations.empty
    close(found.differences.simulated, found.differences.scheduled.to_numpy(), 1e-2)

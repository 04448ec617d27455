"""A shut pipe keeps the gas that it holds."""

import numpy as np
import pandas as pd
import pytest
from networks import (
    assert_valid,
    clone,
    close,
    empty,
    findings,
    hook,
    hourly,
    rising_by,
    slow,
    solve,
)

import pypsa_iges as iges


def tank(prices, in_service, load=100.0, initial=None):
    """Only the pipe "tank" stores gas: 10 MWh for each bar, from 40 to 50 bar."""
    n = empty(len(prices))
    iges.add_gas_node(n, ["A", "B"], 40, 50, pressure_initial=initial)
    iges.add_pipeline(n, "main", "A", "B", weymouth=2000)
    share = hourly(n, in_service)
    limits = {"p_max_pu": share, "p_min_pu": -share}
    iges.add_pipeline(n, "tank", "A", "B", weymouth=2000, linepack_per_bar=10, **limits)
    iges.add_gas_supplier(n, "well", "A", 300, hourly(n, prices))
    n.add("Load", "town", bus="B", p_set=load)
    return n


@pytest.mark.parametrize(
    ("prices", "in_service", "initial", "bought"),
    [
        ([10, 90, 30], [1, 0, 1], None, [200, 100, 0]),
        slow([30, 10, 90], [1, 1, 0], None, [0, 200, 100]),
        slow([90, 30, 10], [0, 1, 1], None, [100, 0, 200]),
        ([1, 30, 10, 90], [0, 1, 1, 0], None, [100, 0, 200, 100]),
        ([1, 30, 10, 90], [0, 1, 1, 0], 45, [100, 50, 150, 100]),
        slow([10, 90], [0, 0], 45, [100, 100]),
        slow([10, 90], [0, 0], None, [100, 100]),
    ],
)
def test_gas_goes_in_and_out_only_while_the_pipe_is_open(prices, in_service, initial, bought):
    solve(n := tank(prices, in_service, initial=initial), gap=1e-4)
    close(n.generators_t.p["well"], bought, 2e-2)
    held = n.links_t.linepack["tank"].to_numpy()
    change = held - np.r_[10 * initial if initial else held[-1], held[:-1]]
    close(change, n.generators_t.p["well"] - 100, 1e-4)
    close(n.stores_t.e.sum(axis=1), held)
    close(n.stores_t.p.sum(axis=1), -change, 1e-4)


def test_validate_finds_a_shut_pipe_that_lost_gas():
    solve(n := tank([10, 90, 30], [1, 0, 1]), gap=1e-4, method="paper")
    close(n.generators_t.p["well"], [200, 100, 0], 2e-2)
    n.links_t.linepack.loc[n.snapshots[1], "tank"] -= 5
    assert "linepack" in findings(n)


def test_a_shut_pipe_answers_no_error():
    """The well gives 300 MW. Only an open pipe could give the rest of the second hour's 330."""
    n = rising_by(tank([10] * 3, [1, 0, 1], load=[100, 300, 100], initial=45), 0.1)
    close(solve(n, gap=1e-3).penalty, 30 * 1000, 1e-3)
    errors = pd.DataFrame(
        {"town": [0.0, 20, 0]},
        pd.MultiIndex.from_product([[0], n.snapshots], names=["sample", "snapshot"]),
    )
    close(iges.evaluate(n, errors).energy_shed, [20], 1e-3)


@pytest.mark.parametrize("in_service", [slow([1, 0, 0, 1]), slow([0, 1, 1, 0])])
def test_solving_a_part_again_keeps_the_gas_of_a_shut_pipe(in_service):
    cost = solve(n := tank([10, 20, 50, 30], in_service), gap=1e-5).objective
    for part in (slice(2, 4), slice(0, 2), slice(3, 4)):
        close(solve(n, snapshots=n.snapshots[part], gap=1e-5).objective, cost, 1e-4)
        close(n.generators_t.p["well"].sum(), 400, 1e-5)


@pytest.mark.parametrize("initial", [None, slow(45)])
def test_a_rolling_horizon_carries_the_gas_of_a_shut_pipe(initial):
    n = tank([10, 20, 50, 90], [1, 0, 0, 1], initial=initial)
    n.optimize.optimize_with_rolling_horizon(horizon=2, extra_functionality=hook(gap=1e-4))
    assert_valid(n)
    held = n.links_t.linepack["tank"]
    close(held.iloc[1:3], held.iloc[0])
    close(n.generators_t.p["well"].sum(), 400)
    close(iges.evaluate(n, pd.DataFrame({"town": [0.0]})).energy_shed, [0])


@pytest.mark.parametrize("seed", [0, slow(1), slow(2), slow(3)])
def test_a_mesh_conserves_its_gas_whatever_is_shut(seed):
    rng, n = np.random.default_rng(seed), empty(4)
    iges.add_gas_node(n, nodes := list("ABC"), 30, 60, pressure_initial=50 if seed % 2 else None)
    pipes = ["AB", "BC", "AC"]
    share = pd.DataFrame(1.0 * (rng.random((4, 3)) > 0.35), n.snapshots, pipes)
    limits = {"p_max_pu": share, "p_min_pu": -share, "linepack_per_bar": rng.uniform(2, 9, 3)}
    iges.add_pipeline(n, pipes, list("ABA"), list("BCC"), rng.uniform(4, 9, 3), **limits)
    wells = [f"{node} well" for node in nodes]
    prices = pd.DataFrame(rng.uniform(10, 20, (4, 3)) * [1, 3, 3], n.snapshots, wells)
    iges.add_gas_supplier(n, wells, nodes, 900, prices)
    n.add("Load", nodes[1:], bus=nodes[1:], p_set=rng.uniform(100, 300, 2))
    if seed >= 2:
        solve(rising_by(clone(n), 0.1), gap=0.05)
    solve(n, gap=0.05)
    held = n.links_t.linepack
    before = held.shift().fillna(50 * n.links.linepack_per_bar if seed % 2 else held.iloc[-1])
    close((held - before).where(share == 0, 0), 0)
    close((held - before).sum(axis=1), n.generators_t.p.sum(axis=1) - n.loads.p_set.sum(), 1e-4)

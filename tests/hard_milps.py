"""Networks whose commitment a solver has to search for, and a way to run a test apart."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from networks import empty, one_bus

from pypsa_iges.lp.program import INF, Program, rows

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def fleet():
    """Seven units, whose linear relaxation is well below the best commitment."""
    draw = np.random.default_rng(3).integers
    n = one_bus(draw(120, 380, 5), oil={"p_nom": 400, "marginal_cost": 90})
    size = {"p_nom": draw(40, 120, 7), "p_min_pu": 0.75, "min_up_time": 2, "up_time_before": 0}
    cost = {"marginal_cost": draw(15, 40, 7), "start_up_cost": draw(200, 900, 7)}
    n.add("Generator", list("abcdefg"), bus="B", committable=True, **size, **cost)
    return n


def market_split(with_backup=False):
    """Cornuejols and Dawande's problem: all-or-nothing plants must meet six loads exactly."""
    rng, n, buses = np.random.default_rng(1), empty(), list("uvwxyz")
    feeds = rng.integers(1, 100, (6, 50))
    n.add("Bus", ["fuel", *buses])
    n.add("Generator", "fuel", bus="fuel", p_nom=1e5, marginal_cost=1e-6)
    ports = {f"bus{k}": bus for k, bus in enumerate(buses, 1)}
    ports |= {f"efficiency{k if k > 1 else ''}": row / 1000 for k, row in enumerate(feeds, 1)}
    n.add("Link", range(50), bus0="fuel", p_nom=1000, p_min_pu=1, committable=True, **ports)
    n.add("Load", buses, bus=buses, p_set=feeds @ rng.integers(0, 2, 50))
    if with_backup:
        n.add("Generator", buses, bus=buses, p_nom=1e4, marginal_cost=100)
    return n


def split(with_slack):
    """Binaries that must meet six sums. One choice does, so the least slack is 0."""
    rng = np.random.default_rng(1)
    weights = rng.integers(1, 100, (6, 50))
    sums = weights @ rng.integers(0, 2, 50)
    program, _ = Program.empty().with_columns(50, 0, 1, 0, integer=True)
    program, _ = program.with_columns(6, 0, INF if with_slack else 0, 1)
    return program.with_rows(rows(np.c_[weights, np.eye(6)], sums, sums))


def in_own_process(function, *arguments):
    """The last line that a test file's function prints. The limit only guards against a hang."""
    command = [sys.executable, function.__code__.co_filename, function.__name__, *arguments]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    child = subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True, env=env
    )
    try:
        printed = child.communicate(timeout=180)[0].strip().rpartition("\n")[2].strip()
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        child.communicate()
        return "hangs"
    return f"exits with {child.returncode}" if child.returncode else printed

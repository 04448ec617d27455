"""The lines of a running search, and the history that it leaves."""

import json
import logging
import multiprocessing
import os
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from networks import close, one_pipe, run, solve

import pypsa_iges as iges
from pypsa_iges.algorithms.outcome import Outcome, Progress
from pypsa_iges.components import meta
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipState
from pypsa_iges.plugin import convergence, heartbeat, hooks
from pypsa_iges.plugin import run as running

PATIENCE = 60  # seconds after which a test gives up; none waits that long


@pytest.fixture
def next_beat(caplog, monkeypatch):
    """Blocks, as a call to the solver does, until the heartbeat has logged. Returns that line."""
    lines, logger = [], logging.getLogger("pypsa_iges")
    logged = threading.Semaphore(0)

    def watch(record):
        if "heartbeat" in record.threadName:
            lines.append(record)
            logged.release()
        return True

    def wait():
        wanted = len(lines) + 2  # the first may have been under way
        while len(lines) < wanted:
            assert logged.acquire(timeout=PATIENCE)
        return lines[wanted - 1]

    monkeypatch.setattr(heartbeat, "INTERVAL", 0.01)
    caplog.set_level(logging.DEBUG, "pypsa_iges")
    logger.addFilter(watch)
    yield wait
    logger.removeFilter(watch)


def beating():
    return any("heartbeat" in thread.name for thread in threading.enumerate())


def test_lines_come_from_the_hook_to_the_prices(next_beat, monkeypatch):
    seen = []

    def blocked(function):
        return lambda *a, **k: (seen.append(next_beat()), function(*a, **k))[1]

    for module, name in ((hooks, "build"), (running, "formulate"), (running, "price")):
        monkeypatch.setattr(module, name, blocked(getattr(module, name)))
    solve(one_pipe())
    words = [record.getMessage().split() for record in seen]
    assert [line[0] for line in words] == ["model", "model", "prices"]
    assert words[2][1:7] == ["bound", "3000.00", "best", "3000.00", "gap", "0.000"]
    assert {record.levelno for record in seen} == {logging.INFO}
    assert not beating()


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize(("module", "name"), [(hooks, "build"), (running, "price")])
def test_the_heartbeat_ends_with_a_run_that_fails(module, name, error, monkeypatch):
    def fail(*_, **__):
        assert beating()
        raise error

    monkeypatch.setattr(module, name, fail)
    with pytest.raises(error):
        run(one_pipe())
    assert not beating()


def test_a_quiet_outcome_beats_below_the_default_level(next_beat):
    with heartbeat.heartbeat(Outcome(Clock(), 0, quiet=True)):
        assert next_beat().levelno == logging.DEBUG


def test_only_the_papers_milp_lends_its_bounds_to_the_run(caplog):
    caplog.set_level(logging.INFO, "pypsa_iges")
    outcome, state = Outcome(Clock(), 0), MipState(bound=90, objective=100, nodes=7, work=0)
    outcome.milp = state
    outcome.log("commitment")
    assert caplog.messages[-1].endswith("(MILP: 7 nodes, gap 10.000 %)")
    outcome.follow_monolithic(state)
    outcome.log("commitment")
    assert [row[2:] for row in outcome.history] == [(-np.inf, np.inf), (90, 100)]


def beat_once():
    with heartbeat.heartbeat(outcome := Outcome(Clock(), 0)):
        while not outcome.history:
            threading.Event().wait(0.01)


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_beating_run_can_be_forked_and_pickled(next_beat):
    with heartbeat.heartbeat(outcome := Outcome(Clock(), 0)):
        next_beat()
        assert pickle.loads(pickle.dumps(outcome)).history
        child = multiprocessing.get_context("fork").Process(target=beat_once, daemon=True)
        child.start()
        child.join(PATIENCE)
    assert child.exitcode == 0


@pytest.mark.parametrize("name", ["saved.nc", "saved.xlsx", "folder"])
def test_the_history_ends_at_the_summary_and_survives_saving(name, tmp_path):
    figures = solve(n := one_pipe())
    json.dumps(meta.read(n, "result")["convergence"], allow_nan=False)
    table = iges.run_info(n)["convergence"]
    assert np.isnan(table.set_index("phase").objective["relaxation"])
    assert table.phase.iloc[-1] == "optimal"
    close(table.iloc[-1][["bound", "objective"]].astype(float), figures[["bound", "objective"]])
    iges.write_network(n, tmp_path / name)
    saved = iges.read_network(tmp_path / name)
    pd.testing.assert_frame_equal(iges.run_info(saved)["convergence"], table)


@pytest.mark.parametrize("every", [1, 777])
def test_a_long_history_is_thinned_and_keeps_its_moves(every):
    rows = [Progress(float(k), "bound", k // every, np.inf) for k in range(5000)]
    kept = convergence.as_json(rows)
    assert len(set(kept["seconds"])) == len(kept["seconds"]) == convergence.MOST_ROWS
    assert {0, 4999} <= set(kept["seconds"])
    assert np.diff(kept["seconds"]).max() < 60
    assert every == 1 or set(range(0, 5000, every)) <= set(kept["seconds"])

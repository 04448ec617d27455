"""An executor changes no result, even if it has no workers or loses them."""

import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hard_milps import posix
from networks import assert_valid, close, run, solve, two_buses

import pypsa_iges as iges
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp import workers
from pypsa_iges.lp.clock import Clock

distributed = pytest.importorskip("distributed")
JOBS, SQUARES = [(k, 2) for k in range(4)], [0, 1, 4, 9]


def study():
    """A line of 100 MW feeds loads of 90 and 95 MW, which may rise by a fifth."""
    n = two_buses([90, 95])
    n.remove("Generator", "dear")
    n.add("Line", "line", bus0="far", bus1="B", x=1, s_nom=100)
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, 0.2, 0.2)
    return n


def results(executor):
    figures = solve(n := study(), executor=executor)
    days = iges.evaluate(n, pd.DataFrame({"L": np.linspace(-20, 40, 7)}), executor=executor)
    swept = iges.sweep(study(), lambda n, x: iges.set_uncertainty(n, 0.2, x), [0.1], executor)
    return [figures.objective, figures.penalty, *days.energy_shed, *swept.penalty]


@pytest.fixture(scope="module")
def local():
    found = results(None)
    close(found[-1], found[1] / 2)  # half the gamma
    assert found[1] > 0
    return found


@pytest.fixture
def cluster():
    """Without workers so far."""
    settings = {"n_workers": 0, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        host="127.0.0.1", processes=False, protocol="tcp://", **settings
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("count", [1, 0])
def test_a_dask_cluster_gives_the_same_results(count, cluster, client, local, caplog):
    cluster.scale(count)
    if count:
        client.wait_for_workers(count)
    close(results(client.get_executor()), local, 1e-9)
    assert caplog.text.count("has no workers") == 1 - count
    assert all(worker.state.executed_count > 4 for worker in cluster.workers.values())


@pytest.mark.parametrize("lose", ["workers", "client", "scheduler"])
def test_a_cluster_that_is_lost_on_the_way_loses_no_task(lose, cluster, client):
    executor = client.get_executor()
    found = workers.run_all(pow, JOBS, executor, False)
    first = next(found)
    if lose == "workers":
        cluster.scale(1)
        client.wait_for_workers(1)
        cluster.scale(0)
    else:
        (client if lose == "client" else cluster).close()
    assert [first, *found] == SQUARES
    assert list(workers.run_all(pow, JOBS, executor, False)) == SQUARES


class Failing(Executor):
    def __init__(self, end):
        self.end = end

    def submit(self, *_):
        self.end(future := Future())
        return future


def killed(future):
    future.set_exception(distributed.KilledWorker("task", None, 3))


@pytest.mark.parametrize("end", [killed, Future.cancel])
def test_a_run_does_what_its_executor_drops(end, local, caplog):
    close(solve(study(), executor=Failing(end)).objective, local[0], 1e-9)
    assert caplog.text.count("This machine does the work") == 1


def square_or_die(k, parent):
    if k == 2 and os.getpid() != parent:
        os._exit(1)
    return k**2


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_broken_process_pool_loses_no_task():
    jobs = [(k, os.getpid()) for k in range(4)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        for _ in range(2):
            assert list(workers.run_all(square_or_die, jobs, pool, False)) == SQUARES


def test_a_tasks_own_error_is_raised(caplog):
    with ThreadPoolExecutor(1) as threads:
        for executor in threads, Failing(killed):
            with pytest.raises(ZeroDivisionError):
                list(workers.run_all(divmod, [(1, 0)], executor, False))
    assert not caplog.text


def test_an_executor_that_falls_silent_ends_at_the_time_limit(monkeypatch):
    class Silent(ThreadPoolExecutor):
        def submit(self, *job):
            if not schedules:
                return super().submit(*job)
            monkeypatch.setattr(Clock, "elapsed", property(lambda clock: elapsed(clock) + 101))
            return Future()

    schedules, offer, elapsed = [], Outcome.offer, Clock.elapsed.fget
    monkeypatch.setattr(Outcome, "offer", lambda *given: schedules.append(offer(*given)))
    monkeypatch.setattr(workers, "GRACE", 0.1)
    n = iges.examples.add_study(iges.examples.six_bus(), deviation=0.1)
    with Silent(1) as executor:
        assert run(n, executor=executor, time_limit=100) == ("ok", "time_limit")
    assert_valid(n)

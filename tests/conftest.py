"""Fixtures that several test files share."""

import gc
import logging
import os
import sys
from pathlib import Path

import pypsa
import pytest

pytest_plugins = ["stacks"]

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"

# PyPSA would otherwise look up its newest release whenever it opens a file.
pypsa.options.general.allow_network_requests = False
# Building models makes millions of short-lived objects, and full collections over them are slow.
gc.set_threshold(200_000, 30, 30)


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs on all cores, unless -n says otherwise. Named files run in-process."""
    whole = config.args_source != pytest.Config.ArgsSource.ARGS and not config.option.usepdb
    worker = hasattr(config, "workerinput")
    if whole and getattr(config.option, "numprocesses", 0) is None and not worker:
        # Each worker takes a run of neighbours, which share their solved networks.
        config.option.numprocesses, config.option.dist = "auto", "worksteal"
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    return (yield)


@pytest.fixture(autouse=True)
def _quiet_libraries():
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)


@pytest.fixture(scope="session")
def cases():
    """The folder of real systems, which is not part of the repository."""
    if not CASES.is_dir():
        pytest.skip("../shared/cases is absent")
    return CASES


def _refuse_in_package(table):
    def get(n):
        if sys._getframe(1).f_globals.get("__name__", "").startswith("pypsa_iges"):
            pytest.fail(f"n.{table.fget.__name__} fails under PyPSA's new components API. Use n.c.")
        return table.fget(n)

    return table.getter(get)


# `n.links` and `n.links_t` change their meaning with an option, so every test watches for them.
for _name in (c.list_name + end for c in pypsa.Network().c.values() for end in ("", "_t")):
    if isinstance(_table := getattr(pypsa.Network, _name, None), property):
        setattr(pypsa.Network, _name, _refuse_in_package(_table))

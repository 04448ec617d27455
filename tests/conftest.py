"""Fixtures that several test files share."""

import gc
import logging
from pathlib import Path

import pypsa
import pytest

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"

# PyPSA would otherwise look up its newest release whenever it opens a file.
pypsa.options.general.allow_network_requests = False
# Building models makes millions of short-lived objects, and full collections over them are slow.
gc.set_threshold(200_000, 30, 30)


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

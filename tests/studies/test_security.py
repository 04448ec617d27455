"""The outages of PyPSA's security-constrained solve, in evaluations and in `validate`."""

import pandas as pd
import pytest
from networks import clone, close, findings, hook, two_buses

import pypsa_iges as iges

ERRORS = pd.DataFrame({"L": [10.0]})


def corridor():
    """Three lines of 30 MW. Without "east", the other two carry 60."""
    n = two_buses([100])
    n.generators.loc["dear", "p_nom"] = 45
    n.add("Line", ["north", "south", "east"], bus0="far", bus1="B", x=0.1, s_nom=30)
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, 0.1, 0.4)
    return n


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    n, path = corridor(), tmp_path_factory.mktemp("secured") / "n.nc"
    n.optimize.optimize_security_constrained(
        branch_outages=["east"], extra_functionality=hook(True)
    )
    iges.write_network(n, path)
    return iges.read_network(path)


@pytest.mark.both_stacks
def test_an_evaluation_and_its_baselines_keep_the_outages(secured):
    found = iges.baselines(secured, ERRORS)
    close(found.table.objective, [2600 + 0.4 * 5000, 2600], 1e-4)
    for table in found.evaluations.values():
        close(table[["energy_shed", "redispatch_cost"]], [[5, 5 * 50]], 1e-4)


def test_so_does_a_comparison(secured):
    close(iges.compare(secured, ERRORS)[["base_cost", "energy_shed"]], [[2600, 5]] * 3, 1e-4)


def test_so_does_a_schedule_from_plain_pypsa():
    (n := corridor()).optimize.optimize_security_constrained(log_to_console=False)
    close(iges.evaluate(n, ERRORS).energy_shed, 5, 1e-4)


def test_validate_finds_a_flow_that_an_outage_would_overload(secured):
    n = clone(secured)
    assert not findings(n)
    n.lines.loc[["north", "east"], "s_nom"] = 25
    found = iges.validate(n)
    assert found[["name", "check"]].values.tolist() == [
        ["north", "flow above rating after an outage"]
    ]
    close(found.amount, 5, 1e-5)

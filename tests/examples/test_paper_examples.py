"""The scripts in examples/ against the reference values of the cases, and against docs/paper.md."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest
from networks import assert_valid, close

import pypsa_iges as iges

ROOT = Path(__file__).resolve().parents[2]


def script(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def documented(heading):
    """The numbers of the first table under a heading of docs/paper.md, a row each."""
    section = (ROOT / "docs" / "paper.md").read_text("utf-8").split(f"# {heading}\n")[1]
    rows = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()[2:]
    return [[float(cell.replace(",", "")) for cell in row.split("|")[2:-1]] for row in rows]


def assert_documented(table, heading):
    np.testing.assert_allclose(table.to_numpy(float), documented(heading), rtol=1e-5, atol=0.011)


def test_a_storm_sheds_electricity_and_keeps_gas_for_homes():
    small = script("paper_studies")
    row = small.describe(small.solve(small.build(storm=True)))
    assert (row["units off-peak"], row["units at peak"]) == (2, 5)
    close([row["electricity shed"], row["gas shed"]], [5.19, 0], 2e-3)
    close([row["production"], row["top LMEP"]], [72217.8, 1000])


@pytest.mark.slow
def test_the_studies_give_the_reference_values_and_the_documented_table():
    table = script("paper_studies").studies().rename(index=lambda name: name.split(":")[0])
    reference = {"1": 63493.6, "3": 62442.3, "3.1": 63214.8, "3.2": 63351.2, "3.4": 70727.8}
    reference |= {"3.5": 70543.2, "4": 64750.4, "5": 63144.1, "5.2": 62624.6}
    close(table.objective[list(reference)], list(reference.values()))
    assert table.objective["3"] < table.objective["2"] < table.objective["1"]
    assert_documented(table, "Studies 1 to 5.2")


@pytest.mark.slow
def test_more_breakpoints_approach_the_exact_flow_from_below():
    table = script("paper_studies").breakpoint_sweep()
    assert table.objective.is_monotonic_increasing
    assert table["flow excess, %"].is_monotonic_decreasing
    # The flow error of the cuts depends on which of many equal solutions the solver returns.
    assert (table["flow error, %"].iloc[:-1] > 10).all()
    stable = ["objective", "LMGP at N3", "LMGP error"]
    at = table.columns.get_indexer(stable)
    close(table[stable], np.array(documented("Breakpoints"))[:, at], 0.011)


@pytest.mark.slow
def test_the_penalty_is_linear_in_gamma_and_flat_from_a_half():
    table = script("paper_studies").gamma_sweep()
    close(table.penalty, 455.88 * np.minimum(table.index, 0.5), 1e-4)
    assert_documented(table, "Gamma")


@pytest.mark.slow
def test_response_flattens_the_large_example(tmp_path, monkeypatch):
    pytest.importorskip("pandapower")
    large = script("paper_118")
    day = large.ieee118_gas12()
    day.set_snapshots(day.snapshots[1::2])  # with the valley at 03:00 and the peak at 17:00
    day.snapshot_weightings.loc[:, :] = 2.0
    monkeypatch.setattr(large, "ieee118_gas12", lambda: day)
    monkeypatch.setattr(large, "STUDIES", {"response": large.STUDIES["response 0.2"]})
    row = large.studies(tmp_path, gap=0.01).loc["response"]
    assert 0.8 * 6000 <= row["electric peak"] < 6000
    assert 1.2 * 3480 >= row["electric valley"] > 3480
    assert_valid(iges.read_network(tmp_path / "response.nc"))
    assert "Schedule for ieee118_gas12" in (tmp_path / "response.html").read_text("utf-8")

"""`add_linepack`, `split_pipes`, and the checks on their columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import assert_unchanged, close, contents, hourly, one_pipe, packed_pipe, run, solve

import pypsa_iges as iges


def sized(**more):
    return one_pipe(weymouth=None, length=80, diameter=0.5, **more)


def by_hand(hhv, normal_density, compressibility):
    gas_constant = 101325 / (normal_density * 273.15)
    joules = np.pi * 0.25**2 * 80e3 * 1e5 * hhv * 1e6 / (compressibility * gas_constant * 283.15)
    return joules / 3.6e9


def test_the_constant_follows_from_the_size_and_the_recorded_gas(caplog):
    n = sized(gas="hydrogen")
    assert list(iges.add_linepack(n)) == ["pipe"]
    close(n.links.linepack_per_bar, by_hand(141.8, 0.0899, 1.03))
    close(sized(linepack=True).links.linepack_per_bar, by_hand(52.2, 0.79, 0.9))
    assert not caplog.text


def test_a_gas_that_is_not_recorded_is_given_or_assumed_aloud(caplog):
    n = one_pipe()
    n.links[["length", "diameter"]] = 80.0, 0.5
    iges.add_linepack(n, gas="methane")
    close(n.links.linepack_per_bar, by_hand(55.5, 0.7175, 0.9))
    assert not caplog.text
    iges.add_linepack(n)
    close(n.links.linepack_per_bar, by_hand(52.2, 0.79, 0.9))
    assert "that of natural gas" in caplog.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: iges.add_linepack(n), "'pipe'.*`diameter`.*`per_bar`"),
        (lambda n: iges.add_linepack(n, "hose", 5), "'hose' is not in the network"),
        (lambda n: iges.add_linepack(n, "station", 5), "'station'.*no pipe"),
        (lambda n: iges.add_linepack(n, per_bar=-5), "'pipe'.*`linepack_per_bar` is negative"),
        (lambda n: iges.add_linepack(n, per_bar=np.nan), "'pipe'.*`per_bar` is NaN"),
        (lambda n: iges.add_linepack(n, per_bar=5, gas="methane"), "either `per_bar` or `gas`"),
        (lambda n: iges.add_pipeline(n, "new", "A", "Z", 5, linepack=True), "'new'.*size"),
        (lambda n: iges.add_pipeline(n, "new", "A", "Z", 5, linepack=50), "`linepack_per_bar`"),
        (lambda n: iges.split_pipes(n), "either `parts` or `max_length`"),
        (lambda n: iges.split_pipes(n, parts=2.5), "'pipe'.*whole number"),
        (lambda n: iges.split_pipes(n, max_length=10), "'pipe'.*no `length`"),
        (lambda n: iges.split_pipes(n, parts=3), "'pipe part 3'.*Rename"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, message):
    n = one_pipe()
    iges.add_compressor(n, ["station", "pipe part 3"], "A", "Z")
    before = contents(n)
    with pytest.raises(iges.InputError, match=message):
        call(n)
    assert_unchanged(n, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: n.buses.insert(0, "pressure_initial", 5e6), "'A'.*`pressure_initial`"),
        (lambda n: n.add("Store", "A linepack", bus="A"), "'A linepack'.*Rename"),
        (lambda n: n.add("Link", "x", bus0="A", bus1="B", linepack_per_bar=1), "'x'.*needs a pipe"),
        (lambda n: n.snapshot_weightings.update({"stores": hourly(n, 0)}), "`stores` weighting"),
        (lambda n: n.add("Store", "s", bus="A", corrective_ramp=-1), "'s'.*`corrective_ramp`"),
    ],
)
def test_bad_columns_stop_a_solve(change, message):
    change(n := packed_pipe())
    with pytest.raises(iges.InputError, match=message):
        run(n)


def test_an_initial_pressure_that_is_ignored_or_missing_is_named(caplog):
    n = packed_pipe()
    n.buses.loc["A", "pressure_initial"] = 60
    iges.check(n)
    assert "'B': it has no `pressure_initial`" in caplog.text
    iges.add_linepack(n, per_bar=0)
    iges.check(n)
    assert "'A': `pressure_initial` is ignored" in caplog.text


def test_a_grid_that_starts_full_is_named(caplog):
    n = packed_pipe()
    for pressures, named in (([70.0, 60.0], False), ([70.0, 70.0], True)):
        n.buses["pressure_initial"] = pressures
        iges.check(n)
        assert ("must then end as full" in caplog.text) == named


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 5), st.floats(0.9, 1.1))
def test_a_split_pipe_has_the_same_steady_flow(parts, climb):
    n = one_pipe((500, 500), elevation_factor=climb, marginal_cost=1.0)
    iges.add_pipeline(
        n,
        "pipe",
        "A",
        "Z",
        hourly(n, [10, 8]),
        elevation_factor=climb,
        marginal_cost=1.0,
        overwrite=True,
    )
    names = iges.split_pipes(n, parts=parts)
    summary, flows = solve(n), np.array([10, 8]) * np.sqrt(50**2 - climb * 30**2)
    close(n.links_t.p0[names].T, np.tile(flows, (parts, 1)), 1e-4)
    close(summary.objective, (11 * flows + 30 * (500 - flows)).sum(), 1e-4)


def test_the_parts_share_the_length_and_the_linepack():
    n = sized(linepack=True)
    n.buses[["pressure_initial", "x"]] = [[50.0, 0.0], [40.0, 3.0]]
    whole = n.links.linepack_per_bar["pipe"]
    assert list(iges.split_pipes(n, max_length=30)) == [f"pipe part {k}" for k in (1, 2, 3)]
    close(n.links[["length", "linepack_per_bar"]], [[80 / 3, whole / 3]] * 3)
    close(n.buses.loc["pipe node 1", ["pressure_initial", "x"]], [2200**0.5, 1])
    assert iges.split_pipes(n, max_length=30).empty

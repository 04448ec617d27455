"""MATPOWER cases, against a DC optimal power flow that shares no code with the package."""

import numpy as np
import pypsa
import pytest
from format_files import MATPOWER, assert_same, edited, reported, saved, shared, solved
from matpowercaseframes import CaseFrames
from pytest import approx
from scipy.optimize import linprog

import pypsa_iges as iges


@pytest.fixture
def read(tmp_path):
    return lambda text=MATPOWER, **options: iges.from_matpower(
        saved(tmp_path, "case.m", text), **options
    )


def optimal_cost(bus, gen, branch, gencost, dcline=(), base=100):
    """Over angles, outputs, their costs and the DC lines' flows."""
    place = {row[0]: k for k, row in enumerate(bus)}
    unit = np.eye(len(bus) + 2 * len(gen) + len(dcline))
    angle, power, cost, sent = np.split(unit, np.cumsum([len(bus), len(gen), len(gen)]))
    live = {row[0] for row in bus if row[1] != 4}
    balance = np.zeros((len(bus), len(unit)))
    demand = np.array([(row[2] + row[4]) * (row[0] in live) for row in bus], float)
    limits = []  # rows and the most that each may be
    for k, (row, (model, _, _, count, *terms)) in enumerate(zip(gen, gencost, strict=True)):
        on = row[7] > 0 and row[0] in live
        balance[place[row[0]]] += power[k]
        limits += [(power[k], on * row[8]), (-power[k], -row[9] * on)]
        lines = [terms[int(count) - 2 : int(count)]]
        if model == 1:
            x, y = np.reshape(terms[: 2 * count], (-1, 2)).T
            slopes = np.diff(y) / np.diff(x)
            lines = zip(slopes, y[1:] - slopes * x[1:], strict=True)
        limits += [(a * power[k] - cost[k], -b * on) for a, b in lines]
    for start, end, _, x, _, rate, _, _, tap, shift, on, least, most in branch:
        if on and {start, end} <= live:
            across, b = angle[place[start]] - angle[place[end]], base / x / (tap or 1)
            for at, sign in ((start, -1), (end, 1)):
                balance[place[at]] += sign * b * across
                demand[place[at]] += sign * b * np.deg2rad(shift)
                limits += [(sign * b * across, rate + sign * b * np.deg2rad(shift))] * int(rate > 0)
            limits += [(across, np.deg2rad(most)), (-across, -np.deg2rad(least))]
    for k, row in enumerate(dcline):
        balance[place[row[0]]] -= sent[k]
        balance[place[row[1]]] += (1 - row[16]) * sent[k]
        demand[place[row[1]]] += row[15]
        limits += [(sent[k], row[10]), (-sent[k], -row[9])]
    return linprog(cost.sum(axis=0), *zip(*limits, strict=True), balance, demand, (None, None)).fun


def random_case(seed):
    """A ring with chords and an isolated bus, with one of everything that the DC model knows."""
    rng = np.random.default_rng(seed)
    numbers = [int(x) for x in rng.choice(np.arange(1, 99), 8, replace=False)]
    bus = [
        [x, kind, rng.uniform(-10, 60), 5, rng.choice([0, 3]), 9, 1, 1, 0, volts, 1, 1.1, 0.9]
        for x, kind, volts in zip(
            numbers, [3, 2, 1, 1, 2, 1, 1, 4], [230] * 5 + [0, 110, 110], strict=True
        )
    ]
    pairs = [(k, (k + 1) % 7) for k in range(7)] + [(0, 3), (0, 3), (1, 5), (2, 6), (7, 0)]
    branch = []
    for k, (start, end) in enumerate(pairs):
        x = -0.02 if k == 4 else rng.uniform(0.1, 0.3)
        rate, tap, shift = rng.choice([0, 30, 50]), rng.choice([0, 0.93]), rng.choice([0, 0, -3, 2])
        widest = rng.choice([360, 4])
        ends = numbers[start], numbers[end]
        branch.append([*ends, 0.01, x, 0.02, rate, 0, 0, tap, shift, k != 9, -widest, widest])
    units = [
        (0, 1, 0, 400, [2, 0, 0, 3, 0, 10, 120]),
        (1, 1, 10, 90, [1, 0, 0, 3, 20, 500, 40, 800, 70, 1700]),
        (4, 1, -40, 60, [1, 0, 0, 3, -40, -900, 10, 300, 60, 2000]),
        (2, 1, -30, 0, [2, 0, 0, 2, 45, 0]),
        (3, 0, 5, 99, [2, 0, 0, 2, 1, 77]),
        (7, 1, 5, 99, [2, 0, 0, 2, 1, 33]),
        *((k, 1, -300, 300, [1, 0, 0, 3, -300, 3e4, 0, 0, 300, 9e4]) for k in range(7)),
    ]
    gen = [[numbers[k], 9, 0, 9, -9, 1, 100, on, high, low] for k, on, low, high, _ in units]
    dcline = [[numbers[0], numbers[5], 1, 0, 0, 0, 0, 1, 1, -9, 12, 0, 0, 0, 0, 0.5, 0.03]]
    gencost = [cost + [0] * (10 - len(cost)) for *_, cost in units]
    return {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost, "dcline": dcline}


def as_text(case):
    def matrix(rows):
        return ";\n".join(" ".join(repr(float(cell)) for cell in row) for row in rows)

    tables = (f"mpc.{name} = [\n{matrix(rows)}\n];\n" for name, rows in case.items())
    return "mpc.baseMVA = 100;\n" + "".join(tables)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 5))]
)
def test_a_case_costs_what_its_dc_optimal_power_flow_does(read, seed):
    case = random_case(seed)
    assert solved(read(as_text(case))).objective == approx(optimal_cost(**case), rel=1e-6)


def test_quadratic_and_constant_costs_count(read):
    n = solved(read(edited(MATPOWER, "3 0 10 0", "3 0.2 10 7", "3 0 40 0", "3 0.1 40 5")))
    # Both units meet at a price of 50, where the line is just full.
    assert n.objective == approx(0.2 * 100**2 + 1000 + 7 + 0.1 * 50**2 + 2000 + 5, rel=1e-5)


def test_an_angle_limit_holds_on_a_negative_reactance(read):
    line = read(edited(MATPOWER, "0.01 0.1 0", "0.01 -0.1 0", "-360 360", "-2 2")).lines.iloc[0]
    assert (line.s_nom * line.s_max_pu, line.v_ang_max) == (approx(np.deg2rad(2) * 1000), np.inf)


def test_committable_units_pay_their_constant_only_while_on(read):
    text = edited(MATPOWER, "2 0 0 3 0 40 0", "2 500 20 3 0.1 40 5")
    unit = read(text, committable=True).generators.loc["gen 2"]
    assert (unit.stand_by_cost, unit.start_up_cost, unit.shut_down_cost) == (approx(5), 500, 20)
    assert unit.marginal_cost == approx(40 + 0.1 * 200 / 8)


def test_what_departs_from_matpower_is_reported(read):
    text = MATPOWER[: MATPOWER.index("%% generator cost")] + "mpc.reserves.zones = [1 1];\n"
    lines = "1 2 0 0 0 100 0 0 0 0 1 0 0;\n1 2 0 0.1 0 0 0 0 0 0 1 -5 9;"
    text = edited(text, "1 2 0.01 0.1 0 100 0 0 0 0 1 -360 360;", lines, "2 1 150", "2 3 150")
    n = read(text + "mpc.bus_name = {'North'; 'St John''s'};\n", marginal_cost={2: 30})
    assert list(n.buses.index) == ["North", "St John's"]
    assert list(n.generators.marginal_cost) == [1, 30]
    assert list(n.lines.v_ang_max) == [np.inf, 9]
    for words in ("reactance is 0", "differ by direction", "reference buses", "no `gencost`"):
        assert words in reported(n, "assumed")
    assert "reserves.zones" in reported(n, "left out")


def test_rows_on_one_line_and_short_branches_give_the_same_case(read):
    text = edited(
        MATPOWER, "0.9;\n2", "0.9; 2", "0 0 99 -99", "0, 0, Inf, ...\n-Inf,", " -360 360", ""
    )
    assert_same(read(text), read())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 150 30", "2 1 150", "line 8: this row of `bus` has 12 values"),
        ("2 1 150", "2 1 NaN", "line 8: nan in `bus` is not a number"),
        ("2 1 150", "1 1 150", "line 8: bus 1: its number comes twice"),
        ("1 2 0.01", "1 5 0.01", "line 19: branch 1: `T_BUS` is no bus"),
        ("1 200 0;\n]", "1 200 300;\n]", "line 14: gen 2: `PMIN` is above"),
        ("3 0 40 0", "4 1 0 40 0", "line 25: this cost is of degree 3"),
        ("3 0 40 0", "3 -1 40 0", "line 14: gen 2: its price in `gencost` falls"),
        ("3 0 40 0", "5 0 40 0", "line 25: this cost has 3 terms"),
        ("2 0 0 3 0 40 0;\n", "", "line 23: `gencost` has 1 rows"),
        ("mpc.baseMVA = 100;", "mpc.baseMVA = 0;", "line 3: `baseMVA` is 0"),
        ("%% branch data", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 17: .* never run"),
        (MATPOWER[MATPOWER.index("mpc.gencost") :], "", "line 22: the file ends below"),
    ],
)
def test_a_malformed_case_is_named_with_its_line_and_changes_nothing(read, old, new, message):
    n = pypsa.Network()
    with pytest.raises(iges.InputError, match=f"case.m, {message}"):
        read(edited(MATPOWER, old, new), n=n)
    assert n.buses.empty and n.lines.empty and iges.import_report(n).empty


@pytest.mark.slow
@pytest.mark.parametrize(("buses", "published"), [(14, 2051.53), (118, 93132.68), (300, None)])
def test_the_cases_of_pglib(buses, published):
    path = shared(f"matpower/pglib_opf_case{buses}_ieee.m")
    case = CaseFrames(str(path))
    tables = (
        getattr(case, x).to_numpy(float).tolist() for x in ("bus", "gen", "branch", "gencost")
    )
    expected = published or optimal_cost(*tables)
    assert solved(iges.from_matpower(path)).objective == approx(expected, rel=1e-5)


@pytest.mark.parametrize("committable", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_unit_out_of_service_stops_no_release_of_pypsa(read, committable):
    text = edited(MATPOWER, "0 10 0;", "0.01 10 0;", "100 1 200 0;\n]", "100 0 200 0;\n]")
    n = read(edited(text, "150 30", "50 30"), committable=committable)
    assert solved(n).objective == approx(0.01 * 50**2 + 10 * 50)
    assert ("gen 2" in n.generators.index) != ("needs PyPSA 1.4" in reported(n, "left out"))


def test_check_refuses_an_inactive_unit_only_where_pypsa_fails_on_it(read):
    n = read(edited(MATPOWER, "0 10 0;", "0.01 10 0;"))
    n.generators.loc["gen 1", "active"] = False
    try:
        n.optimize.create_model()
    except KeyError:
        with pytest.raises(iges.UnsupportedError, match=r"'gen 1': inactive .* Remove it"):
            iges.check(n)
    else:
        iges.check(n)
        assert solved(n).objective == approx(150 * 40)


@pytest.mark.parametrize(
    "start", ["old.gencost", "gencost", "return;\nmpc.gencost", "function mpc = b\nmpc.gencost"]
)
def test_what_matlab_would_not_return_is_not_read(read, start):
    assert_same(read(f"{MATPOWER}{start} = [2 0 0 2 99 0; 2 0 0 2 99 0];\n"), read())

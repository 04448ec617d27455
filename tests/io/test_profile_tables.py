"""Profiles as people keep them give the right MW and hours, and say what had to be assumed."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pypsa
import pytest
from networks import solve

import pypsa_iges as iges

QUARTERS = pd.date_range("2026-01-02 23:30", periods=4, freq="15min")
ENDS = QUARTERS + pd.Timedelta("15min")
MW = [40, 80, 60, 20]
BERLIN = "Europe/Berlin"
SPRING, AUTUMN = (
    pd.date_range(day, periods=5, freq="h", tz=BERLIN) for day in ("2026-03-29", "2026-10-25")
)


@pytest.fixture(scope="module")
def blank():
    n = pypsa.Network()
    n.add("Bus", "grid")
    n.add("Load", ["city", "007"], bus="grid", p_set=[200.0, 0.0])
    n.add("Generator", "plant", bus="grid", p_nom=500, marginal_cost=30)
    return n


@pytest.fixture
def n(blank):
    return blank.copy()


@pytest.fixture
def attach(n, tmp_path):
    def attach(table, snapshots=None, hours=1.0, **options):
        if snapshots is not None:
            n.set_snapshots(snapshots)
            n.snapshot_weightings = n.snapshot_weightings * hours
        if isinstance(table, str):
            (tmp_path / "loads.csv").write_text(table, "utf-8")
            table = tmp_path / "loads.csv"
        iges.attach_profiles(n, table, **options)
        return n.loads_t.p_set["city"].tolist(), n.snapshot_weightings.objective.tolist()

    return attach


def csv(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def ranges(start, end=None, dash=" - "):
    return QUARTERS.strftime(start) + dash + ENDS.strftime(end or start)


def scaled(factor, suffix=""):
    return [f"{factor * x:g}{suffix}" for x in MW]


CLOCKS, DAYS = QUARTERS.strftime("%H:%M"), QUARTERS.strftime("%d.%m.%Y")
LONG = pd.DataFrame({"time": [*QUARTERS] * 2, "name": np.repeat(["city", "007"], 4), "x": MW * 2})
DATED = {
    "intervals": csv("MTU (CET/CEST),city", ranges("%d.%m.%Y %H:%M"), MW),
    "intervals with slashes": csv("MTU,city", ranges("%d/%m/%Y %H:%M:%S"), MW),
    "intervals within a day": csv("when,city", ranges("%Y-%m-%d %H:%M", "%H:%M", "-"), MW),
    "iso intervals": csv("when,city", ranges("%Y-%m-%dT%H:%MZ", dash="/"), MW),
    "from and to": csv("Datum von,Datum bis,city", QUARTERS, ENDS, MW),
    "date, from and to": csv("Datum,von,bis,city", DAYS, CLOCKS, ENDS.strftime("%H:%M"), MW),
    "date and interval": csv("day,slot,city", DAYS, ranges("%H:%M", dash="\N{EN DASH}"), MW),
    "last minute": csv("start,end,city", QUARTERS, ENDS - pd.Timedelta("1min"), MW),
    "ends": csv("Interval End,city", ENDS, MW),
    "periods": csv("date,period,city", DAYS, [95, 96, 1, 2], MW),
    "hour and minute": csv("date,hour,minute,city", DAYS, QUARTERS.hour, QUARTERS.minute, MW),
    "kW in brackets": csv("time,city [kW]", QUARTERS, scaled(1e3)),
    "GW in parentheses": csv("time,City (GW)", QUARTERS, scaled(1e-3)),
    "in MWh": csv("time,city in MWh", QUARTERS, scaled(0.25)),
    "kWh behind a bar": csv("time,city_kWh", QUARTERS, scaled(250)),
    "GWh a day": csv("time,city / GWh/d", QUARTERS, scaled(0.024)),
    "row of units": csv("time,city\nUTC,[kW]", QUARTERS, scaled(1e3)),
    "column of units": csv("time,city,unit", QUARTERS, scaled(1e3), ["kW"] * 4),
    "unit in each cell": csv("time,city", QUARTERS, scaled(1e3, " kW")),
    "per cent": csv("time,city", QUARTERS, scaled(0.5, "%")),
    "per cent in the heading": csv("time,city (%)", QUARTERS, scaled(0.5)),
    "long": LONG.to_csv(index=False),
    "long with row numbers": "Loads\n\n" + LONG.rename(columns={"x": "MW"}).to_csv(),
    "long with units": LONG.assign(x=LONG.x * 250, Unit="kWh")[::-1].to_csv(index=False),
    "long DataFrame": LONG,
    "name in the title": csv("City (MW),\ntime,city", QUARTERS, MW),
    "IntervalIndex": pd.DataFrame({"city": MW}, pd.IntervalIndex.from_arrays(QUARTERS, ENDS)),
    "long in any case": LONG.assign(name=["City", *LONG.name[1:]]),
    "drifting times": csv("time,city", QUARTERS - pd.to_timedelta([0, 3, 7, 9], "ms"), MW),
    "long Series": LONG.set_index(["time", "name"]).x,
    "a row for each load": pd.DataFrame([MW], ["city"], QUARTERS).to_csv(index_label="load"),
    "DataFrame with units": pd.DataFrame({"city [GW]": np.divide(MW, 1e3)}, QUARTERS),
    "DataFrame of intervals": pd.DataFrame({"city": scaled(0.5, " %")}, ranges("%d.%m.%Y %H:%M")),
}


@pytest.mark.parametrize("form", DATED)
def test_each_form_gives_the_same_quarters_of_an_hour(n, attach, caplog, form):
    power, hours = attach(DATED[form])
    assert power == pytest.approx(MW)
    assert hours == [0.25] * 4
    assert list(n.snapshots) == list(QUARTERS)
    assert not caplog.text


@pytest.mark.parametrize(
    "times",
    [
        CLOCKS,
        ["23:30", "23:45", "24:00", "00:15"],
        QUARTERS.strftime("%I:%M %p"),
        ranges("%H:%M", dash="-"),
        QUARTERS.time,
        QUARTERS - QUARTERS[0],
    ],
)
def test_bare_times_give_their_hours(attach, times):
    assert attach(pd.DataFrame({"city": MW}, times)) == (MW, [0.25] * 4)


def test_a_second_table_finds_the_snapshots_of_the_first(attach):
    for _ in range(2):
        assert attach(csv("hour ending,city", CLOCKS, MW)) == (MW, [0.25] * 4)


def test_quarters_of_an_hour_cost_a_quarter(n, attach):
    """200 MW in all, for a quarter of an hour each, at 30."""
    attach(csv("time,city", CLOCKS, MW))
    n.remove("Load", "007")  # a load of 0 without a series is refused as lost
    assert solve(n).objective == pytest.approx(1500)


@pytest.mark.parametrize(
    ("heading", "step"), [("hour", 0.25), ("time [min]", 15), ("Quarter hour", 1)]
)
def test_elapsed_time_gives_its_hours(attach, heading, step):
    assert attach(csv(f"{heading},city", step * np.arange(4), MW)) == (MW, [0.25] * 4)


def test_excels_times_of_day_and_percentages(attach, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Uhrzeit", "city"])
    book.active.append([None, "%"])
    times = [
        datetime.time(23, 30),
        datetime.time(23, 45),
        datetime.timedelta(1),
        datetime.time(0, 15),
    ]
    for line, (time, power) in enumerate(zip(times, MW, strict=True), 3):
        book.active.append([time, power / 200])
        book.active.cell(line, 2).number_format = "0.0%"
    book.save(tmp_path / "loads.xlsx")
    assert attach(tmp_path / "loads.xlsx") == (MW, [0.25] * 4)


def hourly(*hours, day="2026-01-15"):
    return [f"{day} {hour:02}:00" for hour in hours]


@pytest.mark.parametrize(
    ("table", "hours", "said"),
    [
        (csv("time,city", hourly(0, 1, 3, 4), MW), [1, 2, 1, 1], "no row for '2026-01-15 02:00'"),
        (csv("time,city", hourly(0, 1, 2, 4), MW), [1, 1, 2, 1], "02:00 stands for 2 h"),
        (csv("hour,city", [22, 23, 0, 2], MW), [1, 1, 2, 1], "jump after 0"),
        (csv("hour,city", [1, 2, 4, 5], MW), [1, 2, 1, 1], "jump after 2"),
        (
            csv("from,to,city", hourly(0, 1, 3, 4), hourly(1, 2, 4, 5), MW),
            [1] * 4,
            "no row for '2026-01-15 02:00'. That time is left out",
        ),
        (
            csv("time,city", hourly(0, 1) + hourly(0, 1, day="2026-07-15"), MW),
            [1] * 4,
            "jump after '2026-01-15 01:00'",
        ),
        (csv("time,city,note", CLOCKS, MW, ["", "guess", 3, ""]), [0.25] * 4, "column 'note'"),
        (csv("time,city", CLOCKS, MW) + "\nSource: our meters", [0.25] * 4, "Skipped line 6"),
        (csv("All in kW\n\ntime,city", CLOCKS, scaled(1e3)), [0.25] * 4, "taken to be in kW"),
        (csv("time,city", CLOCKS, scaled(1e3)) + "\nAll in kW", [0.25] * 4, "taken to be in kW"),
        (csv("time,city", ["00:00", "08:00", "16:00", "24:00"], MW), [8] * 4, "a further 8 h"),
        (csv("time,city", hourly(6, 12, 18, 24), MW), [6] * 4, "as the end of its interval"),
    ],
)
def test_what_is_assumed_is_said(attach, caplog, table, hours, said):
    assert attach(table) == (MW, hours)
    assert said in caplog.text


def clock_change_tables(times):
    local, values = times.tz_localize(None), range(5)
    ends = (times + pd.Timedelta("1h")).strftime("%d.%m.%Y %H:%M")
    return [
        csv("time,city", times, values),
        csv("time,city", times.strftime("%Y-%m-%d %H:%M (%Z)"), values),
        csv("time,city", local, values),
        csv("time,city", local[::-1], values[::-1]),
        csv("MTU (CET/CEST),city", local.strftime("%d.%m.%Y %H:%M - ") + ends, values),
        pd.DataFrame({"city": values}, times),
        pd.DataFrame({"time": local, "load": "city", "value": values}),
    ]


@pytest.mark.parametrize("table", [*clock_change_tables(SPRING), *clock_change_tables(AUTUMN)])
def test_each_hour_of_a_clock_change_counts_once(attach, table):
    for _ in range(2):  # The second time, the network has the snapshots already.
        assert attach(table) == ([0, 1, 2, 3, 4], [1] * 5)


def test_a_clock_change_is_a_guess_unless_the_zone_is_given(n, attach, caplog):
    table = csv("time,city", SPRING.tz_localize(None), range(5))
    attach(table, timezone=BERLIN)
    assert not caplog.text
    attach(table)
    assert "changed just before '2026-03-29 03:00'" in caplog.text


def test_an_empty_row_for_the_skipped_hour(attach):
    table = csv("time,city", hourly(0, 1, 2, 3, day="2026-03-29"), [5, 6, "N/A", 7])
    assert attach(table) == ([5, 6, 7], [1, 1, 1])


@pytest.mark.parametrize(
    ("day", "count"), [("2026-03-29", 23), ("2026-10-25", 25), ("2026-11-01", 25)]
)
def test_a_days_hours_are_counted_through_the_change(n, attach, day, count):
    table = csv("date,hour,city", [day] * count, range(1, count + 1), range(count))
    assert attach(table) == (list(range(count)), [1] * count)
    assert n.snapshots[0] == pd.Timestamp(day)


HOURS = pd.date_range("2026-01-15", periods=2, freq="h")
HALVES = pd.date_range("2026-01-15", periods=4, freq="30min")
IN_UTC = pd.date_range("2026-01-14 23:00", periods=4, freq="h")


@pytest.mark.parametrize(
    ("table", "snapshots", "options", "power", "said"),
    [
        (csv("time,city", HALVES, MW), HOURS, {}, [60, 40], "30 min were averaged"),
        (csv("time,city [MWh]", HALVES, MW), HOURS, {}, [120, 80], "averaged"),
        (csv("time,city", HALVES.strftime("%H:%M"), MW), HOURS, {}, [60, 40], "averaged"),
        (csv("time,city", HALVES[:3], MW[:3]), HOURS, {}, [60, 60], "missing within"),
        (csv("time,city", HOURS, [1, 2]), HALVES, {"hours": 0.5}, [1, 1, 2, 2], "1 h were held"),
        (csv("time,city", HALVES, MW), HALVES, {}, MW, "were set to 0.5 h"),
        (csv("city [MWh]", MW), HALVES, {"hours": 0.5}, [80, 160, 120, 40], "energy in each"),
        (csv("time,city", IN_UTC, MW), IN_UTC[::2], {"hours": 2}, [60, 40], "averaged"),
        (csv("time,city", IN_UTC, MW), IN_UTC[::2], {}, [40, 60], ""),
        (csv("time (UTC),city", IN_UTC, MW), HOURS, {"timezone": BERLIN}, [40, 80], ""),
        (csv("time (UTC),city", IN_UTC, MW), HOURS, {}, [80, 60], "on the table's clock"),
        (csv("time,city", HOURS.tz_localize(BERLIN), [1, 2]), IN_UTC[:2], {}, [1, 2], "in UTC"),
        (csv("time (UTC),city", IN_UTC, MW), list(HOURS.tz_localize(BERLIN)), {}, [40, 80], ""),
        (csv("time,city", ["0:00", "1:00"], [5, 6]), ["01:00"], {}, [6], ""),
        (
            csv("time,city", ["00:00", "12:00"], [1, 2]),
            pd.date_range("2026-01-15 12:00", periods=4, freq="12h"),
            {"hours": 12},
            [2, 1, 2, 1],
            "every day",
        ),
    ],
)
def test_other_steps_and_clocks_than_the_networks(
    attach, caplog, table, snapshots, options, power, said
):
    assert attach(table, snapshots, **options)[0] == pytest.approx(power)
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (csv("time,city [kW]", CLOCKS, MW), {"unit": "MW"}, "states its own unit"),
        (csv("time,city", CLOCKS, scaled(1, "%")), {"unit": "MW"}, "states its own unit"),
        (csv("time,city [MVA]", CLOCKS, MW), {}, "'MVA' is no unit"),
        (csv("time,city [kW]\n,MW", CLOCKS, MW), {}, "'kW', 'MW'. Keep one"),
        (csv("time,city", CLOCKS, ["70%", 80, 60, 20]), {}, "line 2.*'70%'.*every cell"),
        (csv("time,city,cty", CLOCKS, MW, scaled(1, "%")), {}, "'cty'.*Did you mean 'city'"),
        (csv("time,city", ["01:00", "02:00", "02:00", "03:00"], MW), {}, "'02:00' twice"),
        (csv("time,city", hourly(1, 2, 2, 3), MW), {}, "02:00' twice"),
        (csv("time,city", [*CLOCKS[:3], "noon"], MW), {}, "line 5.*'noon' is not a time"),
        (csv("from,to,city", hourly(0, 1), hourly(2, 3), [1, 2]), {}, "overlaps the next"),
        (csv("time,city", [f"{HOURS[0]}+01:00", HOURS[1]], [1, 2]), {}, "line 3.*no offset"),
        (LONG[:-1].to_csv(), {}, "'007'.*missing.*00:15"),
        (csv("time,city\n,m3/h", CLOCKS, MW), {}, "'m3/h' is no unit"),
        (LONG.to_csv(index=False).replace("x\n", "x\n,,m3/h\n"), {}, "'m3/h' is no unit"),
        (LONG.assign(y=1), {}, "'x', 'y' all hold numbers"),
    ],
)
def test_what_is_unclear_is_refused(n, attach, table, options, message):
    with pytest.raises(iges.InputError, match=message):
        attach(table, **options)
    assert list(n.snapshots) == ["now"] and n.loads_t.p_set.empty


def test_a_missing_row_is_not_filled_in_for_existing_snapshots(attach):
    with pytest.raises(iges.InputError, match="no row for the snapshot '2026-01-15 01:00:00'"):
        attach(csv("time,city", HALVES.delete(2), MW[:3]), HALVES)


@pytest.mark.parametrize(
    "table",
    [
        csv("time,city", ["00h00", "00h15"], MW[:2]),
        csv("time,city", ["01.01. 00:00", "01.01. 00:15"], MW[:2]),
        csv("t,city", [0, 15, 30, 45], MW),
        csv("t,city", [0, 15, 30, 60], MW),
        csv("city", MW * 24),
        csv("period,city", range(1, 49), MW * 12),
        csv("time,city", [f"Q{k}" for k in range(96)], MW * 24),
    ],
    ids=range(7),
)
def test_rows_that_may_not_be_hours_are_refused(attach, table):
    with pytest.raises(iges.InputError, match="length of a snapshot is unknown"):
        attach(table)


@pytest.mark.parametrize("snapshots", [QUARTERS, CLOCKS])
def test_quarters_of_an_hour_with_pypsas_default_weighting_get_their_own(attach, snapshots):
    assert attach(csv("city [MWh]", scaled(0.25)), snapshots) == (MW, [0.25] * 4)

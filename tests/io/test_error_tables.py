"""Tables of errors as people save them give the clean table, or a message that names the cause."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_iges as iges

HOURS = pd.date_range("2026-01-15", periods=2, freq="h")
TIMES = pd.date_range("2020-01-13 22:00", periods=3, freq="h")
VALUES = [[1.5, -1200.25], [-0.125, 3.0], [2.0, 0.0]]
CLEAN = """time,Süd load,wind
2020-01-13 22:00,1.5,-1200.25
2020-01-13 23:00,-0.125,3
2020-01-14 00:00,2,0
"""
ENDS = TIMES + pd.Timedelta("1h")
WIDE = pd.DataFrame(VALUES, TIMES.rename("time"), ["Süd load", "wind"])
LONG = WIDE.reset_index().melt("time", var_name="name")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def n():
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", "bus")
    n.add("Load", ["Süd load", "007"], bus="bus", p_set=100.0)
    n.add("Generator", "wind", bus="bus", p_nom=50)
    return n


@pytest.fixture
def read(n, tmp_path):
    def read(content, **options):
        path = tmp_path / "errors.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return iges.read_errors(path, n, **options)

    return read


def assert_clean(errors):
    assert list(errors.columns) == ["Süd load", "wind"]
    assert list(errors.index) == list(TIMES)
    assert errors.to_numpy().tolist() == VALUES


def with_times(heading, cells):
    rows = [f"{cell},{a},{b}" for cell, (a, b) in zip(cells, VALUES, strict=True)]
    return "\n".join([f"{heading},Süd load,wind", *rows])


SAVED = {
    "clean": CLEAN,
    "semicolons": GERMAN,
    "grouped digits": GERMAN.replace("1200", "1.200"),
    "separator line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "title": "Forecast errors, winter\nExported on Monday\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces and case": CLEAN.replace("Süd load,wind", " SÜD  Load , Wind "),
    "unit in heading": CLEAN.replace("wind", "wind [MW]"),
    "minus sign": CLEAN.replace(",-", ",\N{MINUS SIGN}"),
    "dotted dates": with_times("Zeit", TIMES.strftime("%d.%m.%Y %H:%M")),
    "american dates": with_times("Timestamp", TIMES.strftime("%m/%d/%Y %I:%M %p")),
    "offset": with_times("datetime", TIMES.strftime("%Y-%m-%dT%H:%M:%S+01:00")),
    "no time heading": with_times("", TIMES),
    "date and clock": with_times("Date,Time", TIMES.strftime("%Y-%m-%d,%H:%M")),
    "hour ending": with_times("Date,HE", ["2020-01-13,23", "2020-01-13,24", "2020-01-14,1"]),
    "intervals": with_times(
        "MTU", TIMES.strftime("%d.%m.%Y %H:%M - ") + ENDS.strftime("%d.%m.%Y %H:%M")
    ),
    "from and to": with_times("From,To", TIMES.astype(str) + "," + ENDS.astype(str)),
    "row of units": CLEAN.replace("wind\n", "wind\n,MW,MWh\n"),
    "other units": WIDE.assign(wind=WIDE.wind * 1e3).to_csv().replace("wind", "wind in kW"),
    "remarks": WIDE.assign(flag=["", "checked, twice", "ok"]).to_csv(),
    "long": LONG.to_csv(index=False),
    "long, German": "Fehler 2020\n" + LONG.to_csv(index=False, sep=";", decimal=","),
    "long, in kW": LONG.assign(value=LONG.value * 1e3).to_csv().replace("value", "error (kW)"),
    "serial days": with_times("time", [43843.916667, 43843.958333, 43844]),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_saved_form_gives_the_clean_table(read, form):
    assert_clean(read(SAVED[form]))


def test_a_workbook_with_a_title_and_a_sheet_of_notes(n, tmp_path):
    table = pd.DataFrame(VALUES, TIMES.rename("Time"), ["süd load", "wind"])
    with pd.ExcelWriter(tmp_path / "errors.xlsx") as writer:
        pd.DataFrame({"notes": ["from the control room"]}).to_excel(writer, sheet_name="About")
        table.to_excel(writer, sheet_name="Errors", startrow=2, startcol=1)
        writer.sheets["Errors"]["A1"] = "Forecast errors"
    assert_clean(iges.read_errors(tmp_path / "errors.xlsx", n))
    with pytest.raises(iges.InputError, match="'About', 'Errors'"):
        iges.read_errors(tmp_path / "errors.xlsx", n, sheet="Fehler")


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
)
def test_numbers_come_back_exactly(n, tmp_path_factory, values, form):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    table = pd.DataFrame({"007": values, "wind": 0.5})
    table.to_csv(path, sep=form[0], decimal=form[1], index=False)
    assert iges.read_errors(path, n)["007"].tolist() == values


def test_what_is_ambiguous_needs_an_option(read):
    with pytest.raises(iges.InputError, match=r"line 2.*'1,234' may be 1234 or 1.234"):
        read("007;wind\n1,234;5\n")
    assert read("007;wind\n1,234;5\n", decimal=",")["007"].tolist() == [1.234]
    dates = with_times("time", ["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(iges.InputError, match="day or the month first"):
        read(dates)
    assert read(dates, dayfirst=True).index.month.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("wind", "wnd"), "'wnd' is not a load.*Did you mean 'wind'"),
        (CLEAN.replace("1.5", "1.5 kW"), "line 2, column 'Süd load': '1.5 kW' is not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2.*no heading.*decimal commas"),
        (CLEAN.replace("1.5", "inf"), "line 2.*infinite"),
        (CLEAN.replace("wind", "SÜD LOAD"), "repeat a name"),
        (CLEAN.replace("2020-01-14 00:00", "soon"), "line 4.*'soon' is not a date"),
        (CLEAN + "Total,3.375,-1197.25\n", "line 5.*totals"),
        (CLEAN.splitlines()[0], "no rows"),
        ("a,b\n1,2\n", "none of the columns"),
        ("", "empty"),
        (CLEAN.replace("wind", "wind [%]"), "is a share.*Multiply by the forecast"),
        (LONG.to_csv().replace("wind", "wnd"), "'wnd' is not a load.*Did you mean 'wind'"),
    ],
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(iges.InputError, match=message):
        read(content)


def test_gaps_and_unknown_columns_are_never_passed_over_in_silence(read, caplog):
    errors = read(CLEAN.replace("-0.125", "n/a"))
    assert errors.wind.tolist() == [-1200.25, 0]
    assert "Dropped 1 of 3 rows" in caplog.text
    with pytest.raises(iges.InputError, match="line 3: 'Süd load' has no value"):
        read(CLEAN.replace("-0.125", ""), gaps="raise")
    assert list(read(CLEAN.replace("wind", "tide"), unknown="ignore")) == ["Süd load"]
    assert "Skipped the column 'tide'" in caplog.text


@pytest.mark.parametrize("hours", [HOURS, ["00:00", "01:00"], [0, 1], [1, 2]])
def test_samples_by_snapshot_and_a_gap_drops_the_whole_sample(read, hours):
    table = pd.DataFrame({"Sample": np.repeat([*"abc"], 2), "Hour": [*hours] * 3})
    errors = read(table.assign(wind=[1, 2, 3, None, 5, 6])[::-1].to_csv(index=False))
    assert errors.wind.to_dict() == {
        ("a", HOURS[0]): 1,
        ("a", HOURS[1]): 2,
        ("c", HOURS[0]): 5,
        ("c", HOURS[1]): 6,
    }


@pytest.mark.parametrize(
    "table",
    [LONG, LONG.set_index("time"), LONG.set_index(["name", "time"]).value, WIDE.tz_localize("CET")],
)
def test_dataframes_and_workbooks_in_any_form(n, tmp_path, table):
    assert_clean(iges.read_errors(table, n))
    if getattr(table.index, "tz", None) is None:
        pd.DataFrame(table).to_excel(tmp_path / "errors.xlsx", merge_cells=False)
        assert_clean(iges.read_errors(tmp_path / "errors.xlsx", n))


def test_names_that_look_like_numbers_in_long_form(read):
    errors = read("sample,hour,load,error\na,0,007,1\na,1,007,2\nb,1,007,4\nb,0,007,3\n")
    assert errors["007"].unstack().to_numpy().tolist() == [[1, 2], [3, 4]]


def test_energy_in_a_quarter_of_an_hour_is_four_times_the_power(read, caplog):
    errors = read("time,wind [MWh]\n2020-01-13 00:00,1\n2020-01-13 00:15,2\n2020-01-13 00:45,3\n")
    assert errors.wind.tolist() == [(4 + 8 + 12) / 3]
    assert "no row for '2020-01-13 00:30'" in caplog.text


def test_a_history_of_quarters_is_averaged_over_each_hour_of_a_clock_change(read):
    times = pd.date_range("2025-10-26 01:00", periods=16, freq="15min", tz="CET", name="time")
    errors = read(pd.DataFrame({"wind": [*range(15), None], "007": 1}, times).to_csv())
    assert errors.wind.tolist() == [1.5, 5.5, 9.5]
    assert errors.index.hour.tolist() == [1, 2, 2]


def test_times_are_converted_to_the_snapshots_zone(read):
    in_utc = (TIMES - pd.Timedelta("1h")).strftime("%Y-%m-%dT%H:%MZ")
    assert_clean(read(with_times("time", in_utc), timezone="Europe/Berlin"))


def test_the_repeated_hour_of_autumn_keeps_both_samples(read):
    times = pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz="CET").tz_localize(None)
    table = pd.DataFrame({"wind": [1, 2, 3, 4], "007": [5, 6, 7, 8]}, times.rename("time"))
    errors = read(table.reset_index().melt("time").to_csv(index=False))
    assert errors.index.hour.tolist() == [1, 2, 2, 3]
    assert errors.to_dict("list") == table.to_dict("list")


def test_samples_in_shorter_steps_are_averaged_over_each_snapshot(read, caplog):
    halves = ["00:00", "00:30", "01:00", "01:30"]
    table = pd.DataFrame({"sample": np.repeat([1, 2], 4), "time": halves * 2, "wind": range(8)})
    assert read(table.to_csv(index=False)).wind.tolist() == [0.5, 2.5, 4.5, 6.5]
    assert "30 min were averaged" in caplog.text


def test_a_fit_by_hour_says_which_clock_it_took(n):
    times = pd.date_range("2025-01-01", periods=24 * 10, freq="h", tz="UTC")
    errors = pd.DataFrame({"007": np.random.default_rng(0).normal(size=len(times))}, times)
    notes = [
        " ".join(iges.fit_uncertainty(n.copy(), errors, by_hour=True, timezone=zone).notes)
        for zone in (None, "CET")
    ]
    assert ["`timezone`" in each for each in notes] == [True, False]


def test_a_carriers_total_is_shared_among_its_loads(n):
    n = n.copy()
    n.loads.loc["007", "p_set"] = 300.0
    totals = pd.DataFrame({"Electricity": [8.0, -4.0], "wind": [1.0, 2.0]})
    errors = iges.read_errors(totals, n)
    assert errors.to_dict("list") == {"Süd load": [2, -1], "007": [6, -3], "wind": [1, 2]}
    assert "by their forecast energy" in errors.attrs["notes"][0]
    both = totals.assign(**{"007": 1.0})
    with pytest.raises(iges.InputError, match="total of loads such as '007'"):
        iges.read_errors(both, n)
    assert list(iges.read_errors(both, n, unknown="ignore")) == ["007", "wind"]

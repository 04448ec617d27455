"""CSV folders that have been through a spreadsheet, and saving without damage."""

import csv
import shutil

import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_iges as iges
from pypsa_iges.io.networks import write_network
from pypsa_iges.io.tables.writing import guarded, unguarded

AWKWARD = ["007", "1e3", "NA", "=1+1", "-x", "'=y", "@z", "a,b", "a;b", "Süd"]


@pytest.fixture(scope="module")
def original():
    return iges.examples.add_study(iges.examples.six_bus(), response=True, deviation=0.1)


@pytest.fixture(scope="module")
def exported(original, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    original.export_to_csv_folder(folder)
    return folder


@pytest.fixture
def folder(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "network")


def assert_same(n, original):
    assert list(n.snapshots) == list(original.snapshots)
    assert n.meta == original.meta
    for table in ("buses", "generators", "links", "lines", "loads"):
        found, expected = (getattr(each, table).sort_index() for each in (n, original))
        pd.testing.assert_frame_equal(
            found, expected, check_like=True, check_dtype=False, check_index_type=False
        )
    assert n.loads_t.p_set.to_dict() == original.loads_t.p_set.to_dict()


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


def german(text, name):
    text = text.replace(",", ";").replace("True", "WAHR").replace("False", "FALSCH")
    text = text.replace(".", ",").replace("2026-01-15", "15.01.2026").replace(":00:00", ":00")
    return text.replace("\n", "\r\n").encode("cp1252")


def decorated(text, name):
    head, _, body = text.partition("\n")
    rows = body.replace(",", " , ").replace("\n", "\n\n")
    return f"The {name} of our grid\n\n{head.upper()}\n{rows}".encode("utf-8-sig")


def resorted(text, name):
    head, *rows = text.splitlines()
    return "\n".join([head, *rows[::-1]]).replace(",", "\t").encode("utf-16")


@pytest.mark.parametrize("save", [german, decorated, resorted])
def test_a_folder_saved_by_a_spreadsheet_is_the_same_network(original, folder, save):
    for file in list(folder.glob("*.csv")):
        file.write_bytes(save(file.read_text("utf-8"), file.stem))
        file.rename(file.with_name(file.name.capitalize()))
    assert_same(iges.read_network(folder), original)


def test_series_are_matched_by_their_times_and_names(original, folder):
    original.loads_t.p_set[::-1].rename(columns=str.lower).to_csv(folder / "loads-p_set.csv")
    edit(folder / "loads.csv", "B3 load,B3", "B3 load,b3")
    edit(folder / "buses.csv", "N1,gas", "N1,Gas")
    edit(folder / "buses.csv", "pressure_min", "Pressure Min")
    assert_same(iges.read_network(folder), original)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators", "2200.0", "2200 MW", r"line 2, column 'p_nom': '2200 MW' is not a number"),
        ("generators", "2200.0", "#REF!", "'#REF!' is a spreadsheet's error"),
        ("generators", "True", "on?", r"'committable': 'on\?' is not True or False"),
        ("generators", "S2,", "S1,", "line 3.*'S1' comes twice"),
        ("loads", ",B2\n", ",B 2\n", "'B 2' is not in buses.csv. Did you mean 'B2'"),
        ("loads", ",B2\n", ",\n", "line 2.*names no bus"),
        ("buses", "pressure_min", "pressure_min (psi)", "Rename it to 'pressure_min'"),
        ("links", "weymouth", "weymoth", "would be ignored. Did you mean 'weymouth'"),
        ("buses", "pressure_min", "PRESSURE_MAX", "mean the same"),
        ("loads-p_set", "B2 load", "B2 laod", "Did you mean 'B2 load'"),
        ("loads-p_set", "28.0", "", "line 2, column 'B2 load': an empty cell is a gap"),
        ("loads-p_set", "\n1,", "\n7,", "line 3.*'7' is not in snapshots.csv"),
        ("snapshots", "01:00:00", "00:00:00", "line 3.*comes twice"),
    ],
)
def test_the_cause_is_named(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(iges.InputError, match=f"{file}.csv.*{message}"):
        iges.read_network(folder)


def test_an_empty_cell_and_a_table_of_the_users_own_are_warned_of(folder, caplog):
    edit(folder / "generators.csv", "2200.0", "")
    edit(folder / "generators.csv", "p_min_pu", "heat_rate")
    shutil.copy(folder / "lines.csv", folder / "line.csv")
    iges.read_network(folder)
    for warning in ("'p_nom' is empty for 'S1'", "mean 'lines.csv'"):
        assert warning in caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("lines.csv", "line.csv"),
        ("loads-p_set.csv", "loads_p_set.csv"),
        ("loads-p_set.csv", "loads-p_set.txt"),
        ("loads-p_set.csv", "loads-p_sett.csv"),
    ],
)
def test_a_misnamed_table_is_refused(folder, old, new):
    (folder / old).rename(folder / new)
    with pytest.raises(iges.InputError, match=f"{new}.* would be ignored. Did you mean"):
        iges.read_network(folder)


@pytest.mark.parametrize("name", ["loads-p_set.csv", "lines.csv", "snapshots.csv"])
def test_a_saved_table_that_is_gone_is_refused(original, tmp_path, name):
    write_network(original, tmp_path)
    (tmp_path / name).unlink()
    with pytest.raises(iges.InputError, match=f"{name}, which is gone"):
        iges.read_network(tmp_path)


def test_a_load_that_lost_its_column_is_refused(original, tmp_path):
    write_network(original, tmp_path)
    file = tmp_path / "loads-p_set.csv"
    pd.read_csv(file, index_col=0).drop(columns="B3 load").to_csv(file)
    with pytest.raises(iges.InputError, match="column for 'B3 load', which is gone"):
        iges.read_network(tmp_path)


def test_a_profile_beside_a_saved_network_is_not_read(original, tmp_path):
    write_network(original, tmp_path)
    (tmp_path / "loads-2025.csv").write_text("time,town\n00:00,5\n")
    assert_same(iges.read_network(tmp_path), original)


@pytest.mark.both_stacks
def test_a_load_of_zeros_stays_so_among_scenarios(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Bus", "grid")
    n.add("Load", ["mill", "town"], bus="grid", p_set=20)
    iges.attach_profiles(n, {"mill": [0, 0], "town": [0, 7]})
    n.set_scenarios(["wet", "dry"])
    write_network(n, tmp_path / "a.nc")
    found = iges.read_network(tmp_path / "a.nc").get_switchable_as_dense("Load", "p_set")
    assert found["dry"].to_dict("list") == {"mill": [0, 0], "town": [0, 7]}
    assert (n.loads.p_set == 20).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.nc", "Cannot read"), ("a.json", "pypsa-iges import"), ("a.csv", "Give the folder")],
)
def test_a_file_that_is_no_network(tmp_path, name, message):
    (tmp_path / name).write_text("{}")
    with pytest.raises(iges.InputError, match=message):
        iges.read_network(tmp_path / name)


def test_a_workbook_opens_without_further_packages(original, tmp_path):
    original.export_to_excel(tmp_path / "network.xlsx")
    assert_same(iges.read_network(tmp_path / "network.xlsx"), original)


@pytest.mark.parametrize("case", ["six_bus", "ieee118_gas48"])
def test_a_clean_folder_is_read_as_pypsa_reads_it(cases, case):
    with pypsa.option_context("general.allow_network_requests", False):
        assert_same(iges.read_network(cases / case), pypsa.Network(cases / case))


def test_awkward_names_stay_text_and_come_back(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Bus", AWKWARD)
    n.add("Load", AWKWARD, bus=AWKWARD, p_set=pd.DataFrame(-1.5, n.snapshots, AWKWARD))
    write_network(n, tmp_path / "folder")
    with (tmp_path / "folder" / "loads.csv").open(encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell[0] in "=+-@"]
    assert_same(iges.read_network(tmp_path / "folder"), n)


@settings(derandomize=True, max_examples=100, database=None)
@given(st.text("'=+-@1a.", max_size=4))
def test_the_guard_against_formulas_can_be_undone(name):
    assert unguarded(guarded(name)) == name

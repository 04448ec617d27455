"""Saving destroys no file of the user's, whether it succeeds, fails or is killed."""

import itertools
import json
import os
import zipfile
from pathlib import Path

import openpyxl
import pytest
from networks import one_bus

import pypsa_iges as iges
from pypsa_iges import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, links or resource limits")


@pytest.fixture(scope="module")
def old():
    n = one_bus([1, 2], coal={"p_nom": 5})
    n.add("Store", "tank", bus=n.buses.index[0])
    return n


@pytest.fixture(scope="module")
def new():
    return one_bus([3, 4, 5], coal={"p_nom": 7})


@pytest.fixture
def saved(old, tmp_path):
    iges.write_network(old, folder := tmp_path / "saved")
    (folder / "errors.csv").write_text("mine")
    return folder


def contents(folder):
    return {str(x.relative_to(folder)): x.is_dir() or x.read_bytes() for x in folder.rglob("*")}


@pytest.mark.parametrize(
    "name", ["loads.csv", "loads.xlsx", "loads-2025.csv", "Generators-offers.csv", "meta.json"]
)
def test_a_working_folder_with_a_file_in_the_way_is_refused(new, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(iges.InputError, match=f"holds '{name}'.*new folder"):
        iges.write_network(new, tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_saving_again_drops_the_old_tables_and_keeps_other_files(new, saved):
    (saved / "loads.csv").write_text((saved / "loads.csv").read_text() + "\n")
    iges.write_network(new, saved)
    assert iges.read_network(saved).stores.empty
    assert (saved / "errors.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["loads-2025.csv", "lines.csv", "buses.xlsx"])
def test_a_table_added_to_a_saved_folder_is_kept(new, saved, name):
    (saved / name).write_text("mine")
    before = contents(saved)
    with pytest.raises(iges.InputError, match=name):
        iges.write_network(new, saved)
    assert contents(saved) == before


@pytest.mark.parametrize("text", ["", "{", "[]", '{"buses": 1}'])
def test_a_damaged_manifest_lists_nothing(new, saved, text):
    (saved / "iges-manifest.json").write_text(text)
    before = contents(saved)
    with pytest.raises(iges.InputError, match="did not save"):
        iges.write_network(new, saved)
    assert contents(saved) == before


def test_a_manifest_has_no_say_over_other_files(new, saved, tmp_path):
    (outside := tmp_path / "loads.csv").write_text("mine")
    entries = json.loads((manifest := saved / "iges-manifest.json").read_text())
    entries |= dict.fromkeys(["../loads", str(tmp_path / "loads"), "errors"], entries["loads"])
    manifest.write_text(json.dumps(entries))
    iges.write_network(new, saved)
    assert outside.read_text() == (saved / "errors.csv").read_text() == "mine"


@posix
def test_a_table_that_is_a_link_is_not_written_through(new, saved, tmp_path):
    (outside := tmp_path / "profile.csv").write_text("mine")
    (saved / "loads.csv").unlink()
    (saved / "loads.csv").symlink_to(outside)
    iges.write_network(new, saved)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("name", ["folder", "study.xlsx"])
def test_what_an_earlier_release_saved_can_be_replaced(new, tmp_path, name):
    zipfile.ZipFile(Path(__file__).parents[1] / "data/fitted_format_2.zip").extractall(tmp_path)
    iges.write_network(new, tmp_path / name)
    assert len(iges.read_network(tmp_path / name).snapshots) == 3


def test_a_sheet_added_to_a_saved_workbook_is_kept(new, tmp_path):
    iges.write_network(new, path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("notes")
    book.save(path)
    with pytest.raises(iges.InputError, match="sheets 'notes', which"):
        iges.write_network(new, path)
    assert "notes" in openpyxl.load_workbook(path)


def test_a_folder_is_put_back_if_one_file_is_locked(new, saved, monkeypatch):
    before, replace = contents(saved), Path.replace

    def locked(source, target):
        if source.parts[-2:] == ("new", "loads.csv"):
            raise PermissionError("open in a spreadsheet")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError, match=r"Cannot write .*saved: open in"):
        iges.write_network(new, saved)
    assert contents(saved) == before


def is_killed(work, step):
    """Run it in a process that dies, with no clean-up, just before that move or deletion."""
    if pid := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert code in (0, 9)
        return code == 9
    steps = itertools.count()

    def mortal(function):
        return lambda *a, **k: os._exit(9) if next(steps) == step else function(*a, **k)

    os.replace, os.unlink, os.rmdir = map(mortal, (os.replace, os.unlink, os.rmdir))
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


@posix
def test_a_folder_is_the_old_or_the_new_one_wherever_its_write_is_killed(tmp_path):
    before, after = {"a": b"1", "b": b"1", "mine": b"0"}, {"b": b"2", "c": b"2", "mine": b"0"}

    def write():
        with files.replacing_in_folder(folder, lambda: [folder / "a", folder / "b"]) as draft:
            for name in "bc":
                (draft / name).write_bytes(b"2")

    found = []
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        for name, data in before.items():
            (folder / name).write_bytes(data)
        if not is_killed(write, step):
            break
        is_killed(lambda folder=folder: files.recover(folder), 1)
        files.recover(folder)
        found.append([before, after].index(contents(folder)))
    assert found == [0] * 3 + [1] * 7


@posix
@pytest.mark.parametrize(("step", "snapshots"), [(4, 2), (14, 3)])
def test_opening_a_folder_mends_a_killed_save(new, saved, step, snapshots):
    assert is_killed(lambda: iges.write_network(new, saved), step)
    assert len(iges.read_network(saved).snapshots) == snapshots
    assert not list(saved.glob(".*"))


@posix
@pytest.mark.parametrize("name", ["a.xlsx", "folder"])
def test_the_next_write_clears_a_killed_one_but_not_a_running_one(new, tmp_path, name):
    with files.replacing(tmp_path / "running") as draft:
        draft.write_text("whole")
        assert is_killed(lambda: iges.write_network(new, tmp_path / name), 0)
        assert len(list(tmp_path.iterdir())) == 2
        iges.write_network(new, tmp_path / "b.nc")
    assert {file.name for file in tmp_path.iterdir()} == {"running", "b.nc"}


def test_another_machines_draft_is_cleared_once_it_is_old(new, tmp_path):
    for name in ("old", "young"):
        (tmp_path / f".iges-draft-00000000-1-{name}").mkdir()
    os.utime(tmp_path / ".iges-draft-00000000-1-old", (0, 0))
    iges.write_network(new, tmp_path / "a.nc")
    assert [file.name[-5:] for file in tmp_path.glob(".*")] == ["young"]

"""No command replaces what it reads, and a full disk spoils nothing."""

import io
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pypsa_iges as iges
from pypsa_iges.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and resource limits")


@pytest.fixture(scope="module")
def prepared(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    assert main(["solve", str(small), "-o", str(folder / "grid")]) == 0
    n = iges.read_network(folder / "grid")
    for name in ("grid.nc", "grid.xlsx", "out"):
        iges.write_network(n, folder / name)
    errors = pd.DataFrame({"L": range(-6, 6)})
    errors.to_excel(folder / "errors.xlsx", index=False)
    errors.to_csv(folder / "errors.csv", index=False)
    (folder / "fit.toml").write_text("[shedding]\n[uncertainty]\nerrors = 'errors.xlsx'")
    (folder / "log.toml").write_text("[solver]\noptions = { log_file = 'grid.nc' }")
    shutil.copy(Path(__file__).parents[2] / "examples/tutorial/power.m", folder)
    return folder


@pytest.fixture
def files(prepared, here, monkeypatch):
    """A function that gives the bytes of every file in the working folder."""
    shutil.copytree(prepared, here, dirs_exist_ok=True)
    monkeypatch.setenv("HOME", str(here))
    Path("link.xlsx").symlink_to("errors.xlsx")
    Path("link.html").symlink_to("fit.toml")
    Path("link").symlink_to("grid")
    Path("hard.csv").hardlink_to("grid/loads.csv")
    return lambda: {file: file.is_dir() or file.read_bytes() for file in here.rglob("*")}


@pytest.mark.parametrize(
    "words",
    [
        "solve grid.nc -c fit.toml --tables errors.xlsx",
        "solve grid.nc -c fit.toml --tables link.xlsx",
        "solve grid.nc -c fit.toml --report link.html",
        "solve grid.nc -c log.toml",
        "solve grid.nc -o grid.nc",
        "solve ~/grid.xlsx --tables out/../grid.xlsx",
        "solve grid -o link",
        "solve grid --tables grid/loads.xlsx",
        "solve grid.nc --errors out/loads.csv -o out",
        "evaluate grid errors.csv -o link/loads.csv",
        "evaluate grid errors.csv -o hard.csv",
        "evaluate grid.nc errors.csv -o errors.csv",
        "report grid.nc --errors fit.toml -o link.html",
        "compare grid.nc errors.csv -c fit.toml -o errors.xlsx",
        "sweep grid.nc variance 0.9 -c fit.toml -o errors.xlsx",
        "import power.m --profiles errors.xlsx -o errors.xlsx",
        "import power.m --generator-profiles out/loads.csv -o out",
        "import power.m --into grid.nc -o grid.nc",
        "init grid grid/buses.csv --force",
    ],
)
def test_no_output_replaces_an_input(call, files, words):
    before, answer = files(), call(*words.split())
    assert answer["exit_code"] == 2
    assert "is an input of this command" in answer["error"]
    assert files() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.xlsx --tables a.xlsx", "its own file"),
        ("-o out --tables out/loads.xlsx", "its own file"),
        ("-o errors.xlsx", "would be lost"),
        ("-o .", "holds 'loads-2025.csv'"),
    ],
)
def test_an_output_in_the_way_is_refused_before_the_solve(call, write, files, words, message):
    write("mine", "loads-2025.csv")
    before, answer = files(), call("solve", "grid.nc", "--time-limit", 0, *words.split())
    assert answer["exit_code"] == 2
    assert message in answer["error"]
    assert files() == before


def test_outputs_may_lie_beside_a_networks_tables(call, files):
    assert call("solve", "grid", "-o", "out", "--tables", "grid/tables.xlsx")["exit_code"] == 0


@pytest.mark.parametrize(
    "words",
    [
        "import power.m -o grid.nc",
        "import power.m -o grid.xlsx",
        "import power.m -o grid",
        "import power.m -o fresh",
        "init --force fit.toml",
    ],
)
def test_a_full_disk_is_named_and_spares_the_old_file(files, monkeypatch, words):
    import resource

    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr("sys.stderr", told := io.StringIO())
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # Python would keep a file cut short.
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        code = main(words.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 2
    assert f"Cannot write {words.split()[-1]}: " in told.getvalue()
    assert files() == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_an_answer_that_cannot_be_written_is_no_success(monkeypatch, capfd):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", full)
        assert main(["init", "--json"]) == 2
    assert "Cannot write standard output" in capfd.readouterr().err

"""CI's runs, on a toy suite: each test runs where it should, and none is lost."""

import os
import subprocess
import sys

import stacks

SETTINGS = "[pytest]\naddopts = -m 'not slow'\nmarkers =\n slow\n both_stacks\n newest_stack\n"
HEAD = "import os, pytest\nFULL = os.environ['STACK'] == 'full'\n"
SUITE = {
    "test_plain.py": """
def test_quick(): pass
@pytest.mark.slow
def test_slow(): pass
@pytest.mark.both_stacks
def test_both(): pass
@pytest.mark.slow
@pytest.mark.both_stacks
def test_slow_both(): pass
@pytest.mark.slow
@pytest.mark.skipif(FULL, reason="too old")
def test_slow_new(): pass
def test_lost(): pytest.importorskip("absent_everywhere")
def test_data(): pytest.skip("../shared/cases is absent")
""",
    "test_extra.py": "FULL or pytest.importorskip('absent_here')\ndef test_extra(): pass",
    "test_listed.py": "def test_listed(): pass",
    "io/test_files.py": "def test_file(): pass",
    "test_lost.py": "pytest.importorskip('absent_everywhere')",
    "cli/test_commands.py": """
@pytest.mark.slow
def test_command(): pass
@pytest.mark.slow
def test_command_extra(): FULL or pytest.importorskip("absent_here")
""",
}


def test_each_test_runs_on_its_stack_and_one_that_ran_on_neither_is_named(tmp_path):
    (tmp_path / "pytest.ini").write_text(SETTINGS)
    for name, code in SUITE.items():
        (path := tmp_path / "tests" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(HEAD + code)
    (tmp_path / "tests" / "slow.txt").write_text("test_listed.py\n")
    outcomes = tmp_path / "outcomes"
    env = os.environ | {"PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    env["PYTHONPATH"] = os.path.dirname(stacks.__file__)

    def passed(stack, *arguments):
        command = [sys.executable, "-m", "pytest", "-rp", "-pstacks", "--outcomes=outcomes"]
        shown = subprocess.check_output(
            [*command, *arguments], cwd=tmp_path, env=env | {"STACK": stack}, text=True
        )
        return {x.split("::test_")[1] for x in shown.splitlines() if x.startswith("PASSED")}

    assert passed("newest") == {"quick", "both", "file"}
    assert passed("newest", "-m", "slow and newest_stack") == {"slow_both", "slow_new", "command"}
    rest = {"slow", "both", "slow_both", "file", "extra", "command_extra", "listed"}
    assert passed("full", "-m", "", "--remaining") == rest
    assert passed("full", "tests/test_listed.py") == {"listed"}
    check = subprocess.run([sys.executable, stacks.__file__, outcomes], capture_output=True)
    assert check.returncode == 1
    lost = {line.split()[0] for line in check.stderr.decode().splitlines()}
    assert lost == {"tests/test_lost.py", "tests/test_plain.py::test_lost"}

"""A pytest plugin that shares the tests among the quick run, the slow run and CI's two stacks.

`python tests/stacks.py FILE` fails if a test in that file of outcomes was only ever skipped.
"""

import json
import re
import sys
from pathlib import Path

import pytest

NEWEST_FOLDERS = ("tests/cli/", "tests/iplot/", "tests/report/", "tests/test_docs.py")
# The longest tests start first, so that no worker is left alone with one at the end.
LONGEST = ("tests/examples/", "tests/algorithms/test_windows.py")
# What a machine may lack, whichever packages it has.
EXCUSED = re.compile(r"\.\./shared/|chromium", re.I)


def pytest_addoption(parser):
    parser.addoption("--outcomes", type=Path, help="append each test's outcome to this file")
    parser.addoption(
        "--remaining",
        action="store_true",
        help="leave out the tests that ran according to --outcomes, unless marked both_stacks",
    )


def pytest_configure(config):
    path = config.getoption("outcomes")
    if config.getoption("remaining") and not (path and path.is_file()):
        raise pytest.UsageError("--remaining needs the --outcomes of an earlier run")
    if path and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder(path))


def slow_files(config):
    """Those of slow.txt, unless files are named: who names one wants its tests."""
    if config.args_source == pytest.Config.ArgsSource.ARGS:
        return set()
    folder = config.rootpath / "tests"
    files = {folder / name for name in (folder / "slow.txt").read_text("utf-8").split()}
    if missing := [file.name for file in files if not file.is_file()]:
        raise pytest.UsageError(f"tests/slow.txt lists {missing}, which do not exist")
    return files


@pytest.hookimpl(tryfirst=True)  # `-m` must see the marks
def pytest_collection_modifyitems(config, items):
    listed = slow_files(config)
    for item in items:
        # pandas 2 and 3 read files differently.
        if item.nodeid.startswith("tests/io/") and not item.get_closest_marker("slow"):
            item.add_marker("both_stacks")
        if item.path in listed:
            item.add_marker("slow")
        # A `skipif` may be for the full stack, which has the last turn.
        marked = any(map(item.get_closest_marker, ("both_stacks", "skipif")))
        if marked or item.nodeid.startswith(NEWEST_FOLDERS):
            item.add_marker("newest_stack")
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))
    if config.getoption("remaining"):
        ran, _ = read(config.getoption("outcomes"))
        done = {x for x in items if x.nodeid in ran and not x.get_closest_marker("both_stacks")}
        config.hook.pytest_deselected(items=list(done))
        items[:] = [item for item in items if item not in done]


class Recorder:
    """Writes at the end, so that all of xdist's workers read the same file."""

    def __init__(self, path):
        self.path, self.outcomes = path, []

    def pytest_collectreport(self, report):
        if report.skipped:
            self.outcomes.append((report.nodeid, report.longrepr[-1]))

    def pytest_runtest_logreport(self, report):
        if report.skipped and not hasattr(report, "wasxfail"):
            self.outcomes.append((report.nodeid, report.longrepr[-1]))
        elif report.when == "call":
            self.outcomes.append((report.nodeid, None))

    def pytest_sessionfinish(self):
        with self.path.open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(outcome) + "\n" for outcome in self.outcomes)


def read(path):
    """The tests that ran, and the last reason of each test or file that was skipped."""
    outcomes = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    ran = {name for name, reason in outcomes if reason is None}
    return ran, {name: reason for name, reason in outcomes if reason is not None}


def never_ran(path):
    ran, skipped = read(path)
    ran |= {name.split("::")[0] for name in ran}
    return [
        f"{name} ran on no stack. {reason}"
        for name, reason in skipped.items()
        if name not in ran and not EXCUSED.search(reason)
    ]


if __name__ == "__main__":
    sys.exit("\n".join(never_ran(Path(sys.argv[1]))) or 0)

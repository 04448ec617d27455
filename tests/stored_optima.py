"""SCIP's optima, kept in `data/optima.txt` under a digest of the very program that it solved.

A change of the network or of the oracle gives another digest, and SCIP solves that program afresh.
With STORE_OPTIMA=1 in the environment, the tests append what SCIP had to work for.
"""

import hashlib
import os
import re
import tempfile
import time
import warnings
from pathlib import Path

FILE = Path(__file__).parent / "data" / "optima.txt"
WORTH_STORING, WORTH_A_WARNING = 0.1, 2.0  # CPU seconds


def digest(model):
    """Of the rows and settings, to ten digits: the last ones differ between machines."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("program.cip", "settings.set")]
        model.writeProblem(str(files[0]), verbose=False)
        model.writeParams(str(files[1]), comments=False, verbose=False)
        text = "".join(file.read_text("utf-8") for file in files)
    text = re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.10g}", text)
    return hashlib.sha256(re.sub(r"(?m)^#.*", "", text).encode()).hexdigest()[:20]


def recall(model, solve):
    """The stored optimum of this model, or else `solve()`."""
    key, lines = digest(model), FILE.read_text("utf-8").splitlines()
    if value := dict(line.split()[:2] for line in lines).get(key):
        return float(value)
    start, optimum = time.process_time(), solve()
    seconds = time.process_time() - start
    if os.environ.get("STORE_OPTIMA") and seconds > WORTH_STORING:
        test = os.environ["PYTEST_CURRENT_TEST"].rsplit(" ", 1)[0]
        with FILE.open("a", encoding="utf-8") as file:
            file.write(f"{key} {optimum!r} {test}\n")
    elif seconds > WORTH_A_WARNING:
        warnings.warn(f"SCIP took {seconds:.0f} s. STORE_OPTIMA=1 keeps its optimum.", stacklevel=2)
    return optimum

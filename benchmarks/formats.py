"""Print the table of real gas grids in docs/performance.md.

python benchmarks/formats.py FORMATS, where that folder holds gaslib/ and matgas/.
"""

import logging
import runpy
import sys
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from run import heading, line

import pypsa_iges as iges

GRIDS = {
    **{f"GasLib-{size}": {"path": f"gaslib/GasLib-{size}.zip"} for size in (11, 24, 40, 135)},
    "GasLib-134": {"path": "gaslib/GasLib-134", "scenario": "2012-02-08.scn"},
    "gaslib-582-G": {"path": "matgas/gaslib-582-G.m"},
}
DAY = pd.date_range("2026-01-15", periods=24, freq="h")
PROFILE = 0.85 + 0.15 * np.cos(np.arange(24) / 24 * 2 * np.pi)
DEVIATION = 0.05


def load(folder, path, **options):
    read = iges.from_matgas if path.endswith(".m") else iges.from_gaslib
    n = read(folder / path, **options)
    iges.add_load_shedding(n)
    return n


def as_robust_day(n):
    """The nomination is the peak, and the suppliers have room for its deviation."""
    iges.attach_profiles(n, pd.DataFrame({"gas": PROFILE}, DAY), unit="factor")
    n.generators.loc[n.generators.carrier == "gas supply", "p_nom"] *= 1 + 2 * DEVIATION
    iges.set_uncertainty(n, deviation=DEVIATION, gamma=0.4)
    return n


def seconds(n):
    hook = iges.iges_dro if iges.has_uncertainty(n) else iges.iges_deterministic
    start = perf_counter()
    n.optimize(extra_functionality=partial(hook, time_limit=600), log_to_console=False)
    return perf_counter() - start


def quality(n):
    shed = n.generators_t.p.filter(regex=" shed$").to_numpy().sum()
    changes = np.count_nonzero(np.diff(n.links_t.mode, axis=0))
    served = 1 - shed / n.loads_t.p.to_numpy().sum()
    return f"{served:.2%}", f"{iges.summary(n).gap:.3%}", changes, len(iges.validate(n))


def main(folder):
    if not (folder / "gaslib").is_dir():
        print(f"Skipped: {folder} does not hold gaslib/.")
        return
    times = "Nomination (s)", "Served", "Robust day (s)", "Ratio"
    heading("Real gas grids", "Grid", *times, "Served", "Gap", "Changes of mode", "Violations")
    for name, source in GRIDS.items():
        one, day = load(folder, **source), as_robust_day(load(folder, **source))
        alone, whole = seconds(one), seconds(day)
        figures = f"{alone:.1f}", quality(one)[0], f"{whole:.0f}", f"{whole / alone:.1f}"
        line(name, *figures, *quality(day))
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "northeast.py"))
    day = example["winter_day"](folder / "matgas")
    line("US Northeast, with its power grid", "", "", f"{seconds(day):.0f}", "", *quality(day))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    main(Path(sys.argv[1]))

"""The US Northeast, from the three files of GasPowerModels.jl to a robust day with a report.

python examples/northeast.py FOLDER, where FOLDER holds NG146.m, EP36.m and NG146-EP36.json.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

import pypsa_iges as iges

FILES = ("NG146.m", "EP36.m", "NG146-EP36.json")
# A made-up winter day, in per cent of the files' loads.
POWER = [72, 69, 68, 68, 70, 76, 85, 91, 92, 92, 91, 90]
POWER += [89, 88, 88, 89, 94, 100, 99, 97, 93, 88, 81, 75]
GAS = [78, 77, 77, 79, 83, 91, 98, 100, 97, 93, 89, 86]
GAS += [84, 83, 84, 87, 92, 96, 97, 96, 93, 89, 84, 80]


def winter_day(folder, hours=24):
    """The coupled grids with profiles, load shedding and uncertain loads."""
    n = iges.from_gaspowermodels(*(folder / name for name in FILES), marginal_cost=15)
    # The case prices power for a whole day.
    electric = n.generators.source_net == "power"
    n.generators.loc[electric, "marginal_cost"] /= 24
    day = pd.date_range("2026-01-15", periods=24, freq="h")
    profiles = pd.DataFrame({"electricity": POWER, "gas": GAS}, day) / 100
    iges.attach_profiles(n, profiles[:hours], unit="factor")
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, deviation=0.03, gamma=0.4)
    return n


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help=f"holds {', '.join(FILES)}")
    parser.add_argument("--report", type=Path, default=Path("northeast.html"))
    parser.add_argument("--hours", type=int, choices=range(1, 25), default=24, metavar="1..24")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS")
    arguments = parser.parse_args(words)

    n = winter_day(arguments.folder, arguments.hours)
    hook = partial(iges.iges_dro, time_limit=arguments.time_limit)
    status, condition = n.optimize(extra_functionality=hook, log_to_console=False)
    if status != "ok":
        raise SystemExit(f"No schedule was found: {condition}. Try a longer --time-limit.")
    print(iges.summary(n))
    iges.write_report(n, arguments.report)
    print(f"The report is in {arguments.report}.")
    return n


if __name__ == "__main__":
    main()

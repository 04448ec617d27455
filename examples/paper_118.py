"""Rerun the 24-hour study of He et al. (2019) on `ieee118_gas12`; needs the `pandapipes` extra.

    python examples/paper_118.py [--gap 1e-3] [--time-limit 300] [--output FOLDER]

The peaks are the paper's and the grid is pandapower's case118. The gas side, the costs and the
profiles are our own design, since the paper's input data is not public.
"""

import argparse
import logging
from functools import partial
from pathlib import Path

import pandas as pd

import pypsa_iges as iges
from pypsa_iges.examples import add_study, ieee118_gas12

STUDIES = {
    "plain": {},
    "response 0.1": {"response": True, "share": 0.1},
    "response 0.2": {"response": True, "share": 0.2},
    "robust": {"deviation": 0.1},
}


def solve(settings, **options):
    n = add_study(ieee118_gas12(), **settings)
    hook = iges.iges_dro if iges.has_uncertainty(n) else iges.iges_deterministic
    status, condition = n.optimize(
        extra_functionality=partial(hook, **options), log_to_console=False
    )
    if status != "ok":
        print(f"No schedule was found: {condition}.")
    return n if status == "ok" else None


def scheduled_load(n, carrier):
    """One carrier's load after response, in each hour."""
    loads = n.loads.index[n.loads.bus.map(n.buses.carrier) == carrier]
    response = n.generators_t.p.reindex(columns=loads + " DR", fill_value=0.0)
    return n.loads_t.p_set[loads].sum(axis=1) - response.sum(axis=1)


def describe(n):
    """One row of the table of studies."""
    figures = iges.summary(n)
    electricity, gas = scheduled_load(n, "AC"), scheduled_load(n, "gas")
    return {
        "objective": figures["objective"],
        "gap, %": 100 * figures["gap"],
        "production": figures["production_cost"],
        "penalty": figures["penalty"],
        "unit-hours": figures["unit_hours"],
        "electric peak": electricity.max(),
        "electric valley": electricity.min(),
        "gas peak": gas.max(),
        "gas valley": gas.min(),
        "seconds": sum(iges.run_info(n)["seconds"].values()),
    }


def studies(output=None, **options):
    """A row for each study. With an `output` folder, also its network and its report."""
    rows = {}
    for name, settings in STUDIES.items():
        print(f"Solving: {name}", flush=True)
        if (n := solve(settings, **options)) is None:
            continue
        rows[name] = describe(n)
        if output:
            stem = name.replace(" ", "_")
            n.export_to_netcdf(output / f"{stem}.nc")
            iges.write_report(n, output / f"{stem}.html")
    if not rows:
        raise SystemExit("No study found a schedule. Give a longer --time-limit.")
    table = pd.DataFrame.from_dict(rows, "index").reindex(list(STUDIES))
    table.insert(1, "change, %", 100 * (table.objective / table.objective.iloc[0] - 1))
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gap", type=float, default=1e-3, help="relative gap of each study")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each study")
    parser.add_argument("--output", type=Path, help="folder for solved networks and reports")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.output:
        arguments.output.mkdir(parents=True, exist_ok=True)
    table = studies(**vars(arguments))
    print(table.to_string(float_format=lambda x: f"{round(x, 2) + 0.0:,.2f}"))


if __name__ == "__main__":
    main()

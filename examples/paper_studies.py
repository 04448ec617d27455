"""Rerun the small studies of He et al. (2019) on `six_bus`, and print the tables of docs/paper.md.

    python examples/paper_studies.py

The paper's input data is not public. `six_bus` has its outline and our numbers.
"""

import logging
from functools import partial

import pandas as pd

import pypsa_iges as iges
from pypsa_iges.examples import add_study, six_bus

GAP = 1e-6  # some studies differ by less than the default gap
STORM = {"B2 load": 1.55, "N3 load": 1.3}
ROBUST = {"deviation": 0.1, "gamma": 0.4}
STUDIES = {
    "1: plain": {},
    "2: response, commitment kept": {"response": True},
    "3: response": {"response": True},
    "3.1: electricity response": {"response": "electricity"},
    "3.2: gas response": {"response": "gas"},
    "3.3: storm": {"storm": True},
    "3.4: storm, electricity response": {"storm": True, "response": "electricity"},
    "3.5: storm, gas response": {"storm": True, "response": "gas"},
    "4: robust": ROBUST,
    "5: robust, response": {**ROBUST, "response": True},
    "5.1: lost load worth 10 %": {**ROBUST, "response": True, "lost_load_share": 0.1},
    "5.2: lost load worth 1 %": {**ROBUST, "response": True, "lost_load_share": 0.01},
}


def build(storm=False, **settings):
    n = six_bus()
    if storm:
        n.loads_t.p_set[list(STORM)] *= pd.Series(STORM)
    return add_study(n, **settings)


def solve(n, **options):
    hook = iges.iges_dro if iges.has_uncertainty(n) else iges.iges_deterministic
    status, condition = n.optimize(
        extra_functionality=partial(hook, gap=GAP, **options), log_to_console=False
    )
    if status != "ok":
        raise RuntimeError(f"No schedule was found: {condition}.")
    return n


def peak_prices(n, carrier):
    return n.buses_t.marginal_price.iloc[-1][n.buses.carrier == carrier]


def describe(n):
    """One row of the table of studies."""
    figures = iges.summary(n)
    on = n.generators_t.status[["G2", "G3", "G4"]].join(n.links_t.status[["G1", "G5"]])
    shed = n.generators_t.p.filter(like=" shed").sum()
    is_gas = n.generators.bus[shed.index].map(n.buses.carrier) == "gas"
    return {
        "objective": figures["objective"],
        "production": figures["production_cost"],
        "penalty": figures["penalty"],
        "units off-peak": round(on.iloc[0].sum()),
        "units at peak": round(on.iloc[1].sum()),
        "electricity shed": shed[~is_gas].sum(),
        "gas shed": shed[is_gas].sum(),
        "top LMEP": peak_prices(n, "AC").max(),
        "top LMGP": peak_prices(n, "gas").max(),
    }


def studies():
    """Studies 1 to 5.2: a row for each."""
    solved = {}
    for name, settings in STUDIES.items():
        options = {"keep": solved["1: plain"]} if name.startswith("2:") else {}
        solved[name] = solve(build(**settings), **options)
    table = pd.DataFrame.from_dict({name: describe(n) for name, n in solved.items()}, "index")
    table.insert(1, "change, %", 100 * (table.objective / table.objective.iloc[0] - 1))
    return table


def breakpoint_sweep(counts=(2, 5, 10, 25, 50, 100, 150)):
    """Study 1 by the paper's method, against the exact pipe flow of the default method."""
    exact = solve(build())
    runs = {count: solve(build(), method="paper", breakpoints=count) for count in counts}
    rows = {
        name: {
            "objective": n.objective,
            "flow excess, %": 100 * flow_excess(n),
            "flow error, %": 100 * iges.summary(n)["weymouth_error"],
            "LMGP at N3": peak_prices(n, "gas")["N3"],
            "LMGP error": (peak_prices(n, "gas") - peak_prices(exact, "gas")).abs().max(),
        }
        for name, n in {**runs, "exact": exact}.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("breakpoints")


def flow_excess(n):
    """The most that a pipe carries beyond what its pressures can drive, over the largest flow.

    This is the part of the flow error that more breakpoints remove. They leave the other part,
    where a pipe carries less than its pressures would drive.
    """
    pipes = n.links.dropna(subset="weymouth")
    squared = n.buses_t.pressure**2
    drop = abs(squared[pipes.bus0].to_numpy() - squared[pipes.bus1].to_numpy())
    flow = n.links_t.p0[pipes.index].abs().to_numpy()
    return max(0.0, (flow - pipes.weymouth.to_numpy() * drop**0.5).max() / flow.max())


def gamma_sweep(values=(0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)):
    """Study 5.2 for several limits on the expected excess."""

    def change(n, gamma):
        iges.set_uncertainty(n, deviation=ROBUST["deviation"], gamma=gamma)

    table = iges.sweep(build(**STUDIES["5.2: lost load worth 1 %"]), change, values, gap=GAP)
    return table[["objective", "penalty"]].rename_axis("gamma")


def main():
    logging.disable(logging.WARNING)
    for run in (studies, breakpoint_sweep, gamma_sweep):
        print(run.__doc__, end="\n\n")
        print(run().to_string(float_format=lambda x: f"{round(x, 2) + 0.0:,.2f}"), end="\n\n")


if __name__ == "__main__":
    main()

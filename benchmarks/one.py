"""One measured run, in a process of its own. Takes its settings as JSON and prints its figures."""

import json
import logging
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import cases
import numpy as np
import pandas as pd

import pypsa_iges as iges
from pypsa_iges.algorithms import settings

BREAKPOINTS = 150
SPREAD, PERSISTENCE = 0.04, 0.9


def measure(
    folder,
    kind,
    hours=None,
    copies=1,
    deviation=None,
    by="carrier",
    time_limit=None,
    days=(),
    setting=None,
    gap=1e-3,
    linepack=None,
    batteries=None,
):
    if setting is not None:
        path, value = setting
        part, name = path.split(".")
        settings.DEFAULTS = settings.DEFAULTS.changed(part, **{name: value})
    n = cases.load(folder, hours, copies)
    cases.set_storage(n, linepack, batteries)
    if by == "zone":
        cases.add_zones(n)
    if kind not in ("plain", "lp"):
        iges.examples.add_study(n, response=deviation is not None, deviation=deviation, by=by)
    start = time.perf_counter()
    if kind in ("plain", "lp"):
        limits = {"mip_rel_gap": gap} | ({"time_limit": time_limit} if time_limit else {})
        _, condition = n.optimize(
            solver_options=limits,
            linearized_unit_commitment=kind == "lp",
            log_to_console=False,
            progress=False,
        )
        return {
            "seconds": time.perf_counter() - start,
            "condition": condition,
            "objective": n.objective,
        }
    if kind == "rsome":
        sys.path.append(str(Path(__file__).parents[1] / "tests"))
        from oracles import rsome_optimum

        objective = rsome_optimum(n, BREAKPOINTS)
        return {
            "seconds": time.perf_counter() - start,
            "condition": "optimal",
            "objective": objective,
        }
    hook = iges.iges_deterministic if deviation is None else iges.iges_dro
    method = "paper" if kind == "paper" else "auto"
    hook = partial(hook, method=method, gap=gap, time_limit=time_limit)
    status, condition = n.optimize(extra_functionality=hook)
    found = {"seconds": time.perf_counter() - start, "condition": condition}
    if status == "ok":
        found |= iges.summary(n).to_dict() | {"phases": iges.run_info(n)["seconds"]}
        history = iges.run_info(n)["convergence"]
        found["first"] = history.seconds[np.isfinite(history.objective)].min()
        found["violations"] = len(iges.validate(n))
    if kind == "unseen":
        return found | unseen_days(n, *days)
    return found | (evaluation(n, deviation, *days) if kind == "evaluation" else {})


def as_samples(n, shares):
    """`shares` are by day, by hour, and for electricity and then gas."""
    is_gas = n.loads.bus.map(n.buses.pressure_max).notna().to_numpy()
    forecast = n.get_switchable_as_dense("Load", "p_set").to_numpy()
    errors = (forecast * shares[:, :, is_gas.astype(int)]).reshape(-1, len(n.loads))
    index = pd.MultiIndex.from_product([range(len(shares)), n.snapshots])
    return pd.DataFrame(errors, index, n.loads.index)


def unseen_days(n, days):
    """Each carrier's error is normal, with 0.9 of it carried from hour to hour, and not cut off."""
    shares = np.random.default_rng(0).normal(0, SPREAD, (days, len(n.snapshots), 2))
    for t in range(1, len(n.snapshots)):
        shares[:, t] = PERSISTENCE * shares[:, t - 1] + np.sqrt(1 - PERSISTENCE**2) * shares[:, t]
    found = {}
    for redispatch in ("causal", "optimal"):
        table = iges.evaluate(n, as_samples(n, shares), redispatch, progress=False)
        found[redispatch] = table.total_cost.mean(skipna=False)
        found[f"{redispatch} shed"] = table.energy_shed.mean(skipna=False)
    return found


def evaluation(n, deviation, days, exact_days):
    """Each carrier's error is drawn anew for each hour, from the ends of its range."""
    draws = np.random.default_rng(0).choice([-1, 1], (days, len(n.snapshots), 2))
    samples, found = as_samples(n, deviation * draws), {}
    for flow, count in (("cuts", days), ("exact", exact_days)):
        start = time.perf_counter()
        table = iges.evaluate(n, samples.loc[: count - 1], flow=flow, progress=False)
        found[flow] = {
            "days": count,
            "seconds": time.perf_counter() - start,
            "mean shedding cost": table.shedding_cost.mean(),
            "mean surplus (MWh)": table.surplus.mean(),
            "days not ok": int((table.status != "ok").sum()),
        }
    return {"evaluation": found}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    print("\n" + json.dumps(measure(**json.loads(sys.argv[1]))))

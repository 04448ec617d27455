"""Print the tables of docs/performance.md.

python benchmarks/run.py CASES [--only scale linepack savings targets peers evaluation settings]
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SIX, SMALL, LARGE = "six_bus", "ieee24_gaslib40", "ieee118_gas48"
NATIONAL, EXAMPLE, PACKED = "germany", "ieee118_gas12", "ieee24_linepack"
DEVIATION = {SIX: 0.1, SMALL: 0.05, LARGE: 0.05, NATIONAL: 0.05, PACKED: 0.05}
PHASES = ("model", "bound", "pipe flow", "scenarios", "commitment", "affine rule", "prices")
# Label, case, settings, and the most time allowed as a multiple of plain PyPSA's.
TARGETS = (
    ("", SIX, {}, 3),
    (", no uncertainty", LARGE, {"deviation": None}, 3),
    (", each load alone", SMALL, {"by": "load"}, 50),
    (", ten zones", LARGE, {"by": "zone"}, None),
)
# Label, case, settings, the run that it is measured against, and the highest ratio allowed.
SCALE = (
    (", no uncertainty or response", NATIONAL, {"deviation": None, "gap": 0.01}, "lp", 6),
    ("", NATIONAL, {"gap": 0.02}, "lp", 20),
    (", 240 hours", SMALL, {"hours": 240, "gap": 0.002}, "auto", 15),
    (", ten copies", SMALL, {"copies": 10, "gap": 0.005}, "auto", 20),
    ("", EXAMPLE, {"gap": 0.005}, "plain", 10),
    ("", LARGE, {}, "plain", 3),
    ("", SMALL, {}, "plain", 2),
)
# Label, case and settings. With linepack each may take `LINEPACK_RATIO` times as long.
LINEPACK = (
    (", no uncertainty or response", PACKED, {"deviation": None, "gap": 0.005}),
    ("", PACKED, {"gap": 0.005}),
    (", no uncertainty or response", NATIONAL, {"deviation": None, "gap": 0.01}),
    ("", NATIONAL, {"gap": 0.02}),
)
LINEPACK_RATIO = 3
UNSEEN_DAYS = 20
STORAGE = {
    "Steady flow": {"linepack": False},
    "Steady flow, batteries on their base schedule": {"linepack": False, "batteries": 0},
    "Steady flow, batteries that answer": {"linepack": False, "batteries": 2},
    "Linepack": {},
    "Linepack, batteries that answer": {"batteries": 2},
}
AGAINST = {"lp": "LP", "plain": "plain", "auto": "one day"}
NEVER = float("inf")
# Each setting, the value that turns it off, and a case that uses it.
SETTINGS = (
    ("slp.radius_penalty", 0, LARGE, {"hours": 6}),
    ("tie_breaks.reward", 0, LARGE, {"hours": 6}),
    ("verification.move_cost", 0, SMALL, {"hours": 6, "by": "zone"}),
    ("verification.pointwise_up_to", NEVER, SMALL, {"hours": 6, "by": "zone"}),
    ("verification.full_rule_up_to", NEVER, SMALL, {"by": "load"}),
    ("benders.threads_from", NEVER, SMALL, {"by": "load"}),
    ("slp.robust_perturbation", 0, SMALL, {}),
)


class Runner:
    def __init__(self, folder, memory):
        self.folder, self.memory, self._done = Path(folder), memory, {}

    def __call__(self, case, kind, cap=3600, **settings):
        """The figures of one run, which is stopped beyond `cap` seconds or the memory cap."""
        given = {
            "folder": str(self.folder / case),
            "kind": kind,
            "deviation": DEVIATION.get(case, 0.05),
        }
        key = json.dumps(given | settings)
        if key not in self._done:
            self._done[key] = self._watch(key, cap)
        return self._done[key]

    def _watch(self, settings, cap):
        with tempfile.TemporaryFile("w+") as output:
            command = [sys.executable, Path(__file__).with_name("one.py"), settings]
            process, start, peak = (
                psutil.Popen(command, stdout=output, stdin=subprocess.DEVNULL),
                time.monotonic(),
                0,
            )
            while process.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    peak = max(peak, process.memory_info().rss / 1e9)
                if peak > self.memory or time.monotonic() - start > cap:
                    process.kill()
                    process.wait()
                    reason = "memory" if peak > self.memory else "time"
                    return {
                        "condition": f"stopped at the {reason} cap",
                        "seconds": time.monotonic() - start,
                        "GB": peak,
                    }
                time.sleep(0.1)
            output.seek(0)
            found = (
                {"condition": "failed"}
                if process.returncode
                else json.loads(output.read().splitlines()[-1])
            )
        return found | {"GB": peak}


def figure(found, key, form):
    return format(found[key], form) if found.get(key) is not None else ""


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *cells):
    print(f"\n{title}\n")
    line(*cells)
    line(*["---"] * len(cells))


def quality(found):
    forms = {
        "GB": ".2f",
        "objective": ",.0f",
        "penalty": ",.0f",
        "gap": ".3%",
        "weymouth_error": ".0e",
        "violations": "d",
    }
    return [figure(found, key, form) for key, form in forms.items()]


QUALITY = ("Peak GB", "Objective", "Penalty", "Gap", "Weymouth error", "Violations")


def targets(run, _):
    heading("Against plain PyPSA", "Case", "Plain (s)", "Ours (s)", "Ratio", "Target", *QUALITY)
    results = {}
    for label, case, settings, most in TARGETS:
        plain, ours = run(case, "plain"), run(case, "auto", **settings)
        results[f"`{case}`{label}"] = ours
        ratio = (
            f"{ours['seconds'] / plain['seconds']:.1f}" if "seconds" in ours else ours["condition"]
        )
        times = (figure(each, "seconds", ".1f") for each in (plain, ours))
        line(f"`{case}`{label}", *times, ratio, most or "", *quality(ours))
    phases(results)


def peers(run, cap):
    heading(
        f"Other routes, capped at {cap} s and {run.memory} GB",
        "Case",
        "Route",
        "Seconds",
        "Ends as",
        "Peak GB",
        "Objective",
    )
    for case in (SIX, SMALL):
        for kind in ("auto", "paper", "rsome"):
            found = run(case, kind, cap=cap)
            line(
                f"`{case}`",
                kind,
                figure(found, "seconds", ".1f"),
                found["condition"],
                *quality(found)[:2],
            )


def scale(run, _):
    times = ("Against", "That (s)", "Ours (s)", "Ratio", "Target", "First schedule (s)")
    heading("At scale", "Case", *times, "Gap asked", *QUALITY)
    results = {}
    for label, case, settings, kind, most in SCALE:
        gap = {"gap": settings["gap"]} if kind == "plain" and "gap" in settings else {}
        other = run(case, kind, **gap)
        limit = 1.5 * most * other.get("seconds", 0)
        ours = results[f"`{case}`{label}"] = run(case, "auto", **settings, time_limit=limit)
        if "seconds" not in ours or not limit:
            line(f"`{case}`{label}", ours["condition"])
            continue
        line(
            f"`{case}`{label}",
            AGAINST[kind],
            *(figure(each, "seconds", ".0f") for each in (other, ours)),
            f"{ours['seconds'] / other['seconds']:.1f}",
            most,
            figure(ours, "first", ".0f"),
            f"{settings.get('gap', 1e-3):.1%}",
            *quality(ours),
        )
    phases(results)


def linepack(run, _):
    times = ("Without (s)", "With (s)", "Ratio", "Target", "Gap asked")
    heading("Linepack", "Case", *times, *QUALITY, "Linepack error")
    for label, case, settings in LINEPACK:
        without, ours = (run(case, "auto", **settings, linepack=each) for each in (False, True))
        line(
            f"`{case}`{label}",
            *(figure(each, "seconds", ".0f") for each in (without, ours)),
            f"{ours['seconds'] / without['seconds']:.1f}" if "gap" in ours else ours["condition"],
            LINEPACK_RATIO,
            f"{settings['gap']:.1%}",
            *quality(ours),
            figure(ours, "linepack_error", ".1%"),
        )


def savings(run, _):
    columns = {
        "Objective": "objective",
        "Mean cost, hour by hour": "causal",
        "MWh shed": "causal shed",
        "Mean cost, with hindsight": "optimal",
        "MWh shed, with hindsight": "optimal shed",
    }
    heading(f"`{PACKED}` on {UNSEEN_DAYS} unseen days", "Storage", *columns)
    for label, settings in STORAGE.items():
        found = run(PACKED, "unseen", gap=0.005, days=[UNSEEN_DAYS], **settings)
        line(label, *(figure(found, key, ",.0f") for key in columns.values()))


def phases(results):
    heading("Seconds in each phase", "Case", *PHASES)
    for label, ours in results.items():
        line(label, *(figure(ours.get("phases", {}), phase, ".1f") for phase in PHASES))


def evaluation(run, _):
    columns = {
        "days": "d",
        "seconds": ".0f",
        "mean shedding cost": ",.2f",
        "mean surplus (MWh)": ".2f",
        "days not ok": "d",
    }
    heading(
        "Out-of-sample evaluation of the robust schedule",
        "Case",
        "Penalty",
        "Flow",
        *(c[0].upper() + c[1:] for c in columns),
    )
    for case, days in ((SMALL, (1000, 100)), (LARGE, (100, 10))):
        found = run(case, "evaluation", days=days)
        for flow, figures in found.get("evaluation", {}).items():
            line(
                f"`{case}`",
                figure(found, "penalty", ",.2f"),
                flow,
                *(figure(figures, *c) for c in columns.items()),
            )


def settings(run, _):
    heading("With one setting off", "Setting", "Off", "Case", "Time ratio", "Gap on", "Gap off")
    for path, value, case, given in SETTINGS:
        on = run(case, "auto", **given)
        off = run(case, "auto", cap=2 * on["seconds"] + 15, **given, setting=(path, value))
        ratio = (
            f"{off['seconds'] / on['seconds']:.1f}"
            if "stopped" not in off["condition"]
            else "over 2"
        )
        label = f"`{case}`" + "".join(f", {key}={value}" for key, value in given.items())
        line(f"`{path}`", value, label, ratio, *(figure(each, "gap", ".3%") for each in (on, off)))


def main():
    every = scale, linepack, savings, targets, peers, evaluation, settings
    groups = {group.__name__: group for group in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", help=f"the folder that holds {', '.join(DEVIATION)}")
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--seconds", type=int, default=120, help="cap on each of the other routes")
    parser.add_argument("--memory", type=float, default=6, help="cap on every run, in GB")
    arguments = parser.parse_args()
    if missing := [case for case in DEVIATION if not (Path(arguments.cases) / case).is_dir()]:
        print(f"Skipped: {arguments.cases} does not hold {', '.join(missing)}.")
        return
    run = Runner(arguments.cases, arguments.memory)
    for name in arguments.only:
        groups[name](run, arguments.seconds)


if __name__ == "__main__":
    main()

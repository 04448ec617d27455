"""The refusal of a request that would not fit in memory."""

from pathlib import Path

import pandas as pd
import psutil
from pypsa import Network

from pypsa_iges.algorithms.options import Options
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.errors import TooLargeError

# Our arrays and HiGHS's copies, for each row or column of a program; from the benchmark's peaks.
BYTES_EACH = 1200
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def machine_memory() -> int:
    total = psutil.virtual_memory().total
    limit = _CONTAINER_LIMIT.read_text().strip() if _CONTAINER_LIMIT.exists() else ""
    return min(total, int(limit)) if limit.isdigit() else total


def estimate(
    n: Network, snapshots: pd.Index, hours: list[HourlyUncertainty] | None, options: Options
) -> float:
    """Bytes, from PyPSA's model as it stands before we add to it."""
    size = float(n.model.nvars + n.model.ncons)
    if options.method == "paper":
        size += 2 * options.breakpoints * len(lookup.pipelines(n)) * len(snapshots)
    terms = [len(hour.ambiguity.factors) + len(hour.ambiguity.q) for hour in hours or []]
    seen = sum(terms) if options.foresight else max(terms, default=0)
    if options.method == "paper":
        size *= 1 + 3 * seen  # each row has its multipliers and their equalities
    elif options.foresight:
        size *= 1 + seen
    else:
        size *= 1 + seen / len(snapshots)
    return BYTES_EACH * size


def refuse_too_large(
    n: Network, snapshots: pd.Index, hours: list[HourlyUncertainty] | None, options: Options
) -> None:
    needed, available = estimate(n, snapshots, hours, options), machine_memory()
    if needed <= available:
        return
    factors = max((len(hour.ambiguity.factors) for hour in hours or []), default=0)
    remedies = {
        "set `foresight=False`": options.foresight and hours is not None,
        'use `method="auto"` or fewer `breakpoints`': options.method == "paper",
        'let loads move together with `by="carrier"` or zones': factors > 2,
        "solve fewer snapshots at a time": True,
    }
    raise TooLargeError(
        f"This request ({len(snapshots)} snapshots, {factors} factors in each) needs about "
        f"{needed / 1e9:,.1f} GB, and the machine has {available / 1e9:,.1f} GB. To shrink it, "
        + "; or ".join(remedy for remedy, helps in remedies.items() if helps)
        + "."
    )

"""Uncertainty from a history of forecast errors."""

import logging
from typing import Any

from pypsa import Network

from pypsa_iges.components import uncertainty
from pypsa_iges.components.uncertainty import fit_report, fitting
from pypsa_iges.io.errors_table import read_errors
from pypsa_iges.io.tables import Source

logger = logging.getLogger("pypsa_iges")


def fit_uncertainty(
    n: Network,
    errors: Source,
    *,
    variance: float = 0.95,
    cutoffs: int = 3,
    by_hour: bool = False,
    support: float = 1.0,
    confidence: float | None = None,
    seed: int = 0,
    resolution: float = 1e-6,
    **reading: Any,
) -> fit_report.FitReport:
    """Set the uncertainty to a set that holds the distribution of `errors`, and report on it.

    `errors` is a table or a file of actual minus forecast MW: a row for each sample, a column for
    each load or wind or solar generator. Other keywords pass to `read_errors`.

    The principal components of the load errors are the factors. Those that make up the share
    `variance` get `cutoffs` limits on their expected excess; the rest keep their support and mean;
    one that never moves a load by `resolution` MW is dropped. Each generator is its own factor.

    `by_hour` fits each hour of the day apart. `support` below 1 clips each factor's samples to that
    central share of them. `confidence` widens each `gamma` and support to that level, by a
    bootstrap over whole days that starts from `seed`.
    """
    options = fitting.FitOptions(variance, cutoffs, by_hour, support, confidence, seed, resolution)
    table = read_errors(errors, n, **reading)
    logged = len(table.attrs["notes"])
    if by_hour and table.attrs.get("has_zone") and table.index.nlevels == 1:
        table.attrs["notes"].append(
            "The times have a time zone, and their hours were taken as written. If the snapshots "
            "are on another clock, give its `timezone`."
        )
    settings, fits = fitting.fit(n, table, options)
    report = fit_report.build(n, table, settings, fits)
    uncertainty.store(n, settings)
    for note in report.notes[logged:]:
        logger.warning("fit_uncertainty: %s", note)
    return report

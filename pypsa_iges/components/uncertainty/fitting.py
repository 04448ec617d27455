"""Fitting an ambiguity set to forecast errors, by their principal components."""

from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.uncertainty import fitted
from pypsa_iges.components.uncertainty.marginal import Bootstrap, summarise
from pypsa_iges.errors import InputError, name_list

FEWEST_SAMPLES = 10
BIAS = "bias"


@dataclass(frozen=True)
class FitOptions:
    """See `fit_uncertainty`."""

    variance: float
    cutoffs: int
    by_hour: bool
    support: float
    confidence: float | None
    seed: int
    resolution: float

    def __post_init__(self) -> None:
        share, whole = "a share above 0, up to 1", "a whole number, 0 or more"
        self._require("variance", Real, lambda x: 0 < x <= 1, share)
        self._require("support", Real, lambda x: 0 < x <= 1, share)
        self._require("cutoffs", Integral, lambda x: x >= 0, whole)
        self._require("seed", Integral, lambda x: x >= 0, whole)
        self._require("resolution", Real, lambda x: 0 < x < np.inf, "MW above 0")
        if self.confidence is not None:
            self._require("confidence", Real, lambda x: 0 < x < 1, "a level between 0 and 1")

    def _require(self, name: str, kind: type, holds: Any, wanted: str) -> None:
        value = getattr(self, name)
        if not (isinstance(value, kind) and holds(value)):
            raise InputError(f"`{name}` is {value!r}. Give {wanted}.")


@dataclass(frozen=True)
class PeriodFit:
    """The fit of some rows: what is stored, and what only the report needs."""

    stored: dict[str, Any]
    rows: np.ndarray
    samples: np.ndarray
    variance: dict[str, float]
    kept: int
    clipped: np.ndarray
    residual: float


def fit(
    n: Network, errors: pd.DataFrame, options: FitOptions
) -> tuple[dict[str, Any], dict[str, PeriodFit]]:
    """The settings for a clean table (loads, then generators), and the fit of each period."""
    loads = [name for name in errors.columns if name in n.c.loads.static.index]
    generators = list(errors.columns.drop(loads))
    floor, ceiling = fitted.limits(n, loads, generators, n.snapshots)
    needed = fitted.periods_of(n.snapshots, options.by_hour)
    periods = _periods(errors.index, n.snapshots, options.by_hour)
    counts = pd.Series(periods).value_counts()
    if few := sorted({period for period in needed if counts.get(period, 0) < FEWEST_SAMPLES}):
        where = f" for the hour {name_list(few)}" if options.by_hour else ""
        raise InputError(
            f"There are too few samples{where}: {counts.get(few[0], 0)}, and a fit needs "
            f"{FEWEST_SAMPLES}. Add rows{', or fit with by_hour=False' if where else ''}."
        )
    fits = {}
    for period in sorted(counts.index[counts >= FEWEST_SAMPLES]):
        limits = pd.concat([floor[needed == period], ceiling[needed == period]])
        limits = limits.reindex(columns=errors.columns, fill_value=np.inf)
        fits[period] = _fit_period(errors, periods == period, len(loads), limits, options)
    settings = {
        "kind": "fitted",
        "loads": loads,
        "generators": generators,
        "by_hour": bool(options.by_hour),
        "fits": {period: each.stored for period, each in fits.items()},
    }
    return settings, fits


def _periods(index: pd.Index, snapshots: pd.Index, by_hour: bool) -> np.ndarray:
    timed = isinstance(index, pd.DatetimeIndex) and isinstance(snapshots, pd.DatetimeIndex)
    if by_hour and not (timed or index.nlevels > 1):
        raise InputError(
            "`by_hour` needs the hour of each row. Give the errors a time column and the network "
            "dated snapshots, or index the errors by (sample, snapshot)."
        )
    return fitted.periods_of(index.get_level_values(-1), by_hour)


def _bootstrap(index: pd.Index, options: FitOptions) -> Bootstrap | None:
    if options.confidence is None:
        return None
    days = index.normalize() if isinstance(index, pd.DatetimeIndex) else index.get_level_values(0)
    numbers = pd.factorize(days)[0]
    if numbers.max() + 1 < FEWEST_SAMPLES:
        raise InputError(
            f"`confidence` resamples whole days, and there are too few: {numbers.max() + 1} of the "
            f"{FEWEST_SAMPLES} that it needs. Add days, or leave it out."
        )
    return Bootstrap(numbers, options.confidence, options.seed)


def _fit_period(
    errors: pd.DataFrame, rows: np.ndarray, loads: int, limits: pd.DataFrame, options: FitOptions
) -> PeriodFit:
    of_loads, of_output = np.hsplit(errors.to_numpy(float)[rows], [loads])
    directions, shares = _directions(of_loads, options.resolution)
    scores = np.hstack([of_loads @ directions.to_numpy(), of_output])
    residual = np.abs(of_loads - scores[:, : len(shares)] @ directions.to_numpy().T)
    tail = (1 - options.support) / 2
    inside = np.clip(scores, *np.quantile(scores, [tail, 1 - tail], axis=0))
    of_components, of_output = np.hsplit(inside, [len(shares)])
    samples = np.hstack([of_components @ directions.to_numpy().T, of_output])

    kept = int(((shares.cumsum() - shares < options.variance - 1e-12) & (shares > 0)).sum())
    bootstrap = _bootstrap(errors.index[rows], options)
    components = {
        name: asdict(summarise(score, options.cutoffs * (k < kept), bootstrap))
        for k, (name, score) in enumerate(zip(shares.index, of_components.T, strict=True))
        if score.any()
    }
    own = {
        name: asdict(summarise(column, options.cutoffs, bootstrap, limits[name].to_numpy(float)))
        for name, column in zip(errors.columns, samples.T, strict=True)
        if column.any()
    }
    stored = {
        "components": components,
        "directions": directions[list(components)].to_dict("list"),
        "own": own,
    }
    clipped = (np.abs(inside - scores) > options.resolution).any(axis=1)
    return PeriodFit(stored, rows, samples, dict(shares), kept, clipped, residual.max(initial=0.0))


def _directions(errors: np.ndarray, resolution: float) -> tuple[pd.DataFrame, pd.Series]:
    """Orthonormal directions that span the errors, and the share of the variance along each."""
    mean = errors.mean(axis=0)
    varies = np.ptp(errors, axis=0) > 0
    centred = (errors - mean)[:, varies]
    scores, sizes, rows = np.linalg.svd(centred, full_matrices=False)
    moves = np.abs(scores).max(axis=0) * sizes * np.abs(rows).max(axis=1, initial=0) > resolution
    axes = np.zeros((moves.sum(), len(mean)))
    axes[:, varies] = rows[moves]
    axes[np.abs(axes) < 1e-13] = 0
    # The sign is arbitrary; this one makes a positive score more load.
    axes *= np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)
    directions = {f"component {k}": axis for k, axis in enumerate(axes, 1)}
    shares = list(sizes[moves] ** 2 / (sizes**2).sum())
    # A constant error has no variance, so no component carries it.
    bias = mean - mean @ axes.T @ axes
    if np.abs(bias).max(initial=0) > resolution:
        directions[BIAS] = bias / np.linalg.norm(bias)
        shares.append(0.0)
    table = pd.DataFrame(directions, index=range(len(mean)), dtype=float)
    return table, pd.Series(shares, table.columns, dtype=float)

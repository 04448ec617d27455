"""One fitted factor: its support, its cut-offs, and enough of its samples to clip it later."""

from dataclasses import dataclass

import numpy as np

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.components.uncertainty.hourly import TOLERANCE

_QUANTILES = 33
_RESAMPLES = 500


@dataclass(frozen=True)
class Marginal:
    """A factor's samples, in units of `scale` MW, as weights on a few values. JSON-able.

    Each sample's weight is split between the two values beside it. That keeps the mean, and the
    expected excess over each value, exactly; clipping at any of the values keeps them too.
    `margins` is what the bootstrap adds to the `gamma` of each function `max(g xi - q, 0)`.
    """

    scale: float
    lower: float
    upper: float
    values: list[float]
    weights: list[float]
    g: list[float]
    q: list[float]
    margins: list[float]

    def ambiguity(self, name: str, floor: float = -np.inf, ceiling: float = np.inf) -> AmbiguitySet:
        """The set that holds the samples once they are clipped to these MW."""
        lower, upper = max(self.lower, floor / self.scale), min(self.upper, ceiling / self.scale)
        values, weights = np.clip(self.values, lower, upper), np.array(self.weights)
        g, q = np.array(self.g), np.array(self.q)
        gamma = weights @ np.maximum(np.outer(values, g) - q, 0) + self.margins
        # A cut-off at or beyond an end says nothing that the support and the mean do not.
        inside = (g * q > lower + TOLERANCE) & (g * q < upper - TOLERANCE)
        mean = np.clip([weights @ values], lower, upper)
        ends = np.array([lower]), np.array([upper])
        return AmbiguitySet((name,), *ends, mean, g[inside, None], q[inside], gamma[inside])


class Bootstrap:
    """Resamples whole days, numbered from 0, since the hours of a day are not independent."""

    def __init__(self, days: np.ndarray, confidence: float, seed: int) -> None:
        size = days.max() + 1
        drawn = np.random.default_rng(seed).multinomial(size, np.full(size, 1 / size), _RESAMPLES)
        self.counts = drawn[:, days].astype(float)  # how often each resample holds each sample
        self.confidence = confidence

    def margins(self, excess: np.ndarray) -> np.ndarray:
        """How far the mean of each column may lie above that of the samples."""
        means = self.counts @ excess / self.counts.sum(axis=1, keepdims=True)
        return np.maximum(np.quantile(means, self.confidence, axis=0) - excess.mean(axis=0), 0)

    def reach(self, samples: np.ndarray) -> float:
        """How far a resample's largest value falls short of the samples' own."""
        order = np.argsort(-samples)
        largest = samples[order][(self.counts > 0)[:, order].argmax(axis=1)]
        return float(np.quantile(samples.max() - largest, self.confidence))


def summarise(
    samples: np.ndarray, cutoffs: int, bootstrap: Bootstrap | None, limits: np.ndarray | None = None
) -> Marginal:
    """Fit a factor to samples in MW. `limits` are the MW at which it may be clipped later."""
    scale = float(np.abs(samples).max())
    xi = samples / scale
    low, mean, high = xi.min(), xi.mean(), xi.max()
    # Even steps from the mean to each end: the tails are where load is shed.
    cuts = np.interp(np.linspace(-1, 1, cutoffs + 2)[1:-1], [-1, 0, 1], [low, mean, high])
    cuts = cuts[(cuts > low + TOLERANCE) & (cuts < high - TOLERANCE)]
    g = np.where(cuts < mean, -1.0, 1.0)
    knots = np.array([low, *cuts, high])
    if limits is not None:
        spread = np.quantile(xi, np.linspace(0, 1, _QUANTILES))
        knots = np.concatenate([knots, spread, np.clip(limits / scale, low, high)])
    values, weights = _spread_over(xi, np.unique(knots))
    margins = np.zeros(len(cuts))
    if bootstrap is not None:
        margins = bootstrap.margins(np.maximum(g * (xi[:, None] - cuts), 0))
        low, high = low - bootstrap.reach(-xi), high + bootstrap.reach(xi)
    # The forecast itself is always a possible outcome.
    ends = min(float(low), 0.0), max(float(high), 0.0)
    return Marginal(scale, *ends, *(x.tolist() for x in (values, weights, g, g * cuts, margins)))


def _spread_over(xi: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, counts = np.unique(xi, return_counts=True)
    if len(distinct) <= len(knots):
        return distinct, counts / len(xi)
    left = np.clip(np.searchsorted(knots, xi, side="right") - 1, 0, len(knots) - 2)
    share = (xi - knots[left]) / (knots[left + 1] - knots[left])
    weights = np.bincount(left, 1 - share, len(knots)) + np.bincount(left + 1, share, len(knots))
    return knots, weights / len(xi)

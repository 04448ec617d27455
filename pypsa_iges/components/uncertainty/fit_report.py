"""What a fit kept, and what it did to the samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import fitted
from pypsa_iges.components.uncertainty.fitting import PeriodFit
from pypsa_iges.components.uncertainty.hourly import OUTPUT, TOLERANCE
from pypsa_iges.components.uncertainty.marginal import Marginal
from pypsa_iges.errors import name_list

_COLUMNS = ["variance_share", "cutoffs", "lower", "mean", "upper"]
_NOTICEABLE_MW = 1e-6


@dataclass(frozen=True, repr=False)
class FitReport:
    """The outcome of `fit_uncertainty`. With `by_hour` the first three have a level `hour`.

    `periods`: the number of samples, of components kept and of those only bounded, and the share
    of the loads' variance kept. `factors`: each one's share of that variance, its number of
    cut-offs, and its support and mean in MW along its direction. `directions`: a row of unit length
    for each component. `samples`: the errors as fitted, after clipping to a support quantile.
    """

    periods: pd.DataFrame
    factors: pd.DataFrame
    directions: pd.DataFrame
    samples: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.overview(), *(f"- {note}" for note in self.notes)])

    def overview(self) -> str:
        """The report as text, without its notes."""
        share = self.periods.variance_kept.min()
        head = f"Fitted {self.samples.shape[1]} columns to {len(self.samples)} samples"
        if self.periods.index.name == "hour":
            head, table = f"{head}, by hour of day.", self.periods
        else:
            head, table = f"{head}. Support and mean are in MW.", self.factors
        if self.periods.kept.any():
            head += f"\nComponents with cut-offs hold at least {share:.1%} of the loads' variance."
        body = table.round(3).to_string(max_rows=30, na_rep="") if len(table) else "No factor."
        return f"{head}\n{body}"


def build(
    n: Network, errors: pd.DataFrame, settings: dict[str, Any], fits: dict[str, PeriodFit]
) -> FitReport:
    """The report on a fit to these errors."""

    def by_period(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        joined = pd.concat(tables, names=["hour", "factor"])
        return joined if settings["by_hour"] else joined.droplevel("hour")

    samples = errors.to_numpy(float, copy=True)
    for each in fits.values():
        samples[each.rows] = each.samples
    used = np.any([each.rows for each in fits.values()], axis=0)
    periods = pd.DataFrame([_overview(each) for each in fits.values()], list(fits))
    directions = {
        period: pd.DataFrame(each.stored["directions"], settings["loads"], dtype=float).T
        for period, each in fits.items()
    }
    notes = [*_column_notes(n, errors), *_sample_notes(fits), *_limit_notes(n, settings, fits)]
    if not used.all():
        notes.append(f"Left out {(~used).sum()} rows of hours with too few samples.")
    return FitReport(
        periods.rename_axis("hour" if settings["by_hour"] else None),
        by_period({period: _factors(each, settings) for period, each in fits.items()}),
        by_period(directions),
        pd.DataFrame(samples, errors.index, errors.columns)[used],
        (*errors.attrs.get("notes", ()), *notes),
    )


def _overview(fit: PeriodFit) -> dict[str, float]:
    return {
        "samples": len(fit.samples),
        "kept": fit.kept,
        "bounded": len(fit.variance) - fit.kept,
        "variance_kept": sum(list(fit.variance.values())[: fit.kept]),
    }


def _factors(fit: PeriodFit, settings: dict[str, Any]) -> pd.DataFrame:
    own = fit.stored["own"]
    outputs = {name + OUTPUT: own[name] for name in settings["generators"] if name in own}
    rows = {}
    for name, stored in (fit.stored["components"] | outputs).items():
        each = Marginal(**stored)
        in_mw = each.scale * np.array([each.lower, np.dot(each.values, each.weights), each.upper])
        rows[name] = [fit.variance.get(name, np.nan), len(each.q), *in_mw]
    return pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)


def _column_notes(n: Network, errors: pd.DataFrame) -> list[str]:
    constant = errors.max() == errors.min()
    zero = errors.abs().max() == 0
    absent = lookup.energy_loads(n).drop(errors.columns, errors="ignore")
    cases = (
        (absent, "Certain, as they have no column"),
        (errors.columns[zero], "Certain, as their errors are all 0"),
        (errors.columns[constant & ~zero], "Constant, and so taken as a sure bias of the forecast"),
    )
    return [f"{treatment}: {name_list(names)}." for names, treatment in cases if len(names)]


def _sample_notes(fits: dict[str, PeriodFit]) -> list[str]:
    notes = []
    clipped = np.concatenate([each.clipped for each in fits.values()])
    if clipped.any():
        notes.append(
            f"`support` clipped {clipped.sum()} of {len(clipped)} samples ({clipped.mean():.1%}). "
            "The set holds them as clipped, in `samples`, and does not cover the originals."
        )
    if (residual := max(each.residual for each in fits.values())) > _NOTICEABLE_MW:
        notes.append(f"Components below `resolution` were dropped: {residual:.3g} MW at most.")
    for each in fits.values():
        if (spanned := np.count_nonzero(list(each.variance.values()))) >= len(each.samples) - 1:
            notes.append(
                f"Too few samples to show every direction: {len(each.samples)} span only "
                f"{spanned}, and the set covers no other. Add rows, or fit the hours together."
            )
            break
    return notes


def _limit_notes(n: Network, settings: dict[str, Any], fits: dict[str, PeriodFit]) -> list[str]:
    """What the limits do at today's forecast."""
    notes = []
    factors = {x for hour in fitted.resolve(n, settings, n.snapshots) for x in hour.loads.columns}
    if alone := [name for name in settings["loads"] if name + fitted.ALONE in factors]:
        notes.append(
            f"The components could take {name_list(alone)} below 0. In those hours each is a "
            "factor of its own, which is safe and more cautious."
        )
    names = pd.Index([*settings["loads"], *settings["generators"]])
    floor, ceiling = fitted.limits(n, settings["loads"], settings["generators"], n.snapshots)
    periods = fitted.periods_of(n.snapshots, settings["by_hour"])
    beyond = pd.Series(False, floor.columns)
    for period in set(periods):
        samples = pd.DataFrame(fits[period].samples, columns=names)[floor.columns]
        beyond |= samples.min() < floor[periods == period].max() - TOLERANCE
        beyond |= samples.max() > ceiling[periods == period].min() + TOLERANCE
    if beyond.any():
        notes.append(
            f"Some errors would take {name_list(beyond.index[beyond])} below 0 or above `p_nom`. "
            "In those hours the set holds them clipped to that range."
        )
    return notes

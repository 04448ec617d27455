"""Redispatch by the schedule's own affine rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import hourly_uncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.studies.redispatch import Day, Redispatch
from pypsa_iges.studies.rule import Rule, steered

PLAY = 2e-5  # MW or bar, for the solver's round-off in the rule


def days_by_rule(
    n: Network, m: Matrices, stage: Redispatch, rule: Rule, samples: np.ndarray
) -> Iterator[Day]:
    """What the rule does not cover shows as further shedding or as surplus."""
    # Under exact flow the pressures follow from the pipes, so no rule can set them.
    at = np.flatnonzero(steered(n, m, pressures=stage.law is None))
    held = np.flatnonzero(np.isin(stage.origin, at))
    at, limits = stage.origin[held], (stage.program.lower[held], stage.program.upper[held])
    name, is_output = pd.Index(m.column_index.name[at]), m.column_index.of("Generator-p")[at]
    uncertain = {x for hour in hourly_uncertainty(n, m.snapshots) for x in hour.generators.index}
    may_rise = is_output & name.isin(lookup.shedders(n))
    may_fall = may_rise | (is_output & name.isin(uncertain))
    rule = rule.over(held)
    for errors in samples:
        values = rule.weights @ rule.terms(errors)
        lower = np.where(may_fall, -np.inf, values - PLAY)
        upper = np.where(may_rise, np.inf, values + PLAY)
        yield Day(errors, held, lower.clip(*limits), upper.clip(*limits))

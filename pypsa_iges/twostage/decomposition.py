"""The split of a second stage into subproblems that share only the master's variables.

A decision rule that sees only its own period can meet a row that spans periods only if each
period's part of that row keeps within a band chosen beforehand. These reserve bands are first-stage
decisions, and with them the split is exact. For a ramp limit between two hours:

    y2 - y1 <= R    becomes    high2 - low1 <= R        in the master
                               low1 <= y1 <= high1      in the first hour's subproblem
                               low2 <= y2 <= high2      in the second's
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.sets import product
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.presolve import activity_range, merge_parallel_rows
from pypsa_iges.lp.program import INF, Program, Rows, entries, picker, rows, stacked, widened
from pypsa_iges.twostage.recourse import Recourse
from pypsa_iges.twostage.scenarios import Scenarios
from pypsa_iges.twostage.subproblem import Key, Subproblem


class Period(NamedTuple):
    """Snapshots whose deviations become known together."""

    snapshots: range
    support: Support
    scenarios: Scenarios


class ReserveBands(NamedTuple):
    """The master's columns that bound the copy of a base column.

    A non-adjustable copy is itself a column of the master, and both ends of its own band.
    """

    base: np.ndarray
    low: np.ndarray
    high: np.ndarray
    spanning: np.ndarray  # whether it is in a row that spans periods

    @property
    def nonadjustable(self) -> np.ndarray:
        return self.low == self.high

    @property
    def copies(self) -> np.ndarray:
        """The columns of the non-adjustable copies."""
        return self.low[self.nonadjustable]


class Decomposition(NamedTuple):
    first_stage: Program
    subproblems: list[Subproblem]
    bands: ReserveBands


def decompose(
    base: Program, stages: Mapping[str, Recourse], periods: list[Period]
) -> Decomposition:
    """A subproblem for each period of each second stage.

    `stages` are keyed by outage, and by "" for the intact system.
    """
    none = np.zeros(0, int)
    subproblems, bands = [], [ReserveBands(none, none, none, none > 0)]
    for outage, recourse in stages.items():
        splitter = _Splitter(base, _merge_parallel(recourse), periods)
        subproblems += splitter.split(outage)
        base, bands = splitter.master, bands + splitter.bands
    joined = (np.concatenate(parts) for parts in zip(*bands, strict=True))
    return Decomposition(base, subproblems, ReserveBands(*joined))


def _merge_parallel(recourse: Recourse) -> Recourse:
    limits, place = merge_parallel_rows(recourse.rows, np.diff(recourse.uncertain_rhs.indptr) == 0)
    keep = np.unique(place, return_index=True)[1]
    return replace(recourse.take(keep), rows=limits)


class _Pieces(NamedTuple):
    """A matrix's entries, grouped into the part of each row that lies in one period."""

    entry: sparse.coo_array
    piece: np.ndarray  # of each entry
    alone: np.ndarray  # whether the entry is all of its piece
    per_row: np.ndarray


class _Splitter:
    """Works on the varying columns v = (y, xi), in which a deviation is one more column."""

    def __init__(self, master: Program, recourse: Recourse, periods: list[Period]) -> None:
        self.master, self.recourse, self.periods = master, recourse, periods
        self.bands: list[ReserveBands] = []
        self.n = n = recourse.width
        self.box = product([period.support.ambiguity for period in periods])
        matrix = recourse.rows.matrix
        self.first = widened(matrix[:, :n], master.width)
        self.varying = sparse.hstack([matrix[:, n:], -recourse.uncertain_rhs], format="csr")
        starts = [period.snapshots.start for period in periods]
        of_factors = np.repeat(np.arange(len(periods)), [p.support.factors for p in periods])
        self.period = np.r_[np.searchsorted(starts, recourse.snapshot, "right") - 1, of_factors]
        self.is_copy = np.arange(len(self.period)) < n

    def split(self, outage: str) -> list[Subproblem]:
        self._move_to_master(self._nonadjustable())
        copies, terms = entries(self.varying, self.is_copy), np.diff(self.varying.indptr)
        spans = self._pieces(self.varying).per_row > 1
        bounds_one = (terms == 1) & (np.diff(self.first.indptr) > 0) & ~self.recourse.unbanded
        banded = (copies > 0) & (spans | bounds_one)
        self.master = self.master.with_rows(self._at_worst(copies == 0))
        within = self._add_bands(banded, spans)
        own = (copies > 0) & ~banded
        self.master = self.master.with_rows(self._induced(own & (np.diff(self.first.indptr) > 1)))
        self._overlap_bounds(own & (copies == 1) & (terms > 1), self.bands[-1])
        return self._subproblems(own, within, outage)

    def _pieces(self, matrix: sparse.csr_array) -> _Pieces:
        entry = matrix.tocoo()
        keys = entry.row.astype(np.int64) * len(self.periods) + self.period[entry.col]
        unique, piece, size = np.unique(keys, return_inverse=True, return_counts=True)
        count = np.bincount(unique // len(self.periods), minlength=matrix.shape[0])
        return _Pieces(entry, piece, size[piece] == 1, count)

    def _varying_without(self, columns: np.ndarray) -> sparse.csr_array:
        matrix = sparse.csr_array(self.varying.multiply(~columns[None, :]))
        matrix.eliminate_zeros()
        return matrix

    def _nonadjustable(self) -> np.ndarray:
        """The copies that cannot follow the deviations: an equality leaves them alone in their
        period, and the others do not see its deviations. Planned levels are such too.
        """
        recourse = self.recourse
        curved = abs(recourse.convex.root).sum(0) + abs(recourse.convex.height).sum(0)
        linear = np.pad(curved[self.n :] == 0, (0, len(self.period) - self.n))
        linear[recourse.curved] = False
        fixed = np.isin(np.arange(len(self.period)), recourse.planned)
        equal = recourse.rows.lower == recourse.rows.upper
        while True:
            entry, _, alone, _ = self._pieces(self._varying_without(fixed))
            if not len(found := entry.col[alone & equal[entry.row] & linear[entry.col]]):
                return fixed
            fixed[found] = True

    def _move_to_master(self, fixed: np.ndarray) -> None:
        recourse, at = self.recourse, np.flatnonzero(fixed)
        self.master, columns = self.master.with_columns(
            len(at), recourse.lower[at], recourse.upper[at], recourse.cost[at]
        )
        self.first = sparse.hstack([self.first, self.varying[:, at]], format="csr")
        self.varying = self._varying_without(fixed)
        self.bands.append(ReserveBands(at, columns, columns, np.ones(len(at), bool)))

    def _at_worst(self, which: np.ndarray) -> Rows:
        """Rows without a copy hold for every deviation if they hold for the worst."""
        least, most = self.box.range_of(self.varying[which][:, self.n :])
        limits = self.recourse.rows
        return Rows(self.first[which], limits.lower[which] - least, limits.upper[which] - most)

    def _induced(self, which: np.ndarray) -> Rows:
        """What these rows ask of the master, with each copy anywhere within its bounds.

        Without it, cuts would have to teach a store's power limits one mix of stores at a time.
        """
        terms, recourse = self.varying[which][:, : self.n], self.recourse
        least, most = activity_range(terms, recourse.lower, recourse.upper)
        matrix, lower, upper = self._at_worst(which)
        return Rows(matrix, lower - most, upper - least)

    def _add_bands(self, which: np.ndarray, spans: np.ndarray) -> Rows:
        """Put bands into these rows. Returns the rows over (master, v) that enforce them.

        `uses` has each band's weight in each row, and `terms` what each band bounds.
        """
        entry, piece, alone, _ = self._pieces(self.varying[which])
        # Pieces that are one and the same column share a band.
        keys, band = np.unique(
            np.where(alone, entry.col, len(self.period) + piece), return_inverse=True
        )
        size = len(keys)
        first_of_piece = np.unique(piece, return_index=True)[1]
        weight = np.where(alone, entry.data, 1.0)[first_of_piece]
        place = (entry.row[first_of_piece], band[first_of_piece])
        uses = sparse.csr_array((weight, place), (entry.shape[0], size))
        once = np.unique(band.astype(np.int64) * len(self.period) + entry.col, return_index=True)[1]
        place = (band[once], entry.col[once])
        terms = sparse.csr_array(
            (np.where(alone, 1.0, entry.data)[once], place), (size, entry.shape[1])
        )
        single = keys < self.n
        at = np.where(single, keys, 0)
        bounds = (
            np.where(single, self.recourse.lower[at], -INF),
            np.where(single, self.recourse.upper[at], INF),
        )
        self.master, low = self.master.with_columns(size, *bounds)
        self.master, high = self.master.with_columns(size, *bounds)
        first, limits = self.first[which], self.recourse.rows.take(which)
        rising, falling = uses.maximum(0), uses.minimum(0)
        pick_low, pick_high = picker(low, self.master.width), picker(high, self.master.width)
        self.master = self.master.with_rows(
            rows(sparse.hstack([first, falling, rising]), upper=limits.upper),
            rows(sparse.hstack([first, rising, falling]), lower=limits.lower),
            rows(pick_high - pick_low, lower=0),
        )
        spanning = abs(uses).T @ spans[which].astype(float) > 0
        self.bands.append(ReserveBands(keys[single], low[single], high[single], spanning[single]))
        return stacked(
            rows(sparse.hstack([-pick_low, terms]), lower=0),
            rows(sparse.hstack([-pick_high, terms]), upper=0),
        )

    def _overlap_bounds(self, which: np.ndarray, bands: ReserveBands) -> None:
        """A band must overlap a bound that moves with the deviation, wherever that is."""
        which = np.flatnonzero(which & (np.diff(self.first.indptr) == 0))
        entry = self.varying[which][:, : self.n].tocoo()
        banded = np.isin(entry.col, bands.base)
        which, weight = which[entry.row[banded]], entry.data[banded]
        band = np.searchsorted(bands.base, entry.col[banded])
        limits, width = self._at_worst(which), self.master.width
        smaller = np.where(weight > 0, bands.low[band], bands.high[band])
        larger = np.where(weight > 0, bands.high[band], bands.low[band])
        self.master = self.master.with_rows(
            rows(picker(smaller, width, weight), upper=limits.upper),
            rows(picker(larger, width, weight), lower=limits.lower),
        )

    def _subproblems(self, own: np.ndarray, within: Rows, outage: str) -> list[Subproblem]:
        recourse, master, width, n = self.recourse, self.master, self.master.width, self.n
        matrix = sparse.hstack([widened(self.first[own], width), self.varying[own]], format="csr")
        every = stacked(recourse.rows.take(own)._replace(matrix=matrix), within)
        origin = np.pad(recourse.origin[own], (0, within.size), constant_values=-1)
        relocated = np.concatenate([np.arange(n), width + np.arange(n)])
        relocated[n + self.bands[0].base] = self.bands[0].copies
        convex = recourse.convex.mapped(picker(relocated, every.matrix.shape[1]))
        row_period, convex_period = (
            self.period[each.indices[each.indptr[:-1]]]
            for each in (every.matrix[:, width:], convex.root[:, width:])
        )
        found = []
        for k, period in enumerate(self.periods):
            at = np.flatnonzero(row_period == k)
            part, curves = every.take(at), convex.take(np.flatnonzero(convex_period == k))
            matrices = part.matrix, curves.root, curves.height, curves.divisor
            used = np.unique(np.concatenate([each.indices for each in matrices]))
            linking, copied = used[used < width], used[(used >= width) & (used < width + n)] - width
            columns = np.concatenate([linking, width + copied])
            program = Program(
                part._replace(matrix=part.matrix[:, columns]),
                np.concatenate([np.zeros(len(linking)), recourse.cost[copied]]),
                np.concatenate([master.lower[linking], recourse.lower[copied]]),
                np.concatenate([master.upper[linking], recourse.upper[copied]]),
                np.concatenate([master.integer[linking], np.zeros(len(copied), bool)]),
            )
            factors = width + n + np.flatnonzero(self.period[n:] == k)
            subproblem = Subproblem(
                key=Key(period.snapshots, outage),
                program=program,
                uncertain_rhs=-part.matrix[:, factors],
                convex=curves.mapped(picker(columns, part.matrix.shape[1]).T.tocsr()),
                support=period.support,
                scenarios=period.scenarios,
                linking=linking,
                copied=copied,
                declared=recourse.declared[copied].view(np.recarray),
                origin=origin[at],
            )
            found.append(subproblem)
        return found

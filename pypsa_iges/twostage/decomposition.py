"""The second stage, and its split into independent blocks.

A rule that sees only its own hour can meet a row that spans hours only if each hour's part of that
row keeps within limits chosen beforehand. These allowances are first-stage decisions, and with them
the split is exact.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.sets import product
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import INF, Program, Rows, entries, picker, rows, stacked


@dataclass(frozen=True)
class Recourse:
    """rows.lower <= rows.matrix (x, y) - exposure xi <= rows.upper, for base x and its copy y.

    Each vector by column is as long as x, and speaks of y.
    """

    rows: Rows
    exposure: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    hour: np.ndarray  # -1 for a column that has no copy
    passive: np.ndarray  # flows that follow from the injections
    steered: np.ndarray  # how much a rule should avoid moving each column
    parabolas: Parabolas
    origin: np.ndarray  # for each row, the base row that it copies, or -1
    local: np.ndarray  # rows that are not worth an allowance


@dataclass(frozen=True)
class Block:
    """One hour's second stage, or the whole day's with foresight.

    Its program's first columns stand for the master's columns `links`, and the rest for copies of
    the base columns `copied`. Its rows' limits move by `exposure` xi.
    """

    program: Program
    exposure: sparse.csr_array
    parabolas: Parabolas
    support: Support
    links: np.ndarray
    copied: np.ndarray
    passive: np.ndarray
    steered: np.ndarray
    origin: np.ndarray


class Allowances(NamedTuple):
    """The master's columns that bound the copy of a base column. A constant is its own two."""

    base: np.ndarray
    low: np.ndarray
    high: np.ndarray
    spanning: np.ndarray

    @property
    def constants(self) -> np.ndarray:
        return self.low[self.low == self.high]


class Split(NamedTuple):
    master: Program
    blocks: list[Block]
    allowances: Allowances


def split(base: Program, recourse: Recourse, supports: list[Support]) -> Split:
    """One block for each support: one for each hour, or a single one for the whole day."""
    return _Splitter(base, _merge_parallel(recourse), supports).run()


def _merge_parallel(recourse: Recourse) -> Recourse:
    """Join two rows with the same terms, so that an equality written as two is seen as one."""
    matrix, lower, upper = recourse.rows
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower, upper, keep = lower.copy(), upper.copy(), np.ones(len(lower), bool)
    seen: dict[bytes, int] = {}
    for row in np.flatnonzero(np.diff(recourse.exposure.indptr) == 0).tolist():
        at = slice(matrix.indptr[row], matrix.indptr[row + 1])
        first = seen.setdefault(matrix.indices[at].tobytes() + matrix.data[at].tobytes(), row)
        if first != row:
            lower[first], upper[first] = (
                max(lower[first], lower[row]),
                min(upper[first], upper[row]),
            )
            keep[row] = False
    return replace(
        recourse,
        rows=Rows(matrix, lower, upper).take(keep),
        exposure=recourse.exposure[keep],
        origin=recourse.origin[keep],
        local=recourse.local[keep],
    )


class _Pieces(NamedTuple):
    """A matrix's entries, grouped into the part of each row that lies in one block."""

    entry: sparse.coo_array
    piece: np.ndarray  # of each entry
    alone: np.ndarray  # whether the entry is all of its piece
    per_row: np.ndarray


class _Splitter:
    """Works on the varying columns v = (y, xi), in which a deviation is one more column."""

    def __init__(self, base: Program, recourse: Recourse, supports: list[Support]) -> None:
        self.master, self.recourse, self.supports = base, recourse, supports
        self.n = n = base.width
        self.box = product([support.ambiguity for support in supports])
        self.first = recourse.rows.matrix[:, :n]
        self.varying = sparse.hstack(
            [recourse.rows.matrix[:, n:], -recourse.exposure], format="csr"
        )
        factor_block = np.repeat(np.arange(len(supports)), [s.factors for s in supports])
        self.block = np.concatenate([np.minimum(recourse.hour, len(supports) - 1), factor_block])
        self.is_copy = np.arange(len(self.block)) < n

    def run(self) -> Split:
        recourse = self.recourse
        constants, values = self._fix_constants()
        copies, terms = entries(self.varying, self.is_copy), np.diff(self.varying.indptr)
        spans = self._pieces(self.varying).per_row > 1
        bounds_one = (terms == 1) & (np.diff(self.first.indptr) > 0) & ~recourse.local
        allowed = (copies > 0) & (spans | bounds_one)
        self.master = self.master.with_rows(self._at_worst(copies == 0))
        bands, within = self._allow(allowed, spans)
        own = (copies > 0) & ~allowed
        self._reach(own & (copies == 1) & (terms > 1), bands)
        blocks = self._blocks(own, within)
        fixed = Allowances(constants, values, values, np.ones(len(values), bool))
        joined = (np.concatenate(pair) for pair in zip(fixed, bands, strict=True))
        return Split(self.master, blocks, Allowances(*joined))

    def _pieces(self, matrix: sparse.csr_array) -> _Pieces:
        entry = matrix.tocoo()
        keys = entry.row.astype(np.int64) * len(self.supports) + self.block[entry.col]
        unique, piece, size = np.unique(keys, return_inverse=True, return_counts=True)
        count = np.bincount(unique // len(self.supports), minlength=matrix.shape[0])
        return _Pieces(entry, piece, size[piece] == 1, count)

    def _fix_constants(self) -> tuple[np.ndarray, np.ndarray]:
        """A copy that is alone in its hour in an equality cannot vary: move it to the master."""
        recourse, terms = self.recourse, self.varying
        equal = recourse.rows.lower == recourse.rows.upper
        curved = abs(recourse.parabolas.root).sum(0) + abs(recourse.parabolas.height).sum(0)
        free = self.is_copy & (np.pad(curved[self.n :], (0, len(self.block) - self.n)) == 0)
        constant = np.zeros(len(self.block), bool)
        while True:
            entry, _, alone, _ = self._pieces(self.varying)
            found = entry.col[alone & equal[entry.row] & free[entry.col]]
            if not len(found):
                break
            constant[found] = True
            self.varying = sparse.csr_array(terms.multiply(~constant[None, :]))
            self.varying.eliminate_zeros()
        at = np.flatnonzero(constant)
        self.master, columns = self.master.with_columns(
            len(at), recourse.lower[at], recourse.upper[at], recourse.cost[at]
        )
        self.first = sparse.hstack([self.first, terms[:, at]], format="csr")
        return at, columns

    def _shift_range(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the deviations add to these rows."""
        moved = self.varying[which][:, self.n :]
        up, down = moved.maximum(0), moved.minimum(0)
        lower, upper = self.box.lower, self.box.upper
        return up @ lower + down @ upper, up @ upper + down @ lower

    def _at_worst(self, which: np.ndarray) -> Rows:
        """Rows without a copy hold for every deviation if they hold for the worst."""
        least, most = self._shift_range(which)
        limits = self.recourse.rows
        return Rows(self.first[which], limits.lower[which] - least, limits.upper[which] - most)

    def _allow(self, which: np.ndarray, spans: np.ndarray) -> tuple[Allowances, Rows]:
        """Put allowances into these rows. Returns the rows over (master, v) that enforce them."""
        entry, piece, alone, _ = self._pieces(self.varying[which])
        # Pieces that are one and the same column share an allowance.
        keys, band = np.unique(
            np.where(alone, entry.col, len(self.block) + piece), return_inverse=True
        )
        size = len(keys)
        first_of_piece = np.unique(piece, return_index=True)[1]
        weight = np.where(alone, entry.data, 1.0)[first_of_piece]
        place = (entry.row[first_of_piece], band[first_of_piece])
        uses = sparse.csr_array((weight, place), (entry.shape[0], size))
        once = np.unique(band.astype(np.int64) * len(self.block) + entry.col, return_index=True)[1]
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
        within = stacked(
            rows(sparse.hstack([-pick_low, terms]), lower=0),
            rows(sparse.hstack([-pick_high, terms]), upper=0),
        )
        spanning = abs(uses).T @ spans[which].astype(float) > 0
        return Allowances(keys[single], low[single], high[single], spanning[single]), within

    def _reach(self, which: np.ndarray, bands: Allowances) -> None:
        """An allowance must overlap a bound that moves with the deviation, wherever that is."""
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

    def _blocks(self, own: np.ndarray, within: Rows) -> list[Block]:
        recourse, width, n = self.recourse, self.master.width, self.n
        first = sparse.csr_array(self.first[own])
        first.resize((first.shape[0], width))
        matrix = sparse.hstack([first, self.varying[own]], format="csr")
        every = stacked(recourse.rows.take(own)._replace(matrix=matrix), within)
        origin = np.pad(recourse.origin[own], (0, within.size), constant_values=-1)
        relocated = np.concatenate([np.arange(n), width + np.arange(n)])
        parabolas = recourse.parabolas.mapped(picker(relocated, every.matrix.shape[1]))
        row_block = self._block_of(every.matrix[:, width:])
        parabola_block = self._block_of(parabolas.root[:, width:])
        blocks = []
        for k, support in enumerate(self.supports):
            at = np.flatnonzero(row_block == k)
            part, curves = every.take(at), parabolas.take(np.flatnonzero(parabola_block == k))
            used = np.unique(
                np.concatenate([a.indices for a in (part.matrix, curves.root, curves.height)])
            )
            links, copied = used[used < width], used[(used >= width) & (used < width + n)] - width
            columns = np.concatenate([links, width + copied])
            program = Program(
                part._replace(matrix=part.matrix[:, columns]),
                np.concatenate([np.zeros(len(links)), recourse.cost[copied]]),
                np.concatenate([self.master.lower[links], recourse.lower[copied]]),
                np.concatenate([self.master.upper[links], recourse.upper[copied]]),
                np.concatenate([self.master.integer[links], np.zeros(len(copied), bool)]),
            )
            moved = -part.matrix[:, width + n + np.flatnonzero(self.block[n:] == k)]
            curves = Parabolas(curves.root[:, columns], curves.height[:, columns], curves.offset)
            kinds = recourse.passive[copied], recourse.steered[copied]
            blocks.append(Block(program, moved, curves, support, links, copied, *kinds, origin[at]))
        return blocks

    def _block_of(self, matrix: sparse.csr_array) -> np.ndarray:
        return self.block[matrix.indices[matrix.indptr[:-1]]]

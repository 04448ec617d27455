"""Bounds that follow from rows."""

from networks import close
from toys import program

from pypsa_iges.lp.presolve import fold_single_rows, implied_bounds
from pypsa_iges.lp.program import INF


def test_a_row_with_one_entry_becomes_a_bound():
    folded, left = fold_single_rows(program([0, 0], ([-2, 0], -8, -2), ([1, 1], 0, 5)))
    close([*folded.lower, *folded.upper, *left], [1, 0, 4, INF, 1])


def test_bounds_pass_along_a_chain_of_rows():
    chain = program([0, 0, 0], ([1, -1, 0], 1, 1), ([0, 2, -1], 0, 0), upper=[5, INF, INF])
    close(implied_bounds(chain), [[1, 0, 0], [5, 4, 8]])

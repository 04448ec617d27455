"""RENS, on a load of 130 MW that needs a whole base unit and 30 MW more."""

from networks import close, one_bus
from toys import parts


def rens(**others):
    unit = {"p_nom": 100, "committable": True}
    base, part = {"marginal_cost": 10}, {"marginal_cost": 20, "p_min_pu": 0.5, "stand_by_cost": 500}
    search = parts(
        one_bus([130], base=unit | base | others.pop("base", {}), part=unit | part, **others)
    )
    relaxed_cost = search.rens.run(search.relaxation.solve(with_benders_cuts=False), restrict=True)
    return relaxed_cost, search.outcome.objective


def test_only_the_fractional_commitments_are_searched():
    # 1000 + 30 x 30 with the peaker would be best, but the LP leaves that off, at 25 for `part`.
    peaker = {"p_nom": 30, "committable": True, "marginal_cost": 30, "stand_by_cost": 3}
    close(rens(peaker=peaker), [1000 + 30 * 25, 800 + 1000 + 500])


def test_an_empty_neighbourhood_gives_way_to_the_whole_milp():
    # A base unit that cannot turn down leaves no room for the least output of `part`.
    peaker = {"p_nom": 30, "committable": True, "marginal_cost": 30, "stand_by_cost": 3}
    close(rens(base={"p_min_pu": 1}, peaker=peaker)[1], 1000 + 900 + 3)

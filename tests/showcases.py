"""Solved networks that the tests of pictures and of the report share. Do not change them."""

from functools import cache

import pandas as pd
import pypsa
from networks import run

import pypsa_iges as iges

MARKUP, FORMULA, MATHS, CJK = "<img src=x onerror=go()>", "=1+1", r"_$\oops{$", "北京 & Co"


def solved(n, **options):
    assert run(n, **options)[0] == "ok"
    return n


@cache
def cheap_lost_load():
    """The paper's study 5.2: robust, with response, reserves and a penalty."""
    n = iges.examples.six_bus()
    return solved(iges.examples.add_study(n, response=True, deviation=0.1, lost_load_share=0.01))


@cache
def awkward():
    """Power only, with odd names. The line is full and 10 MW are shed in the second hour.

    The cheap unit sends 40, then 50 MW; the dear one adds 0, then 30. Hour 2 is not solved.
    """
    n = pypsa.Network(name="</title><script>go()</script>")
    n.set_snapshots(range(3))
    n.add("Bus", [MARKUP, CJK], x=[7.0, 9.0], y=[50.0, 51.0])
    n.add("Line", "<b>line</b>", bus0=MARKUP, bus1=CJK, x=0.1, r=0.01, s_nom=50)
    n.add("Generator", [FORMULA, MATHS], bus=[MARKUP, CJK], p_nom=[99, 30], marginal_cost=[10, 70])
    n.add("Load", "</td>town", bus=CJK, p_set=pd.Series([40.0, 90.0, 20.0]))
    iges.add_load_shedding(n)
    return solved(n, snapshots=n.snapshots[:2])


def replay_table():
    """As `evaluate` gives it: two samples shed nothing, one sheds, and one has failed."""
    return pd.DataFrame(
        {
            "energy_shed": [3.0, 0.0, 0.0, None],
            "total_cost": [400.0, 100.0, 100.0, None],
            "status": ["ok", "ok", "ok", "infeasible"],
        }
    )

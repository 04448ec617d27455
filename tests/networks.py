"""Small networks, and the calls that the tests make on them."""

import copy
from functools import cache, partial

import numpy as np
import pandas as pd
import pypsa
import pytest
from packaging.version import Version

import pypsa_iges as iges

EXACT = 1e-7  # a gap that leaves no room for a second-best schedule


def slow(*values):
    """A further case of something that the quick tests cover; PyPSA takes a second for each."""
    return pytest.param(*values, marks=pytest.mark.slow)


both_methods = pytest.mark.parametrize("method", ["auto", slow("paper")])
HAS_PYPSA_14 = Version(pypsa.__version__) >= Version("1.4")
needs_pypsa_14 = pytest.mark.skipif(not HAS_PYPSA_14, reason="needs PyPSA 1.4")


def empty(hours=1):
    return _blank(hours).copy()


@cache
def _blank(hours):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2026-01-15", periods=hours, freq="h"))
    n.snapshot_weightings = n.snapshot_weightings.astype(float)
    n.add("Carrier", "AC")
    return n


def one_bus(load, **generators):
    """Bus "B" with load "L", and a generator for each keyword."""
    n = empty(len(load))
    n.add("Bus", "B")
    n.add("Load", "L", bus="B", p_set=pd.Series(load, n.snapshots, dtype=float))
    for name, attributes in generators.items():
        n.add("Generator", name, bus="B", **attributes)
    return n


def one_pipe(load=(300.0,), **pipe):
    """Cheap gas at "A", dear gas and the load at "Z". The pipe carries at most 10 x 40 MW."""
    n = empty(len(load))
    iges.add_gas_node(n, ["A", "Z"], 30, 50)
    iges.add_pipeline(n, "pipe", "A", "Z", **{"weymouth": 10, **pipe})
    iges.add_gas_supplier(n, ["cheap", "dear"], ["A", "Z"], 2000, [10, 30])
    n.add("Load", "town", bus="Z", p_set=pd.Series(load, n.snapshots, dtype=float))
    return n


def two_sources():
    """Both at 50 bar, so their equal pipes carry equal flows, unless the dear one may throttle."""
    n = empty()
    iges.add_gas_node(n, ["A", "B", "Z"], [50, 50, 30], 50)
    iges.add_pipeline(n, ["from A", "from B"], ["A", "B"], ["Z", "Z"], weymouth=10)
    iges.add_gas_supplier(n, ["cheap", "dear"], ["A", "B"], 2000, [10, 30])
    n.add("Load", "town", bus="Z", p_set=300.0)
    return n


def coupled(hours=2):
    """`one_pipe` beside a power bus "B" with a load "L" and a dear generator "oil"."""
    n = one_pipe([100.0] * hours)
    n.add("Bus", "B")
    n.add("Load", "L", bus="B", p_set=80.0)
    n.add("Generator", "oil", bus="B", p_nom=200, marginal_cost=150)
    return n


def fired(load, price=10):
    """`one_bus` beside a gas node "G", whose "well" sells at this price."""
    n = one_bus(load)
    iges.add_gas_node(n, "G", 30, 70)
    iges.add_gas_supplier(n, "well", "G", 5000, price)
    return n


def two_buses(load):
    """`one_bus` with a "dear" generator, a "cheap" one at the bus "far", and no branch yet."""
    n = one_bus(load, dear={"p_nom": 200, "marginal_cost": 50})
    n.add("Bus", "far")
    n.add("Generator", "cheap", bus="far", p_nom=200, marginal_cost=10)
    return n


def rising_by(n, share):
    """Every load is certain to be this much higher, and is shed at 1000."""
    iges.add_load_shedding(n, 1000, 1000)
    iges.set_uncertainty(n, (0, share), gamma=1, mean=1)
    return n


def findings(n):
    """The checks that `validate` finds broken."""
    return set(iges.validate(n).check)


def hook(robust=False, **options):
    return partial(iges.iges_dro if robust else iges.iges_deterministic, **options)


def run(n, robust=None, snapshots=None, solver=None, **options):
    """Solve, robustly if an uncertainty is set, and return PyPSA's status and condition."""
    robust = iges.has_uncertainty(n) if robust is None else robust
    return n.optimize(
        snapshots,
        extra_functionality=hook(robust, **{"gap": EXACT, **options}),
        log_to_console=False,
        **(solver or {}),
    )


def solve(n, **options):
    """Solve, require a schedule that passes `validate`, and return the summary."""
    status, condition = run(n, **options)
    assert status == "ok", condition
    assert_valid(n)
    return iges.summary(n)


def assert_valid(n, **options):
    violations = iges.validate(n, **options)
    assert violations.empty, violations.to_string()


def clone(n):
    """A copy of a network, solved or not."""
    if n._model is not None:
        n.model.solver_model = None
    return n.copy()


def contents(n):
    """Everything that a user can see in a network, to compare before and after."""
    tables = {}
    for c in n.components.values():
        if c.name != "SubNetwork":
            tables[c.name] = c.static.copy()
            tables |= {f"{c.name}-{k}": t.copy() for k, t in c.dynamic.items() if not t.empty}
    return tables, copy.deepcopy(n.meta)


def assert_unchanged(n, before):
    tables, meta = contents(n)
    assert meta == before[1]
    assert tables.keys() == before[0].keys()
    for key, table in tables.items():
        pd.testing.assert_frame_equal(table, before[0][key], obj=key)


def close(actual, expected, tolerance=1e-5):
    np.testing.assert_allclose(np.asarray(actual, float), expected, tolerance, tolerance)


def hourly(n, values):
    return pd.Series(values, n.snapshots, dtype=float)


def output(n, unit):
    """What a gas-fired unit feeds into the grid."""
    return -n.links_t.p1[unit]


def packed_pipe(load=(300.0, 700.0), per_bar=50, marginal_cost=10, **supplier):
    """520 MW at 10 on "A", and the load on "B". Steady flow reaches 10 x (70^2 - 40^2)^0.5 MW."""
    n = empty(len(load))
    iges.add_gas_node(n, ["A", "B"], 40, 70)
    iges.add_pipeline(n, "pipe", "A", "B", weymouth=10, linepack_per_bar=per_bar)
    iges.add_gas_supplier(n, "well", "A", 520, marginal_cost, **supplier)
    n.add("Load", "town", bus="B", p_set=hourly(n, load))
    iges.add_load_shedding(n, 1000, 4000)
    return n


def valve_to_town(load, **valve):
    """Once the valve is open, the pipe forces 206 to 400 MW of cheap gas into the town."""
    n = empty(len(load))
    iges.add_gas_node(n, ["well", "gate", "town"], [45, 30, 30], [50, 50, 40])
    iges.add_pipeline(n, "pipe", "well", "gate", weymouth=10)
    iges.add_valve(n, "valve", "gate", "town", **{"switchable": True, **valve})
    iges.add_gas_supplier(n, ["cheap", "dear"], ["well", "town"], 1000, [10, 30])
    n.add("Load", "homes", bus="town", p_set=hourly(n, load))
    return n


def booster(load, dear=30, **compressor):
    """Cheap gas at 40 bar, and a pipe that carries 20 sqrt(p^2 - 40^2) MW to the town."""
    n = empty(len(load))
    iges.add_gas_node(n, ["well", "outlet", "town"], [40, 30, 40], [40, 80, 80])
    n.add("Bus", "B")
    n.add("Generator", "plant", bus="B", p_nom=100, marginal_cost=50)
    iges.add_compressor(n, "station", "well", "outlet", **{"ratio_max": 2, **compressor})
    iges.add_pipeline(n, "pipe", "outlet", "town", weymouth=20)
    iges.add_gas_supplier(n, "cheap", "well", 5000, 10)
    if dear:
        iges.add_gas_supplier(n, "dear", "town", 5000, dear)
    n.add("Load", "homes", bus="town", p_set=hourly(n, load))
    return n

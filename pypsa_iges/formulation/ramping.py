"""Corrective ramps: how far the second stage may move units and storage from the base."""

import numpy as np
from scipy import sparse

from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.program import Rows, picker, rows, stacked


def corrective_ramps(m: Matrices) -> Rows:
    """Over the base's columns, and then their copies."""
    return stacked(rows((0, 0)), *_unit_ramps(m), *_storage_ramps(m))


def _move(columns: np.ndarray, width: int) -> sparse.csr_array:
    """Each column's copy less its base."""
    return picker(columns + width, 2 * width) - picker(columns, 2 * width)


def _either_way(move: sparse.csr_array, grows: sparse.csr_array, fixed: np.ndarray) -> list[Rows]:
    """|move| <= grows + fixed."""
    return [rows(move - grows, upper=fixed), rows(move + grows, lower=-fixed)]


def _unit_ramps(m: Matrices) -> list[Rows]:
    """Each unit and supplier stays within `corrective_ramp` x `p_nom` of its base dispatch."""
    found, width = [], m.program.width
    for component in lookup.COMMITTABLE:
        names = lookup.having(m.n, component, "corrective_ramp")
        if names.empty:
            continue
        table = m.n.c[component].static.loc[names]
        ramp = lookup.series(m.n, component, "corrective_ramp", names, m.snapshots).to_numpy()
        unlimited = np.isinf(table.p_nom) & ~table.p_nom_extendable
        limited = np.isfinite(ramp) & ~unlimited.to_numpy(bool)
        dispatch = m.columns(f"{component}-p", names)[limited]
        built, status = (
            np.broadcast_to(m.columns(f"{component}-{key}", names), ramp.shape)[limited]
            for key in ("p_nom", "status")
        )
        # Only the modules that run can move, however many are built.
        modular = np.broadcast_to(names.isin(lookup.modular(m.n, component)), ramp.shape)[limited]
        built = np.where(modular, -1, built)
        size = lookup.rating(m.n, component)[names].to_numpy()
        room = (np.where(limited, ramp, 0) * np.nan_to_num(size, posinf=0))[limited]
        # A unit that is off cannot move. Saying so makes the linear relaxation far tighter.
        scaled_by = np.where(built >= 0, built, status)
        weight = np.where(built >= 0, ramp[limited], room) * (scaled_by >= 0)
        grows, fixed = picker(np.maximum(scaled_by, 0), 2 * width, weight), room * (scaled_by < 0)
        found += _either_way(_move(dispatch, width), grows, fixed)
    return found


def _storage_ramps(m: Matrices) -> list[Rows]:
    """The same for storage; a Store's size is `e_nom`. Limits on charge and discharge keep a unit
    from wasting energy by both at once.
    """
    found, width = [], m.program.width
    for component, nominal, flows in (
        ("Store", "e_nom", ["p"]),
        ("StorageUnit", "p_nom", ["p_dispatch", "p_store"]),
    ):
        names = lookup.having(m.n, component, "corrective_ramp")
        if (names := names.intersection(lookup.storage(m.n)[component])).empty:
            continue
        ramp = lookup.series(m.n, component, "corrective_ramp", names, m.snapshots).to_numpy()
        size, built = (
            np.broadcast_to(each, ramp.shape)
            for each in (
                lookup.static(m.n, component, nominal)[names],
                m.columns(f"{component}-{nominal}", names),
            )
        )
        limited = np.isfinite(ramp) & (np.isfinite(size) | (built >= 0) | (ramp == 0))
        ramp, size, built = ramp[limited], np.nan_to_num(size[limited], posinf=0), built[limited]
        grows = picker(np.maximum(built, 0), 2 * width, ramp * (built >= 0))
        fixed = ramp * size * (built < 0)
        moves = [_move(m.columns(f"{component}-{flow}", names)[limited], width) for flow in flows]
        for move in [*moves, moves[0] - moves[1]] if len(moves) > 1 else moves:
            found += _either_way(move, grows, fixed)
    return found

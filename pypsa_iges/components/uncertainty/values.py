"""The arguments of `set_uncertainty` as JSON, and back as arrays by snapshot and factor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components.uncertainty.hourly import OUTPUT
from pypsa_iges.errors import InputError, name_list

_SIGNED = ("mean", "q", "g")


def _numbers(value: Any, argument: str) -> np.ndarray:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`{argument}` is not a number: {value!r}. Give a number.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"`{argument}` is missing, NaN or infinite. Give a finite number.")
    if argument not in _SIGNED and (numbers < 0).any():
        raise InputError(f"`{argument}` is negative. Give 0 or more.")
    return numbers


def _require_factors(keys: Any, known: list[str], factors: list[str], argument: str) -> None:
    if unknown := [key for key in keys if str(key) not in known]:
        raise InputError(
            f"`{argument}` names {name_list(unknown)}, but the factors are {name_list(factors)}. "
            "Use these names, or change `by`."
        )


def _by_factor(value: Any, factors: list[str], argument: str) -> dict[str, Any] | None:
    """The value as a mapping by factor, if it is one."""
    known = [*factors, *(factor.removesuffix(OUTPUT) for factor in factors)]
    is_named = isinstance(value, pd.Series) and (
        all(isinstance(key, str) for key in value.index) and value.index.isin(known).any()
    )
    if not (is_named or isinstance(value, Mapping | pd.DataFrame)):
        return None
    _require_factors(value.keys(), known, factors, argument)
    return {str(key): each for key, each in value.items()}


def _encode_one(value: Any, argument: str) -> Any:
    numbers = _numbers(value, argument)
    if isinstance(value, pd.Series):
        if value.index.has_duplicates:
            raise InputError(f"`{argument}` has a snapshot twice. Give each once.")
        return {"by_snapshot": dict(zip(map(str, value.index), numbers.tolist(), strict=True))}
    if numbers.ndim:
        raise InputError(
            f"`{argument}` has {numbers.size} values without labels. "
            "Give one number, a mapping by factor, or a Series by snapshot."
        )
    return float(numbers)


def encode(value: Any, factors: list[str], argument: str) -> Any:
    """A number or a Series by snapshot, for all factors or in a mapping by factor."""
    named = _by_factor(value, factors, argument)
    if named is None:
        return _encode_one(value, argument)
    return {"by_factor": {key: _encode_one(each, argument) for key, each in named.items()}}


def encode_deviation(value: Any, factors: list[str], argument: str) -> dict[str, Any]:
    """Like `encode`, for each side. `(down, up)` may stand outside or inside a mapping."""

    def side(each: Any, position: int) -> Any:
        return each[position] if isinstance(each, tuple | list) and len(each) == 2 else each

    sides = {}
    for position, name in enumerate(("down", "up")):
        one = side(value, position)
        if (named := _by_factor(one, factors, argument)) is not None:
            one = {key: side(each, position) for key, each in named.items()}
        sides[name] = encode(one, factors, argument)
    return sides


def encode_functions(g: Any, q: Any, gamma: Any, factors: list[str]) -> dict[str, Any]:
    """General functions: the column of `g` for each factor, and `q` and `gamma` for each row."""
    if not isinstance(g, pd.DataFrame | Mapping):
        matrix = np.atleast_2d(_numbers(g, "g"))
        if matrix.shape[1:] != (len(factors),):
            raise InputError(
                f"`g` has the shape {matrix.shape}. Give a row for each function, and a column "
                f"for each of the factors {name_list(factors)}."
            )
        g = pd.DataFrame(matrix, columns=factors)
    try:
        table = pd.DataFrame(g).rename(columns=str)
    except ValueError:
        raise InputError("`g` needs a list for each factor, all of one length.") from None
    _require_factors(table.columns, factors, factors, "g")
    if table.columns.has_duplicates:
        raise InputError("`g` has a factor twice. Give one column for each.")
    encoded: dict[str, Any] = {"g": {key: _numbers(table[key], "g").tolist() for key in table}}
    for argument, value in (("q", q), ("gamma", gamma)):
        if isinstance(value, Mapping | pd.Series):
            value = pd.Series(value).reindex(table.index)
        numbers = _numbers(value, argument)
        if numbers.shape not in ((), (len(table),)):
            raise InputError(
                f"`{argument}` has {numbers.size} values and `g` has {len(table)} rows. "
                "Give one value, or one for each row."
            )
        encoded[argument] = np.broadcast_to(numbers, len(table)).tolist()
    return encoded


def as_argument(stored: Any) -> Any:
    """The argument that was encoded."""
    if not isinstance(stored, dict):
        return stored
    if "by_snapshot" in stored:
        return pd.Series(stored["by_snapshot"])
    if "by_factor" in stored:
        return {key: as_argument(each) for key, each in stored["by_factor"].items()}
    return as_argument(stored["down"]), as_argument(stored["up"])


def largest(stored: Any) -> float:
    """The largest number in encoded values."""
    if isinstance(stored, dict | list):
        parts = stored.values() if isinstance(stored, dict) else stored
        return max(map(largest, parts), default=-np.inf)
    return float(stored)


def decode(stored: Any, factors: list[str], snapshots: list[str], argument: str) -> np.ndarray:
    """An encoded value by snapshot and factor."""
    if not (isinstance(stored, dict) and "by_factor" in stored):
        return np.tile(_decode_one(stored, snapshots, argument)[:, None], len(factors))
    named = stored["by_factor"]
    keys = [factor if factor in named else factor.removesuffix(OUTPUT) for factor in factors]
    if missing := [key for key in keys if key not in named]:
        raise InputError(
            f"`{argument}` has no value for {name_list(missing)}. Give one in set_uncertainty; "
            "a deviation of 0 makes a factor certain."
        )
    columns = [_decode_one(named[key], snapshots, argument) for key in keys]
    return np.array(columns).reshape(len(factors), len(snapshots)).T


def _decode_one(stored: Any, snapshots: list[str], argument: str) -> np.ndarray:
    if not isinstance(stored, dict):
        return np.full(len(snapshots), float(stored))
    given = stored["by_snapshot"]
    if missing := [snapshot for snapshot in snapshots if snapshot not in given]:
        raise InputError(
            f"`{argument}` has no value for the snapshot {name_list(missing, 3)}. "
            "Give set_uncertainty a Series with every one of n.snapshots."
        )
    return np.array([given[snapshot] for snapshot in snapshots], dtype=float)

"""The one check of a higher heating value, which is easily given in another unit than MJ/kg."""

from numbers import Real
from typing import Any

from pypsa_iges.errors import InputError

MJ_PER_KWH = 3.6
HIGHEST = 150.0  # MJ/kg; just above hydrogen's
_LEAN = 17.0  # MJ/kg; natural gas has a lower figure in kWh/kg and in kWh/m3
_LEAN_BY_VOLUME = 9.0  # MJ/m3; hydrogen, the leanest pure fuel by volume, has 12.7
_SAME_GAS = 1.25  # the largest ratio between two values for one kind of gas


def check_heating_value(hhv: Any, density: float, expected: float | None = None) -> str | None:
    """Refuse a value that no gas has. Returns a warning for one that is likely in another unit.

    `density` is in kg per normal m3, and `expected` is a value known for this gas, in MJ/kg.
    """
    if not isinstance(hhv, Real) or not 0 < float(hhv) < HIGHEST:
        raise InputError(
            f"`hhv` is {hhv!r}.{_too_large(hhv)} Give the higher heating value in MJ/kg: "
            "above 0, and no more than hydrogen's 141.8."
        )
    value = float(hhv)
    if expected is None:
        if value >= _LEAN and value * density >= _LEAN_BY_VOLUME:
            return None
        doubt = "which only a lean gas has"
    elif 1 / _SAME_GAS < value / expected < _SAME_GAS:
        return None
    else:
        doubt = f"while the fluid's own is {expected:.4g}"
    return (
        f"`hhv` is {value:g} MJ/kg, {doubt}. If that is in kWh/kg, give {value * MJ_PER_KWH:.4g}; "
        f"if in kWh/m3, {value * MJ_PER_KWH / density:.4g}; if in MJ/m3, {value / density:.4g}"
    )


def _too_large(hhv: Any) -> str:
    for unit, size in (("kJ/kg", 1e3), ("J/kg", 1e6)):
        if isinstance(hhv, Real) and 1 <= float(hhv) / size < HIGHEST:
            return f" That looks like {unit}, and would be {float(hhv) / size:.4g} MJ/kg."
    return ""

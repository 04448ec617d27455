"""Conversions to and from our units: MW and MWh of higher heating value, and bar absolute.

Every function takes a number, an array or a pandas object.
"""

from typing import Any

MWH_PER_MMBTU = 0.29307107
MMBTU_PER_KCF = 1.026
MJ_PER_MWH = 3600.0
BAR_PER_PSI = 0.0689475729
NORMAL_PRESSURE = 1.01325  # bar
NORMAL_TEMPERATURE = 273.15  # K


def mmbtu_to_mwh(energy: Any) -> Any:
    """MMBtu to MWh, or MMBtu/h to MW."""
    return energy * MWH_PER_MMBTU


def mwh_to_mmbtu(energy: Any) -> Any:
    """MWh to MMBtu, or MW to MMBtu/h."""
    return energy / MWH_PER_MMBTU


def kcf_per_h_to_mw(flow: Any, mmbtu_per_kcf: float = MMBTU_PER_KCF) -> Any:
    """kcf/h to MW, or kcf to MWh."""
    return mmbtu_to_mwh(flow * mmbtu_per_kcf)


def mw_to_kcf_per_h(power: Any, mmbtu_per_kcf: float = MMBTU_PER_KCF) -> Any:
    """MW to kcf/h, or MWh to kcf."""
    return mwh_to_mmbtu(power) / mmbtu_per_kcf


def kg_per_s_to_mw(flow: Any, hhv: float) -> Any:
    """kg/s to MW, for a higher heating value in MJ/kg."""
    return flow * hhv


def mw_to_kg_per_s(power: Any, hhv: float) -> Any:
    """MW to kg/s, for a higher heating value in MJ/kg."""
    return power / hhv


def nm3_per_h_to_mw(flow: Any, kwh_per_nm3: float) -> Any:
    """Normal m3/h to MW, for a higher heating value in kWh per normal m3."""
    return flow * kwh_per_nm3 / 1000


def mw_to_nm3_per_h(power: Any, kwh_per_nm3: float) -> Any:
    """MW to normal m3/h, for a higher heating value in kWh per normal m3."""
    return power * 1000 / kwh_per_nm3


def psia_to_bar(pressure: Any) -> Any:
    """psia to bar absolute."""
    return pressure * BAR_PER_PSI


def bar_to_psia(pressure: Any) -> Any:
    """Bar absolute to psia."""
    return pressure / BAR_PER_PSI


def ambient_pressure(height: Any = 0.0) -> Any:
    """Air pressure of the standard atmosphere in bar, at a height in metres."""
    return NORMAL_PRESSURE * (1 - 0.0065 * height / 288.15) ** 5.255


def gauge_to_absolute(pressure: Any, height: Any = 0.0) -> Any:
    """Bar gauge to bar absolute, at a height in metres."""
    return pressure + ambient_pressure(height)


def absolute_to_gauge(pressure: Any, height: Any = 0.0) -> Any:
    """Bar absolute to bar gauge, at a height in metres."""
    return pressure - ambient_pressure(height)


def weymouth_from_kcf_psia(constant: Any, mmbtu_per_kcf: float = MMBTU_PER_KCF) -> Any:
    """A pipe constant in kcf/h per psia to MW per bar."""
    return kcf_per_h_to_mw(constant, mmbtu_per_kcf) / BAR_PER_PSI

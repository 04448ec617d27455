"""Summer time: the hour that local clocks skip in spring, and the one they repeat in autumn."""

import re
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError

# One zone for each common rule of when clocks change. Only the changes matter, not the offsets.
_COMMON = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_NAMED = {
    "cest?|cet|mes?z": "Europe/Berlin",
    "ees?t": "Europe/Athens",
    "wet|bst": "Europe/London",
    "utc|gmt": "UTC",
}


def require_zone(timezone: str | None) -> None:
    try:
        pd.Timestamp("2026-01-01", tz=timezone)
    except (KeyError, TypeError, ValueError, OSError):
        raise InputError(
            f"`timezone` is {timezone!r}. Give a zone such as 'Europe/Berlin', 'UTC' or '+01:00'."
        ) from None


def zone_in(heading: str) -> str | None:
    """The zone that a heading such as `MTU (CET/CEST)` or `utc_timestamp` names."""
    if found := re.search(r"(?:utc|gmt) ?([+-])(\d\d?):?(\d\d)?", heading, re.IGNORECASE):
        return f"{found[1]}{found[2]:0>2}:{found[3] or '00'}"
    if (found := re.search(r"[A-Z][a-z]+/\w+", heading)) and found[0] in available_timezones():
        return found[0]
    words = re.findall("[a-z]+", heading.replace("UTC", " UTC ").lower())
    return next(
        (zone for x, zone in _NAMED.items() if any(re.fullmatch(x, w) for w in words)), None
    )


def offsets_in(clock: pd.DatetimeIndex, zone: str) -> pd.TimedeltaIndex:
    """From UTC, with NaT in the skipped hour. Of a repeated time, the earlier is summer time."""
    is_descending = len(clock) > 1 and clock[0] > clock[-1]
    is_first = ~clock.duplicated("last" if is_descending else "first")
    return clock - clock.tz_localize(zone, ambiguous=is_first, nonexistent="NaT").tz_convert(None)


def is_skipped(clock: pd.DatetimeIndex, zone: str | None) -> np.ndarray:
    """Whether each time lies in the hour that the zone skips, or else any common one."""
    return np.any([offsets_in(clock, x).isna() for x in ([zone] if zone else _COMMON)], axis=0)


def guess(clock: pd.DatetimeIndex) -> pd.TimedeltaIndex | None:
    """The offsets of a zone whose clock changes explain missing or repeated times, if one does."""

    def uneven(times: pd.DatetimeIndex) -> int:
        steps = np.unique(np.diff(np.sort(times.to_numpy())), return_counts=True)
        return len(times) - 1 - steps[1][steps[0] > np.timedelta64(0)].max(initial=0)

    def explains(offsets: pd.TimedeltaIndex) -> bool:
        if offsets.hasnans:
            return False
        # With two or three rows there is no usual step to go by.
        mends_repeats = clock.has_duplicates and (clock - offsets).is_unique
        return mends_repeats or uneven(clock - offsets) < uneven(clock)

    if not uneven(clock):
        return None
    fitting = filter(explains, (offsets_in(clock, zone) for zone in _COMMON))
    return min(fitting, key=lambda offsets: uneven(clock - offsets), default=None)


def _midnight(days: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    return days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")


def counted(
    days: pd.DatetimeIndex, counts: np.ndarray, step: pd.Timedelta, zone: str | None
) -> pd.DatetimeIndex | None:
    """Steps counted from 0 at midnight, as times in a zone whose days of 23 or 25 hours fit."""
    by_day = pd.Series(counts).groupby(days).agg(["nunique", "max"])
    for x in [zone] if zone else _COMMON:
        lengths = _midnight(by_day.index + pd.Timedelta(days=1), x) - _midnight(by_day.index, x)
        changed = by_day.assign(steps=lengths / step)[lengths != pd.Timedelta(days=1)]
        fits = (changed["nunique"] == changed.steps) & (changed["max"] + 1 == changed.steps)
        if len(changed) and fits.all():
            return _midnight(days, x) + pd.to_timedelta(counts * step.total_seconds(), unit="s")
    return None

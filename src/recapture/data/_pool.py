"""Pooling occasions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture._arguments import counted, one_of, whole_number
from recapture._errors import DataError
from recapture._types import Codes, Ints
from recapture.data._symbols import Captures

if TYPE_CHECKING:
    from recapture.data._histories import Histories

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def pooled(data: Histories, width: int | str) -> dict[str, Any]:
    """The fields of `data` that change when it is pooled."""
    if isinstance(width, str):
        unit = one_of(width, DAYS_IN, "period to pool by", DataError)
        block, dates = _by_calendar(data, unit)
        intervals, scale = np.ones(block[-1]), DAYS_IN[data.unit] / DAYS_IN[unit]
    else:
        size = _in_occasions(data, whole_number(width, "The width of a pool", 1, DataError))
        block = np.arange(data.n_occasions) // size
        dates = None if data.dates is None else data.dates[::size]
        unit, intervals, scale = data.unit, np.diff(data._times[::size]), 1.0
    if block[-1] == 0:
        raise DataError(f"Pooling by {width} leaves a single occasion. Pool over less time.")
    fine = data._captures
    return {
        "_codes": _merge(data, block),
        "_unpooled": Captures(fine.row, block[fine.occasion], fine.time * scale),
        "intervals": intervals,
        "unit": unit,
        "dates": dates,
        "notes": (*data.notes, *_short_blocks(data, np.bincount(block), width)),
    }


def _short_blocks(data: Histories, sizes: Ints, width: int | str) -> list[str]:
    """Point out a pooled occasion that holds less sampling than the others."""
    full, ends = np.full(len(sizes), sizes[0]), {"last": -1}
    if width == "month" and data.dates is not None:
        full, ends = data.dates[np.cumsum(sizes) - 1].days_in_month, {"first": 0, "last": -1}
    # A year is seldom sampled throughout, so a part of one is no sign of less effort.
    what = data.unit if data.dates is not None and data.intervals[0] == 1 else "occasion"
    return [
        f"The {end} pooled occasion covers {counted(int(sizes[at]), what)} instead of "
        f"{full[at]}, so its capture probability is likely to be lower."
        for end, at in ends.items()
        if width != "year" and sizes[at] < full[at]
    ]


def _in_occasions(data: Histories, width: int) -> int:
    """A width for dated data is in their unit, which an earlier pooling may have coarsened."""
    if data.dates is None:
        return width
    size = width / data.intervals[0]
    if np.ptp(data.intervals) > 0 or not size.is_integer():
        raise DataError(
            f"These occasions cannot be merged into blocks of {counted(width, data.unit)}. "
            "Pool the data as they were read, and only then take a subset."
        )
    return int(size)


def _by_calendar(data: Histories, unit: str) -> tuple[Ints, pd.DatetimeIndex]:
    if data.dates is None:
        raise DataError(
            f"Pooling by {unit} needs dated records, and these data have no dates. "
            "Give a number of occasions instead, such as pool(5)."
        )
    daily = data.unit == "day" and (data.intervals == 1).all()
    if not (daily and data.dates.is_monotonic_increasing):
        raise DataError(f"Only daily occasions pool by {unit}. Pool the data as they were read.")
    if unit in ("day", "week"):
        size = int(DAYS_IN[unit])
        return np.arange(data.n_occasions) // size, data.dates[::size]
    periods = data.dates.to_period(unit[0].upper())
    block, starts = pd.factorize(periods)
    return block.astype(np.int64), starts.to_timestamp()


def _merge(data: Histories, block: Ints) -> Codes:
    """A capture outranks a miss, and a miss outranks no sampling."""
    starts = np.flatnonzero(np.diff(block, prepend=-1))
    codes = np.maximum.reduceat(data._codes, starts, axis=1)
    if len(data._states) > 1:
        states = np.where(data._caught, data._codes, np.int8(127))
        clash = (codes > 0) & (np.minimum.reduceat(states, starts, axis=1) != codes)
        if clash.any():
            row, occasion = np.argwhere(clash)[0]
            raise DataError(
                f"The animal of {data._place(row)} is in two states within pooled occasion "
                f"{occasion + 1}. Choose one of them, or pool over less time."
            )
    return codes

"""Dated records: one row a capture."""

from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import counted, listed
from recapture._errors import DataError
from recapture.data import _cells
from recapture.data._histories import Histories

ID_NAMES = ("ring", "band", "tag", "id")
DATE_NAMES = ("date",)
_MOST_DAYS = 36_525
_MOST_CELLS = 2 * 10**9
_ISO = r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?:[ T]\d.*)?$"


def read_records(table: pd.DataFrame, animal: str, date: str, covariates: Any) -> Histories:
    """Make every day from the first record to the last an occasion."""
    marks = _cells.as_text(table[animal])
    if (blank := marks.isin(["", "NA"])).any():
        raise DataError(
            f"{animal!r} is missing on {table.index.name} {blank.idxmax()}. Give every capture "
            "its animal's mark, or remove the row."
        )
    days = _days(table[date])
    start = days.min()
    day = (days - start).dt.days.to_numpy()
    row, names = pd.factorize(marks, sort=True)
    n_days = int(day.max()) + 1
    if n_days < 2:
        raise DataError(f"Too few occasions: every record is from {start:%Y-%m-%d}.")
    if n_days > _MOST_DAYS or n_days * len(names) > _MOST_CELLS:
        raise DataError(
            f"The dates run over {n_days:,} days, from {start.date()} ({table.index.name} "
            f"{days.idxmin()}) to {days.max().date()} ({table.index.name} {days.idxmax()}), "
            "which is too many. Look for a mistyped year."
        )
    codes = np.zeros((len(names), n_days), dtype=np.int8)
    codes[row, day] = 1

    values = _cells.covariates(table, [animal, date], covariates)
    order = np.lexsort((day, row))
    at_marking = order[np.flatnonzero(np.diff(row[order], prepend=-1))]
    notes = []
    if changing := [name for name in values if values[name].groupby(row).nunique().max() > 1]:
        notes.append(
            f"{listed(changing)}: not the same at every capture of an animal. The value at first "
            "capture is used."
        )
    if variants := int(names.str.upper().str.replace(" ", "").duplicated().sum()):
        notes.append(
            f"{counted(variants, 'mark')} in {animal!r} differ from another only in letter case "
            "or spaces, and were read as different animals."
        )
    return Histories(
        codes,
        np.ones(len(names), dtype=np.int64),
        values.iloc[at_marking].set_axis(names.rename(animal)),
        ("1",),
        np.ones(n_days - 1),
        unit="day",
        dates=pd.date_range(start, periods=n_days),
        notes=tuple(notes),
    )


def _days(column: pd.Series) -> pd.Series:
    """Read dates that start with the year: other orders can be misread. The time is ignored."""
    text = _cells.as_text(column)
    code, spellings = pd.factorize(text)
    parts = spellings.to_series().str.extract(_ISO).fillna("0")
    iso = parts[0] + "-" + parts[1] + "-" + parts[2]
    days = pd.to_datetime(iso, format="%Y-%m-%d", errors="coerce").iloc[code].set_axis(text.index)
    if days.isna().any():
        row = days.isna().idxmax()
        raise DataError(
            f"{column.name!r} on {column.index.name} {row} is {text[row]!r}, which is not a date "
            "in the form 2021-08-15. Write dates as year-month-day."
        )
    return days

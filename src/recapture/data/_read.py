"""Recognising a format and reading it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recapture._arguments import as_list, listed
from recapture._errors import DataError, DataWarning, warn
from recapture.data import _cells, _text
from recapture.data._assemble import checked_intervals, spelling_notes, with_groups
from recapture.data._histories import Histories
from recapture.data._inp import looks_like_inp, read_inp
from recapture.data._records import DATE_NAMES, ID_NAMES, read_records
from recapture.data._tables import HISTORY_NAMES, read_table


def read(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    groups: Mapping[str, Sequence[Any]] | Sequence[Any] | None = None,
    covariates: Sequence[str] | None = None,
    intervals: Sequence[float] | float | None = None,
    unit: str | None = None,
    id: str | None = None,
    date: str | None = None,
    freq: str | None = None,
    occasion_columns: Sequence[str] | None = None,
) -> Histories:
    """Read capture histories from a file or a DataFrame.

    The source may be a MARK `.inp` file, a table with a column `ch`, a table with one column an
    occasion, or records with one row a capture. Each guess is given as a warning, and kept in
    the result's `notes`.

    Args:
        source: A path, or a DataFrame.
        groups: For `.inp`, a label for each count column: `{"sex": ["Male", "Female"]}`. For a
            table, columns to treat as factors even if they hold numbers.
        covariates: For `.inp`, the names of the numbers after the counts. For a table, the
            columns to keep; by default all.
        intervals: The time from each occasion to the next; by default 1.
        unit: The name of the unit of time, such as "week".
        id: In records, the column that names the animal. Found if called ring, band, tag or id.
        date: In records, the column of dates, written year first. Found if called date.
        freq: The column with the number of animals in each row. Found if called freq.
        occasion_columns: The columns that are occasions, in order, if their names do not show it.
    """
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise DataError(f"read takes a path or a DataFrame, not {type(source).__name__}.")
    if isinstance(source, pd.DataFrame):
        table = _cells.from_frame(source)
    else:
        text = _text.load(Path(source))
        is_inp = Path(source).suffix.lower() == ".inp" or looks_like_inp(text)
        table = None if is_inp else _cells.from_text(text)

    if table is None:
        _refuse("a MARK file", id=id, date=date, freq=freq, occasion_columns=occasion_columns)
        data = read_inp(text, groups, covariates)
    else:
        if covariates is not None and not isinstance(groups, Mapping):
            covariates = [*as_list(groups), *as_list(covariates)]
        if (columns := _record_columns(table, id, date, occasion_columns)) is not None:
            _refuse(
                "dated records",
                intervals=intervals,
                unit=None if unit == "day" else unit,
                freq=freq,
                occasion_columns=occasion_columns,
            )
            data = read_records(table, *columns, covariates)
        else:
            data = read_table(table, freq, occasion_columns, covariates)
        data = with_groups(data, groups)
    if intervals is not None:
        data = replace(data, intervals=checked_intervals(intervals, data.n_occasions))
    if unit is not None:
        data = replace(data, unit=str(unit).removesuffix("s"))
    data = replace(data, notes=(*data.notes, *spelling_notes(data)))
    warn(data.notes, DataWarning)
    return data


def read_occasions(path: Path) -> pd.DataFrame:
    """Read a table of covariates with one row an occasion."""
    return _cells.covariates(_cells.from_text(_text.load(path)), [], None)


def _record_columns(
    table: pd.DataFrame, animal: str | None, date: str | None, occasion_columns: Any
) -> tuple[str, str] | None:
    """The columns of the animal and the date, if the table is one of records."""
    names = {name.lower() for name in table}
    if date is None:
        if occasion_columns is not None or names.intersection(HISTORY_NAMES):
            return None
        if not names.intersection(DATE_NAMES):
            return None
    date = _cells.find(table, date, DATE_NAMES, "date")
    animal = _cells.find(table, animal, ID_NAMES, "id")
    if animal is None or date is None:
        raise DataError(
            f"Which of the columns {listed(table.columns, 12)} names the animal? Give it as id."
        )
    return animal, date


def _refuse(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(f"The option {name} does not apply to {kind}. Leave it out.")

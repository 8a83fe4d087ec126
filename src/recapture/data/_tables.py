"""Tables of histories: a `ch` column, or one column an occasion."""

import re
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, listed, one_of
from recapture._errors import DataError
from recapture.data import _cells
from recapture.data._assemble import assemble, counts
from recapture.data._histories import Histories

HISTORY_NAMES = ("ch", "history")
_COUNT_NAMES = ("freq", "frequency")
_DOUBTFUL_NAMES = ("n", "count", "counts", "number")


def read_table(
    table: pd.DataFrame, freq: str | None, occasion_columns: Any, covariates: Any
) -> Histories:
    """Read one history a row."""
    notes: list[str] = []
    freq = _cells.find(table, freq, _COUNT_NAMES, "freq")
    ch = (
        None if occasion_columns is not None else _cells.find(table, None, HISTORY_NAMES, "history")
    )
    if ch is not None:
        used, histories = [ch], _cells.as_text(table[ch])
    else:
        if occasion_columns is None:
            used = _occasion_columns(table.drop(columns=as_list(freq)), notes)
        else:
            used = [one_of(str(n), table, "column", DataError) for n in as_list(occasion_columns)]
        histories = _joined(table[used])
    if freq is None:
        number = np.ones(len(table), dtype=np.int64)
        notes += [
            f"Each row was read as one animal. If {name!r} counts animals, call it 'freq'."
            for name in table
            if name.lower() in _DOUBTFUL_NAMES
        ]
    else:
        number = counts(table[freq], repr(freq))
    return assemble(histories, number, _cells.covariates(table, [*used, freq], covariates), notes)


def _occasion_columns(table: pd.DataFrame, notes: list[str]) -> list[str]:
    """Occasions are named alike apart from a number, which tells them from 0/1 covariates."""
    text = {name: _symbols(table[name]) for name in table}
    alike: dict[str, list[str]] = {}
    for name in table:
        alike.setdefault(re.sub(r"\d+", "#", name), []).append(name)
    series = [
        names
        for names in alike.values()
        if len(names) > 1
        and np.mean([(text[name].str.len() <= 1).mean() for name in names]) > 0.8
        and any(text[name].isin(["0", "1"]).any() for name in names)
    ]
    binary = [name for name in table if text[name].isin(["0", "1", "."]).mean() > 0.8]
    if len(series) > 1:
        raise DataError(
            f"The occasions could be the columns {listed(series[0], 3)} or the columns "
            f"{listed(series[1], 3)}. List them with occasion_columns."
        )
    if series:
        if others := [name for name in binary if name not in series[0]]:
            notes.append(
                f"{listed(others)}: read as covariates, not occasions. If that is wrong, list "
                "the occasions with occasion_columns."
            )
        _check_order(series[0], notes)
        return series[0]
    if len(binary) < 2:
        raise DataError(
            f"No capture histories were found in the columns {listed(table.columns, 12)}. Give "
            "a column 'ch', or at least 2 occasions as columns of 0 and 1; for one row a "
            "capture, name the columns of the animal and the date with id and date."
        )
    notes.append(
        f"The columns {listed(binary, 30)} were read as the occasions, because they hold 0 and "
        "1. If that is wrong, list the occasions with occasion_columns."
    )
    return binary


def _check_order(names: list[str], notes: list[str]) -> None:
    numbers = [re.findall(r"\d+", name) for name in names]
    steps = np.diff([float(found[0]) for found in numbers])
    if len(numbers[0]) == 1 and (steps <= 0).any():
        at = int((steps <= 0).argmax())
        raise DataError(
            f"The column {names[at + 1]!r} comes after {names[at]!r}, so the occasions seem out "
            "of order. Reorder them, or list them in order with occasion_columns."
        )
    if len(numbers[0]) > 1 or (steps != 1).any():
        notes.append(
            f"The columns {listed(names)} were read as occasions in that order. Their names do "
            "not set the time between them: if it is uneven, give intervals."
        )


def _symbols(column: pd.Series) -> pd.Series:
    return _cells.as_text(column).str.replace(r"^(\d)[.,]0+$", r"\1", regex=True)


def _joined(cells: pd.DataFrame) -> pd.Series:
    if cells.shape[1] < 2:
        raise DataError("Too few occasions: list at least 2 in occasion_columns.")
    columns = [_symbols(cells[name]) for name in cells]
    for column in columns:
        if (bad := column.str.len() != 1).any():
            row = bad.idxmax()
            raise DataError(
                f"Column {column.name!r} on {cells.index.name} {row} "
                + (f"holds {column[row]!r}" if column[row] else "is empty")
                + ". Use 1 for caught, 0 for not caught and . for no sampling."
            )
    return columns[0].str.cat(columns[1:])

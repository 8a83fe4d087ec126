"""Program MARK's input format: a history, a count for each group, covariates, a semicolon."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, counted, listed
from recapture._errors import DataError
from recapture._types import Floats
from recapture.data._assemble import assemble, counts
from recapture.data._histories import Histories

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(r"\s*[\w.]+([ \t]+[-+.\deE]+)+\s*;")
_OTHER_KINDS = re.compile(r"nest\s+survival|recovery\s+matrix|known\s+fate", re.IGNORECASE)


def looks_like_inp(text: str) -> bool:
    return text.lstrip().startswith("/*") or bool(_RECORD.match(text[:10_000]))


def read_inp(text: str, groups: Any, covariates: Any) -> Histories:
    """Read the records. `groups` labels the count columns; `covariates` names the rest."""
    cells = _records(text)
    histories, numbers = cells.pop(0), _numbers(cells)
    table = None if groups is None else _group_table(groups)
    names = None if covariates is None else [str(name) for name in as_list(covariates)]
    n_columns, notes = numbers.shape[1], []
    if table is not None:
        n_groups = len(table)
    elif names is not None:
        n_groups = n_columns - len(names)
    else:
        n_groups = _count_columns(numbers, histories)
    if not 1 <= n_groups <= n_columns or (names is not None and n_groups + len(names) != n_columns):
        raise DataError(
            f"Each record has {counted(n_columns, 'number')} after its history, but there are "
            f"names for {counted(max(n_groups, 1), 'count column')} and "
            f"{counted(len(names or []), 'covariate')}. Check groups and covariates."
        )
    if table is None:
        table = pd.DataFrame(
            {"group": np.arange(1, n_groups + 1)} if n_groups > 1 else {}, index=range(n_groups)
        )
        if n_groups > 1:
            notes.append(
                f"The first {n_groups} numbers of each record were read as counts, for the "
                "values 1, 2, ... of 'group'. Label them with groups."
            )
    if names is None:
        names = [f"cov{i + 1}" for i in range(n_columns - n_groups)]
        if names:
            notes.append(
                f"The last {counted(len(names), 'number')} of each record were read as "
                f"covariates ({listed(names)}). Name them with covariates."
            )
    if repeated := [n for n, times in Counter([*table, *names, "ch", "freq"]).items() if times > 1]:
        raise DataError(f"The name {repeated[0]!r} is taken. Give each column its own name.")

    freq = np.column_stack([counts(cells[j + 1], f"Count {j + 1}") for j in range(n_groups)])
    record, group = np.nonzero(freq)
    frame = table.iloc[group].set_axis(cells.index[record])
    frame = pd.concat(
        [frame, pd.DataFrame(numbers[record, n_groups:], frame.index, names)], axis="columns"
    )
    data = assemble(histories.iloc[record], freq[record, group], frame, notes)
    stated = re.search(r"occasions\s*=\s*(\d+)", text, re.IGNORECASE)
    if stated and 2 * int(stated[1]) == data.n_occasions:
        raise DataError(
            f"The file states {stated[1]} occasions, and its histories have twice as many "
            "symbols: these are live-dead pairs (LDLD). Only live encounters can be analysed."
        )
    return replace(data, _groups=table, _group=group)


def _records(text: str) -> pd.DataFrame:
    """The fields of each record, indexed by the line on which it starts."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    if "/*" in text:
        line = text.count("\n", 0, text.index("/*")) + 1
        raise DataError(f"The comment that opens on line {line} is never closed. End it with */.")
    if other := _OTHER_KINDS.search(text):
        raise DataError(f"This file holds {other[0].lower()} data, not live-encounter histories.")
    records, lines, line = [], [], 1
    for piece in text.split(";"):
        if fields := piece.split():
            records.append(fields)
            lines.append(line + piece.count("\n", 0, piece.index(fields[0])))
        line += piece.count("\n")
    if not records:
        raise DataError("The file is empty apart from comments. It should hold capture histories.")
    if not text.rstrip().endswith(";"):
        raise DataError(f"The record on line {lines[-1]} has no semicolon. End each with one.")
    usual = Counter(map(len, records)).most_common(1)[0][0]
    for fields, line in zip(records, lines, strict=True):
        if len(fields) == 1:
            raise DataError(f"The history on line {line} has no count. Write, say, '0110 1;'.")
        if len(fields) != usual:
            raise DataError(
                f"The record on line {line} has {len(fields)} fields, where most have {usual}. "
                "Look for a missing semicolon, count or covariate."
            )
    return pd.DataFrame(records, index=pd.Index(lines, name="line"))


def _numbers(cells: pd.DataFrame) -> Floats:
    """A dot is a missing covariate. Anything else must be a number."""
    numbers = cells.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if (bad := ~np.isfinite(numbers) & (cells != ".").to_numpy()).any():
        row, column = np.argwhere(bad)[0]
        raise DataError(
            f"{cells.iloc[row, column]!r} on line {cells.index[row]} is not a number. After its "
            "history a record has only counts and covariates; put other text inside /* */."
        )
    return numbers


def _group_table(groups: Any) -> pd.DataFrame:
    """One row for each count column, from labels by factor, plain labels, or one dict a column."""
    if isinstance(groups, Mapping):
        labels = {str(name): as_list(values) for name, values in groups.items()}
        if len({len(values) for values in labels.values()}) != 1:
            raise DataError("In groups, give every factor one label for each count column.")
        return pd.DataFrame(labels)
    columns = as_list(groups)
    if all(isinstance(column, Mapping) for column in columns):
        return pd.DataFrame(columns)
    if isinstance(groups, str | int):
        raise DataError('groups must label each count column, as in {"sex": ["Male", "Female"]}.')
    return pd.DataFrame({"group": columns})


def _count_columns(numbers: Floats, histories: pd.Series) -> int:
    """Work out where the counts end and the covariates begin, where the layout shows it."""
    whole = int(np.cumprod((numbers == np.round(numbers)).all(axis=0)).sum())
    if whole <= 1:
        return 1
    animals = np.cumsum(np.abs(numbers[:, :whole]), axis=1)
    one_each = np.flatnonzero((animals == 1).all(axis=0))
    if one_each.size and (one_each[-1] == whole - 1 or not histories.is_unique):
        return int(one_each[-1]) + 1
    filled = (animals[:, -2] == 0) & (animals[:, -1] > 0)
    summed = whole == numbers.shape[1] and histories.is_unique and not one_each.size
    if filled.any() or summed:
        return whole
    raise DataError(
        f"The file does not show which of the {numbers.shape[1]} numbers after each history are "
        'counts. Label the count columns with groups, as in {"sex": ["Male", "Female"]}, or '
        "name the covariates with covariates."
    )

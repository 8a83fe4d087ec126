"""From delimited text or a DataFrame to a table of cells, and from cells to covariates."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, is_number, one_of
from recapture._errors import DataError

_MISSING = ["", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A"]
_NUMBER = r"[-+]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"


def from_text(text: str) -> pd.DataFrame:
    """Split a table into stripped text cells, indexed by line."""
    first = text.lstrip().partition("\n")[0]
    bare = re.sub(r'"[^"]*"', "", first)
    delimiter = max(",;\t|", key=bare.count)
    if delimiter not in bare:
        delimiter = " "
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            if any(fields := [field.strip() for field in row]):
                rows.append(fields)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} cannot be split into columns: {error}.") from None
    if not rows:
        raise DataError("The table is empty. It should hold capture histories or records.")
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            raise DataError(
                f"Line {line} has {len(row)} fields, but line {lines[0]} has {len(rows[0])}. "
                "The table must start with its header, and have a field for every column."
            )
    if all(field in ("0", "1", ".") for field in rows[0]) and len(rows[0]) > 1:
        header = [f"occasion{i + 1}" for i in range(len(rows[0]))]
    elif re.fullmatch(r"[01.]{3,}", rows[0][0]) or rows[0].count("0") + rows[0].count("1") > 2:
        raise DataError(
            f"Line {lines[0]} looks like data. Add a header that names the columns, such as "
            "'ch,freq,sex'."
        )
    else:
        header, _ = rows.pop(0), lines.pop(0)
    table = pd.DataFrame(rows, pd.Index(lines, name="line"), header, dtype=object)
    # A column without a name is empty, or holds the row names that R and pandas write.
    table = table.loc[:, table.columns != ""] if _only_labels(table) else table
    table.attrs["decimal_comma"] = delimiter != ","
    return _checked(table)


def _only_labels(table: pd.DataFrame) -> bool:
    unnamed = [j for j, name in enumerate(table.columns) if not name]
    for j in unnamed:
        column = table.iloc[:, j]
        if (column != "").any() and not (j == 0 and column.is_unique):
            raise DataError(f"Column {j + 1} has values but no name. Name it in the header.")
    return bool(unnamed)


def from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Copy a DataFrame, indexed by row from 1. Its columns keep their types."""
    table = frame.copy().set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    table.columns = [str(name).strip() for name in table.columns]
    table.attrs = {"typed": True}
    return _checked(table)


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        raise DataError("The table is empty: it has no rows of data below its header.")
    if repeated := [name for name, times in Counter(table.columns).items() if times > 1]:
        raise DataError(f"Two columns are called {repeated[0]!r}. Rename one of them.")
    return table


def find(table: pd.DataFrame, given: str | None, usual: Iterable[str], option: str) -> str | None:
    """The column that the user named, or the one column with a usual name in any letter case."""
    if given is not None:
        return one_of(given, table.columns, "column", DataError)
    found = [name for name in table.columns if name.lower() in usual]
    if len(found) > 1:
        raise DataError(
            f"Both {found[0]!r} and {found[1]!r} could be the {option} column. Rename one"
            + ("." if option == "history" else f", or choose with {option}.")
        )
    return found[0] if found else None


def as_text(column: pd.Series) -> pd.Series:
    """Cells as stripped text, with "" for a missing one and no ".0" on a whole number."""
    if column.dtype.kind == "b":
        column = column.astype("Int64")
    # Past 2**53 a float has lost digits, and must not pass for a history or a mark.
    if column.dtype.kind == "f" and all(abs(x) < 2**53 and x % 1 == 0 for x in column.dropna()):
        column = column.astype("Int64")
    return column.astype(object).where(column.notna(), "").astype(str).str.strip()


def covariates(table: pd.DataFrame, used: Iterable[str | None], wanted: Any) -> pd.DataFrame:
    """The columns not yet `used`, or those `wanted` among them, as numbers or text."""
    names = [name for name in table.columns if name not in set(used)]
    if wanted is not None:
        names = [
            one_of(name, names, "covariate", DataError) for name in dict.fromkeys(as_list(wanted))
        ]
    for name in {"ch", "freq"}.intersection(names):
        raise DataError(f"A covariate cannot be called {name!r}. Rename or remove that column.")
    columns = {name: _typed(table[name], table.attrs) for name in names}
    return pd.DataFrame(columns, index=table.index)


def _typed(column: pd.Series, how: dict[Any, Any]) -> pd.Series:
    """Text becomes numbers only if all of it does; a code such as 007 stays text."""
    if column.dtype.kind in "iufb":
        plain = isinstance(column.dtype, np.dtype)
        return column if plain else column.astype(float)
    text = as_text(column)
    if not how.get("typed"):
        digits = text.str.replace(",", ".") if how["decimal_comma"] else text
        digits = digits.str.replace("\N{MINUS SIGN}", "-")
        present = ~text.isin(_MISSING)
        if digits[present].str.fullmatch(_NUMBER).all():
            return pd.to_numeric(digits.where(present), errors="coerce")
    elif column.dtype == object and all(
        isinstance(x, Decimal) or is_number(x) for x in column.dropna()
    ):
        return pd.to_numeric(text, errors="coerce")
    return text.where(text != "")

"""Finding the distinct rows of a set of columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from recapture._types import Bools, Ints


def distinct(columns: Iterable[Any], n_rows: int) -> tuple[Ints, Ints]:
    """Number the distinct rows in sorted order, with missing values first.

    Returns each row's number, and the first row that has each number.
    """
    number = np.zeros(n_rows, dtype=np.int64)
    for column in columns:
        codes, levels = pd.factorize(column, sort=True)
        number = pd.factorize(number * (len(levels) + 1) + codes + 1, sort=True)[0]
    first = np.empty(number.max(initial=-1) + 1, dtype=np.int64)
    first[number[::-1]] = np.arange(n_rows)[::-1]
    return number.astype(np.int64), first


def in_order_seen(table: pd.DataFrame) -> Ints:
    """Number the distinct rows of a table in the order in which they first appear."""
    return pd.factorize(distinct((table[name] for name in table), len(table))[0])[0]


def packed(flags: Bools) -> list[Ints]:
    """Pack a wide table of flags into a few columns with the same distinct rows."""
    octets = np.packbits(flags, axis=1)
    words = np.ascontiguousarray(np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8))))
    return list(words.view(">i8").astype(np.int64).T)

"""The rows that several parameters, or several models, have in common."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture._arrays import distinct
from recapture._types import Ints


class Joined(NamedTuple):
    keys: pd.DataFrame  # (row,), without `parameter`
    row: Ints  # (point,)
    point: Ints  # (row,): the first that has it


def joined(tables: Sequence[pd.DataFrame], rows: Sequence[Ints], points: pd.DataFrame) -> Joined:
    """The coarsest rows within which each table has one row.

    `rows` has, for each table of keys, its row at each point. `points` describes them in full, for
    rows that the keys cannot tell apart, as those of hand-made PIMs.
    """
    for detail in (points.iloc[:, :0], points):
        number, first = distinct([*rows, *(detail[name] for name in detail)], len(points))
        order = np.argsort(first)
        number, first = np.argsort(order)[number], first[order]
        keys = detail.iloc[first].reset_index(drop=True).astype(object)
        for table, row in zip(tables, rows, strict=True):
            own = table.drop(columns=["parameter", "index"], errors="ignore").iloc[row[first]]
            for name, column in own.dropna(axis="columns", how="all").items():
                values = column.to_numpy(dtype=object)
                keys[name] = (
                    keys[name].where(keys[name].notna(), values) if name in keys else values
                )
        if len(distinct((keys[name].astype(str) for name in keys), len(keys))[1]) == len(keys):
            break
    return Joined(keys.infer_objects(), number, first)

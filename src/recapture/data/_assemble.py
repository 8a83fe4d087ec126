"""The checks that histories pass, whichever format they came from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, one_of
from recapture._errors import DataError
from recapture._types import Floats, Ints
from recapture.data._histories import Histories
from recapture.data._symbols import parse

_MOST_ANIMALS = 10**12


def assemble(
    histories: pd.Series, freq: Ints, covariates: pd.DataFrame, notes: Sequence[str]
) -> Histories:
    """Check histories given as text. Rows with a count of 0 hold no animal, and are skipped."""
    if not freq.any():
        raise DataError("There are no animals: the data are empty, or every count is 0.")
    histories, covariates = histories[freq != 0], covariates[freq != 0]
    codes, states = parse(histories)
    if codes.shape[1] < 2:
        raise DataError(
            "Too few occasions: the histories have 1, and a recapture needs at least 2. "
            "Each history should have one symbol for every occasion, such as 0110."
        )
    intervals = np.ones(codes.shape[1] - 1)
    data = Histories(codes, freq[freq != 0], covariates, states, intervals, notes=tuple(notes))
    if (unseen := ~data._caught.any(axis=1)).any():
        raise DataError(
            f"The history on {data._place(int(unseen.argmax()))} has no capture. "
            "Remove the rows of animals that were never caught."
        )
    return data


def counts(cells: pd.Series, what: str) -> Ints:
    """Read numbers of animals."""
    values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~(np.abs(values) <= _MOST_ANIMALS) | (values != np.round(values))
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"{what} on {cells.index.name} {cells.index[row]} is {str(cells.iloc[row])!r}. "
            "It must be a whole number of animals, negative for losses on capture."
        )
    return values.astype(np.int64)


def with_groups(data: Histories, groups: Any) -> Histories:
    """Declare columns as groups, which makes them factors even if they hold numbers."""
    if isinstance(groups, dict):
        raise DataError(
            "Labels for groups are for the count columns of a MARK .inp file. "
            'For a table, name the columns: groups=["sex"].'
        )
    names = [one_of(name, data._covariates, "column", DataError) for name in as_list(groups)]
    if not names:
        return data
    group, table = data._split(names)
    return replace(data, _group=group, _groups=table)


def spelling_notes(data: Histories) -> list[str]:
    """Point out levels of a factor that may be one level typed in two ways."""
    notes = []
    for name, column in data._covariates.select_dtypes(exclude=["number", "bool"]).items():
        levels = pd.Series(column.dropna().unique(), dtype=object)
        plain = levels.str.normalize("NFKC").str.casefold().str.strip(" .")
        if plain.duplicated().any():
            twins = levels[plain == plain[plain.duplicated()].iloc[0]]
            notes.append(
                f"{name!r} has the values {' and '.join(map(repr, twins))}, which are kept apart. "
                "If they are the same, write them the same way."
            )
    return notes


def checked_intervals(intervals: Any, n_occasions: int) -> Floats:
    """Take the lengths of all intervals, or one length for them all."""
    try:
        lengths = np.array(intervals, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"intervals must be numbers, not {intervals!r}.") from None
    if lengths.ndim == 0:
        lengths = np.full(n_occasions - 1, lengths)
    if lengths.shape != (n_occasions - 1,):
        raise DataError(
            f"{n_occasions} occasions have {n_occasions - 1} intervals, but {lengths.size} were "
            "given. Give the time from each occasion to the next."
        )
    if (bad := ~(np.isfinite(lengths) & (lengths > 0))).any():
        raise DataError(
            f"Interval {bad.argmax() + 1} is {lengths[bad.argmax()]:g}. "
            "All intervals must be positive."
        )
    return lengths

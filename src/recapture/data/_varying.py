"""Individual covariates that vary in time: columns `mass1`, `mass2`, ... by occasion."""

import re
from collections.abc import Iterable

import pandas as pd

from recapture._types import Ints

_NUMBERED = re.compile(r"(.*?[^\d_.])[_.]?(\d+)")


def families(columns: Iterable[str]) -> dict[str, dict[int, str]]:
    """For each stem that numbered columns share, the column of each occasion number."""
    found: dict[str, dict[int, str]] = {}
    for column in columns:
        if match := _NUMBERED.fullmatch(column):
            found.setdefault(match[1], {})[int(match[2])] = column
    return {stem: members for stem, members in found.items() if len(members) > 1}


def renumbered(covariates: pd.DataFrame, kept: Ints, n_occasions: int) -> pd.DataFrame:
    """Keep time-varying columns in step when the occasions `kept` become 1, 2, ..."""
    new_number = {int(old) + 1: new for new, old in enumerate(kept, start=1)}
    names, dropped = {}, []
    for stem, members in families(covariates.columns).items():
        # A few numbered columns, such as cov1 and cov2, are not a series over the occasions.
        if len(members) < n_occasions - 1 or max(members) > n_occasions:
            continue
        for number, column in members.items():
            if number in new_number:
                names[column] = f"{stem}{new_number[number]}"
            else:
                dropped.append(column)
    return covariates.drop(columns=dropped).rename(columns=names)

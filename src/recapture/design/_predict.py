"""Real parameters at new values of the variables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import listed, suggest
from recapture._errors import ModelError
from recapture._types import Bools, Ints
from recapture.design._design import Design


def at_values(design: Design, newdata: Any) -> tuple[Design, Ints, Bools]:
    """Repeat the rows for each line of `newdata`, with its numeric values put in.

    Returns the repeated design, the original of each of its rows, and which rows were asked for:
    those that match the line's factors. The others are kept for the sake of mlogit sets.
    """
    new = _table(design, newdata)
    n_rows = len(design.keys)
    line, source = np.divmod(np.arange(len(new) * n_rows), n_rows)
    keys = design.keys.iloc[source].reset_index(drop=True)
    matrix, z = design.matrix[source], design.z[source]
    asked, moved = np.zeros(len(keys), dtype=bool), np.zeros(len(keys), dtype=bool)
    start = column = 0
    for part in design.plan.parts:
        inside = (source >= start) & (source < start + len(part.keys))
        matches, touched = inside.copy(), np.zeros(len(keys), dtype=bool)
        for name in new.columns.intersection(part.keys.columns):
            values, depends = new[name].to_numpy()[line], inside & keys[name].notna().to_numpy()
            touched |= depends
            if name in part.adjustable:
                keys[name] = (
                    keys[name]
                    .astype(float)
                    .mask(depends & design.free[source], _numbers(new[name])[line])
                )
                if name == "Time" or name in design.plan.grid.scope.occasions:
                    moved |= (
                        depends & design.free[source] & ("occasion" not in new) & (not part.by_time)
                    )
            matches &= ~depends | (keys[name].astype(object) == values).to_numpy()
        asked |= matches & touched
        columns, typical = part.at(keys[inside], source[inside] - start)
        kept = design.kept[column : column + len(part.names)]
        before = int(design.kept[:column].sum())
        matrix[inside, before : before + kept.sum()] = columns[:, kept]
        z[inside, 1 : 1 + typical.shape[1]] = typical
        start, column = start + len(part.keys), column + len(part.names)
    if not np.isfinite(z).all():
        raise ModelError("A term is not a finite number at the new values. Check their range.")
    if (lost := ~np.isin(np.arange(len(new)), line[asked])).any():
        raise ModelError(f"The model has no parameter at {new.iloc[lost.argmax()].to_dict()}.")
    if moved.any() and "occasion" in keys:
        keys["occasion"] = keys["occasion"].mask(moved)
    asked[asked] = ~keys[asked].assign(_line=line[asked]).duplicated().to_numpy()
    share = np.where(design.share[source] < 0, -1, design.share[source] + line * n_rows)
    repeated = replace(
        design,
        keys=keys,
        matrix=matrix,
        slots=design.slots[source],
        link=design.link[source],
        constant=design.constant[source],
        share=share,
        median_length=design.median_length[source],
        own_length=design.own_length[source],
        row=np.arange(len(keys)),
        z=z,
        length=np.ones(len(keys)),
        cell_set=share,
    )
    return repeated, source, asked


def _table(design: Design, newdata: Any) -> pd.DataFrame:
    try:
        if isinstance(newdata, Mapping) and not any(map(np.ndim, newdata.values())):
            newdata = [newdata]
        new = pd.DataFrame(newdata).rename(columns=str).reset_index(drop=True)
    except (TypeError, ValueError):
        raise ModelError(
            "newdata must be a DataFrame, or a dict of equally long columns."
        ) from None
    known, data = list(design.keys.columns[1:]), design.plan.grid.scope.data
    new = new.rename(
        columns={n: f"data.{n}" for n in new if f"data.{n}" in known and n not in known}
    )
    new = new.rename(columns={"time": "occasion"} if "occasion" not in new else {})
    for name in new:
        if name not in [*known, *data._covariates, "ch", "freq"]:
            raise ModelError(f"The model does not depend on {name!r}. {suggest(name, known)}")
    new = new[[name for name in new if name in known]]
    if new.empty or new.isna().any(axis=None):
        raise ModelError(f"newdata needs values, with none missing, for some of: {listed(known)}.")
    return new


def _numbers(column: pd.Series) -> Any:
    if column.dtype.kind not in "iufb":
        raise ModelError(f"{column.name!r} must be numeric in newdata.")
    return column.to_numpy(dtype=float)

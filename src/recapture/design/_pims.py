"""Parameter index matrices in MARK's form: reading and writing.

A PIM is a dict with `parameter`, `group` (from 1), `shape` and `rows` of indices (from 1). Rows
run forward in time. A triangular PIM has a row for each cohort; shape "row" has one for them all.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, listed, whole_number
from recapture._arrays import distinct
from recapture._errors import ModelError
from recapture._types import Ints
from recapture.design._grid import Grid, Parameter, Timeline, grouped_by
from recapture.design._plan import Plan
from recapture.design._variables import Scope


def write_pims(plan: Plan) -> list[dict[str, Any]]:
    """One PIM for each parameter and group. Groups that the data do not declare have `levels`."""
    grid = plan.grid
    inner = _in_declared_order(grid)
    declared = inner is not None
    inner = inner if inner is not None else np.arange(len(grid.groups))
    n_steps, backward = grid.shape[2], bool(grid.timeline.order[0])
    result = []
    for name, indices in plan.pims.items():
        size = grid.timeline.named(name).size
        for number, group in enumerate(inner):
            for td in range(grid.shape[3]):
                square = np.broadcast_to(indices[group, :, :, td] + 1, (n_steps, n_steps))
                rows = [square[cohort, cohort:].tolist() for cohort in range(n_steps)]
                pim = {"parameter": name, "group": number + 1, "shape": "triangular", "rows": rows}
                if not grid.timeline.from_capture:
                    pim |= {"shape": "row", "rows": [rows[0][:size]]}
                elif backward and grid.shape[1] == 1:
                    pim |= {"shape": "row", "rows": _mirrored(rows[:1])}
                elif backward:
                    pim["rows"] = _mirrored(rows)
                if not declared and len(grid.groups.columns):
                    pim["levels"] = grid.groups.iloc[[number]].to_dict("records")[0]
                if grid.shape[3] == 2:
                    pim["td"] = td
                result.append(pim)
    return result


def _in_declared_order(grid: Grid) -> Ints | None:
    """The grid's group for each group that the data declare, if each lies within just one."""
    data = grid.scope.data
    if data._group is None or data._groups is None:
        return None
    pairs = np.unique(np.column_stack([data._group, grid.group]), axis=0)
    one_each = np.array_equal(pairs[:, 0], np.arange(len(data._groups))) and pairs.min() >= 0
    return pairs[:, 1] if one_each else None


def read_pims(scope: Scope, timeline: Timeline, pims: Any) -> tuple[Grid, dict[str, Ints]]:
    """The grid that the PIMs span, and each parameter's rows on it."""
    pims = as_list(pims)
    if not pims or not all(
        isinstance(p, Mapping) and {"parameter", "rows"} <= set(p) for p in pims
    ):
        raise ModelError("pims must be a list of dicts, each with 'parameter', 'group' and 'rows'.")
    numbers = [whole_number(pim.get("group", 1), "The group of a PIM", 1) - 1 for pim in pims]
    n_groups, n_steps = max(numbers) + 1, timeline.n_steps
    grouping = _grouping(scope, timeline, pims, numbers)
    by_td = timeline.from_capture and any("td" in pim for pim in pims)
    shape = (n_groups, n_steps, n_steps, 1 + by_td)
    indices = {parameter.name: np.full(shape, -1) for parameter in timeline.parameters}
    for pim, group in zip(pims, numbers, strict=True):
        name = (parameter := _parameter(timeline, pim["parameter"])).name
        td = slice(None) if "td" not in pim else slice(int(pim["td"]), int(pim["td"]) + 1)
        if (indices[name][group, 0, 0, td] >= 0).any():
            raise ModelError(f"There are two PIMs for {name} in group {group + 1}. Remove one.")
        indices[name][group, :, :, td] = _square(pim, parameter, timeline)[..., None]
    for name, array in indices.items():
        if (absent := (array[:, 0, 0] < 0).any(axis=1)).any():
            raise ModelError(f"There is no PIM for {name} in group {absent.argmax() + 1}. Add one.")
    by_cohort = any(((a != a[:, :1]) & (a >= 0)).any() for a in indices.values())
    grid = Grid(scope, timeline, grouping, by_cohort=by_cohort, by_td=by_td)
    return grid, {name: grid.spread(array[grid.points]) for name, array in indices.items()}


def own_name(name: Any) -> str:
    """MARK capitalises some names, and calls growth Lambda."""
    name = str(name).lower()
    return {"n": "N", "lambda": "growth"}.get(name, name)


def _parameter(timeline: Timeline, name: Any) -> Parameter:
    """MARK calls the capture probability `p` in every model."""
    return timeline.parameters[1] if own_name(name) == "p" else timeline.named(own_name(name))


def _grouping(
    scope: Scope, timeline: Timeline, pims: list[Any], numbers: list[int]
) -> tuple[Ints, pd.DataFrame]:
    data, n_groups = scope.data, max(numbers) + 1
    if n_groups == 1:
        return data._split([])
    if all("levels" in pim for pim in pims):
        levels = {number: pim["levels"] for number, pim in zip(numbers, pims, strict=True)}
        table = pd.DataFrame([levels[number] for number in sorted(levels)])
        if not set(table) <= set(data._covariates):
            raise ModelError(f"The PIMs name the columns {listed(table)}, which the data lack.")
        group, found = grouped_by(scope, timeline, table.columns)
        both = pd.concat([table, found])
        number = distinct((both[name] for name in both), len(both))[0]
        place = pd.Index(number[: len(table)]).get_indexer(number[len(table) :])
        if (place < 0).any():
            raise ModelError(f"No PIM has the levels {found.iloc[place.argmin()].to_dict()}.")
        return np.where(group < 0, -1, place[group]), table
    group, table = data._grouping()
    if len(table) != n_groups:
        raise ModelError(
            f"The PIMs are for {n_groups} groups, but the data have {len(table)}. "
            "Declare the groups when you read the data."
        )
    return group, table


def _square(pim: Mapping[str, Any], parameter: Parameter, timeline: Timeline) -> Ints:
    """Rows from 0 as (cohort, step), with -1 before the cohort's release."""
    rows, n_steps = [as_list(row) for row in as_list(pim["rows"])], timeline.n_steps
    rows = _mirrored(rows) if timeline.order[0] else rows
    if not timeline.from_capture:
        if [len(row) for row in rows] != [parameter.size]:
            raise ModelError(
                f"The PIM of {pim['parameter']} in group {pim.get('group', 1)} does not fit "
                f"{len(timeline.order)} occasions. It needs one row of {parameter.size}."
            )
        rows = [rows[0] + rows[0][-1:] * (n_steps - parameter.size)]
    if len(rows) == 1 and (pim.get("shape") != "triangular" or not timeline.from_capture):
        rows = [rows[0][cohort:] for cohort in range(n_steps)]
    if [len(row) for row in rows] != list(range(n_steps, 0, -1)):
        raise ModelError(
            f"The PIM of {pim['parameter']} in group {pim.get('group', 1)} does not fit "
            f"{n_steps + 1} occasions. It needs one row of {n_steps} indices, or a triangle of "
            f"{n_steps} rows."
        )
    square = np.full((n_steps, n_steps), -1)
    for cohort, row in enumerate(rows):
        square[cohort, cohort:] = [whole_number(index, "A PIM index", 1) - 1 for index in row]
    return square


def _mirrored(rows: list[list[Any]]) -> list[list[Any]]:
    return [row[::-1] for row in rows[::-1]]

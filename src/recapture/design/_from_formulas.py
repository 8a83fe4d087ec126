"""From formulas to PIMs and design matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import is_number, one_of
from recapture._arrays import distinct
from recapture._errors import DataError, ModelError
from recapture._types import Floats, Ints
from recapture.design._amounts import link_for
from recapture.design._effects import refuse_unsuited, with_effects
from recapture.design._fix import SIGMA, Fix, Overriding, fixes_of
from recapture.design._formula import Columns, Formula, model_name
from recapture.design._grid import Grid, Parameter, Timeline, grouped_by, hidden_ages
from recapture.design._links import CODES, FIXED, MLOGIT
from recapture.design._moves import close_moves, namer, needed_columns, sets_of, stand_ins
from recapture.design._plan import Part, Plan, finite, mean_of, needed, sample_of
from recapture.design._summaries import with_summaries
from recapture.design._variables import BY_COHORT, MIXTURE, OCCASION, STATES, Scope, Variable

_APART = (
    *STATES,
    MIXTURE,
    "td",
    "cohort",
    "Cohort",
)  # what makes separate mlogit sets, beside groups
_SORT_ORDER = (*_APART, "occasion", "age", "Age")
_LARGEST_SAMPLE = 2_000_000


def from_formulas(
    scope: Scope,
    timeline: Timeline,
    texts: Mapping[str, Any],
    *,
    links: Any,
    fixed: Any,
    age_bins: Any,
    initial_age: Any,
) -> Plan:
    """Give each parameter the rows and columns that its formula and its fixed cells call for."""
    crossed = STATES[0] if timeline.memory else timeline.class_name * (timeline.n_classes > 1)
    moves = [p.name for p in timeline.parameters if p.kind == "move"]
    formulas = {
        name: Formula(text, name, scope, crossed * (name in moves), timeline.by_arrival)
        for name, text in texts.items()
    }
    refuse_unsuited(timeline, formulas)
    on_spreads = [fix for fix in fixes_of(fixed) if str(fix.parameter).startswith(SIGMA)]
    fixes = [fix for fix in fixes_of(fixed) if not str(fix.parameter).startswith(SIGMA)]
    if for_all := isinstance(links, str):
        links = dict.fromkeys(formulas, links)
    for option, value in (("links", links), ("age_bins", age_bins)):
        if value is not None and not isinstance(value, Mapping):
            raise ModelError(f"{option} must be a dict by parameter, not {value!r}.")
    link_of = {timeline.named(k).name: one_of(v, CODES, "link") for k, v in (links or {}).items()}

    used = [v for f in formulas.values() for v in f.row_variables]
    used += [v for f in formulas.values() for term in f.random for v in term.by]
    used += [scope.resolve(name, repr(fix)) for fix in fixes for name in fix.where]
    design = {variable.name for variable in used if variable.kind == "design"}
    if not (timeline.from_capture or timeline.by_arrival) and (
        unknown := sorted(design & {*BY_COHORT, "td"})
    ):
        raise ModelError(
            f"This model cannot use {unknown[0]}: it also describes animals before their first "
            "capture, when that is not defined. Use time, groups and occasion covariates, or CJS."
        )
    factors = [variable.name for variable in used if variable.kind == "data"]
    start = _initial_age(scope, initial_age)
    if isinstance(start, str) and design & {"age", "Age"}:
        factors.append(start)
    grid = Grid(
        scope,
        timeline,
        grouped_by(scope, timeline, factors),
        by_cohort=not design.isdisjoint(BY_COHORT),
        by_td="td" in design,
        age_bins=age_bins,
        initial_age=start,
    )
    parts: list[Part] = []
    pims = {}
    for parameter in timeline.parameters:
        own = [fix for fix in fixes if timeline.named(fix.parameter) is parameter]
        link = link_for(parameter, link_of.get(parameter.name), for_all)
        part = _FormulaPart(grid, parameter, formulas[parameter.name], own, link)
        pims[parameter.name] = grid.spread(part.row_of + sum(len(p.keys) for p in parts))
        parts.append(with_summaries(part, formulas[parameter.name], link))
    plan = Plan(model_name(texts) + timeline.variant, grid, parts, pims)
    return with_effects(plan, formulas, on_spreads)


def _initial_age(scope: Scope, value: Any) -> float | str:
    if isinstance(value, str):
        column = scope.data._covariates[one_of(value, scope.data._covariates, "column")]
        if column.dtype.kind in "iuf" and not (column < 0).any():
            return value
    elif is_number(value) and 0 <= value < np.inf:
        return float(value)
    raise ModelError(
        f"initial_age must be an age of 0 or more, or a column of ages: not {value!r}."
    )


class _FormulaPart(Part):
    """One parameter: a row for each combination of the variables that it depends on."""

    def __init__(
        self, grid: Grid, parameter: Parameter, formula: Formula, fixes: Sequence[Fix], link: int
    ) -> None:
        self._scope, self._formula, self._target = grid.scope, formula, grid.timeline.target
        self._ages = (
            hidden_ages(grid.scope.data._times)[0] if grid.timeline.by_arrival else np.zeros(0)
        )
        variables = formula.row_variables
        varying = [v for v in formula.individual if v.kind == "varying"]
        _refuse_carried(grid, parameter, varying)
        moves = parameter.kind == "move"
        over_time = link == MLOGIT and not moves
        self.by_time = bool(varying) or over_time or any(v.key == "occasion" for v in variables)
        if moves:
            variables += [Variable("design", n, n, True) for n in grid.state_variables(parameter)]
        if parameter.kind == "number":
            variables += _whole_groups(grid, formula, fixes)
        elif self.by_time or _tell_occasions_apart(grid, parameter, variables):
            variables.append(OCCASION)
        table, value = _key_table(grid, parameter, variables, fixes)
        self.row_of, first = distinct([*(table[key] for key in table), value], len(grid))
        self.keys = table.iloc[first].reset_index(drop=True)
        self.fixed = value[first]
        self.link = np.where(np.isnan(self.fixed), link, FIXED)
        self.share = np.full(len(first), -1)
        self._against = np.full(len(first), -1)
        if moves:
            sets, state = sets_of(grid, self.row_of)
            preferred = np.array(grid.timeline.references)[state]
            close_moves(self, sets, preferred, namer(self.keys))
            self._against = stand_ins(self, sets, preferred)
        elif over_time:
            apart = [v.key for v in variables if v.kind == "data" or v.key in _APART]
            self.share = distinct((self.keys[key] for key in apart), len(first))[0]
        free = np.isnan(self.fixed)
        self._coded = free & ~np.asarray(self.reference)  # the rows that have coefficients
        self._step = step = grid.points[2][first]
        self._source = grid.scope.data._numbers[parameter.source[step]]
        for variable in variables:
            if (blank := self.keys[variable.key].isna().to_numpy() & free).any():
                at = grid.points[2][blank[self.row_of]][0]
                raise DataError(
                    f"{variable.name!r} is blank at occasion "
                    f"{grid.scope.data._numbers[parameter.source[at]]} in the table of occasions, "
                    f"and {parameter.name} needs it. Fill it in."
                )

        self.columns = [column for v in formula.individual for column in self._columns_of(v)]
        self.static = all(v.kind == "data" and v in formula.individual for v in self._mixed())
        for variable in formula.individual:
            means = self._means(variable, grid.timeline)
            self.keys[variable.key] = np.where(free, means, self.keys.get(variable.key, np.nan))
        levelled = formula.factors
        self.adjustable = [
            v.key for v in formula.variables.values() if not v.is_factor and v.key not in levelled
        ]
        self.keys.insert(0, "parameter", parameter.name)

        self._columns: Columns | None = None
        self.names, slot = [], np.zeros(0, dtype=np.int64)
        if self._coded.any():
            sample = {variable.key: self._sample(variable) for variable in formula.individual}
            described = self._coded | np.isin(np.arange(len(free)), self._against)
            self._columns = Columns(formula, self.keys[described], sample)
            if moves:
                plain = self._columns.matrix(self.keys[self._coded])
                self._columns.keep(
                    needed_columns(
                        plain, self._relative(self.keys[self._coded], np.flatnonzero(self._coded))
                    )
                )
            self.names = [f"{parameter.name}.{name}" for name in self._columns.names]
            slot = self._columns.slot
        self.matrix, self.typical = self.at(self.keys, np.arange(len(free)))
        self.slots = np.where(self._coded[:, None], slot, 0)

    def _columns_of(self, variable: Variable) -> list[str]:
        if variable.kind != "varying":
            return [variable.name]
        series, last = self._scope.series[variable.name], self._scope.data._numbers[-1]
        if max(series) > last and self._scope.data._unpooled is not None:
            raise DataError(
                f"The columns of {variable.name!r} run to {series[max(series)]}, but pooling has "
                f"left {last} occasions. Give one column for each pooled occasion."
            )
        return list(series.values())

    def _sample(self, variable: Variable) -> Floats:
        if variable.kind == "design":
            return self._ages
        samples = [sample_of(self._scope, column) for column in self._columns_of(variable)]
        values, weights = (np.concatenate(arrays) for arrays in zip(*samples, strict=True))
        if not len(values):
            raise DataError(
                f"{variable.name!r} has no numeric values. Fill it in, or drop the term."
            )
        has_state = any(expression.has_state for expression in self._formula.expressions)
        return (
            np.repeat(values, weights) if has_state and weights.sum() < _LARGEST_SAMPLE else values
        )

    def _means(self, variable: Variable, timeline: Timeline) -> Floats:
        """A time-varying covariate is averaged over the animals followed at the time. A hidden
        age stands at its first value."""
        if variable.kind == "design":
            return np.full(len(self._step), self._ages[0])
        if variable.kind == "data":
            return np.full(len(self._step), mean_of(self._scope, variable.name))
        means = np.full(len(self._step), np.nan)
        for number, column in self._scope.series[variable.name].items():
            if (here := self._source == number).any():
                step = self._step[here][0]
                followed = (timeline.first <= step) & (step < timeline.stop)
                values, weights = sample_of(self._scope, column, followed)
                means[here] = np.average(values, weights=weights) if len(values) else np.nan
        known = means[~np.isnan(means)]
        return np.nan_to_num(means, nan=known.mean() if len(known) else 0.0)

    def _of_animals(self, variable: Variable, rows: Ints, animals: Ints) -> Floats:
        if variable.kind == "design":
            return self._ages[animals]
        if variable.kind == "data":
            return needed(self._scope, variable.name, animals)
        series, values = self._scope.series[variable.name], np.empty(len(rows))
        for number in np.unique(self._source[rows]):
            if number not in series:
                raise DataError(
                    f"There is no column {variable.name}{number}, which {self._formula.where} "
                    f"needs for occasion {number}. Add it."
                )
            here = self._source[rows] == number
            values[here] = needed(self._scope, series[number], animals[here])
        return values

    def _mixed(self) -> set[Variable]:
        """The variables of the expressions that have an individual covariate."""
        formula = self._formula
        personal = filter(formula.is_individual, formula.expressions)
        return {formula.variables[name] for expression in personal for name in expression.names}

    def covariates(self, rows: Ints, animals: Ints) -> Floats:
        assert self._columns is not None
        formula = self._formula
        values = {
            v.key: self._of_animals(v, rows, animals)
            if v in formula.individual
            else self.keys[v.key].iloc[rows]
            for v in self._mixed()
        }
        result = self._columns.covariates(values, len(rows))
        for slot, column in enumerate(result.T, start=1):
            if len(self._ages) and not np.isfinite(column).all():
                age = self._ages[animals[np.isfinite(column).argmin()]]
                raise ModelError(f"A term of {formula.where} is not finite at an Age of {age:g}.")
            finite(self._scope, column, animals, self._columns.slot_label(slot))
        return result

    def _relative(self, keys: pd.DataFrame, rows: Ints) -> Floats:
        """The design of some rows, less that of any move that stands in as their reference."""
        assert self._columns is not None
        matrix, against = self._columns.matrix(keys), self._against[rows]
        if (moved := against >= 0).any():
            target = {self._target: self.keys[self._target].to_numpy()[against[moved]]}
            matrix[moved] -= self._columns.matrix(keys[moved].assign(**target))
        return matrix

    def at(self, keys: pd.DataFrame, rows: Ints) -> tuple[Floats, Floats]:
        free, columns = self._coded[rows], self._columns
        matrix = np.zeros((len(rows), len(self.names)))
        typical = np.zeros((len(rows), len(columns.slots) if columns else 0))
        if columns and free.any():
            matrix[free] = self._relative(keys[free], rows[free])
            typical[free] = columns.covariates(keys[free], int(free.sum()))
        return matrix, typical

    def slot_label(self, row: int, slot: int) -> str:
        assert self._columns is not None
        label = self._columns.slot_label(slot)
        for variable in self._formula.individual:
            if variable.kind == "varying" and label == variable.name:
                return self._scope.series[label].get(self._source[row], label)
        return label


def _refuse_carried(grid: Grid, parameter: Parameter, varying: list[Variable]) -> None:
    """A value taken at captures is renewed by a capture, so it can explain only what follows."""
    if parameter.per_time and grid.timeline.order[0] == 0 and grid.timeline.from_capture:
        return
    for variable in varying:
        if variable.name in grid.scope.data._carried:
            raise ModelError(
                f"{variable.name!r} is measured at captures and carried forward, so it can act on "
                f"survival but not on {parameter.name}, whose estimate would be biased. For its "
                "value at first capture, read the data without varying."
                if grid.timeline.from_capture
                else f"{variable.name!r} is measured at captures and carried forward, but this "
                "model needs it before the first capture too. Read the data without varying."
            )


def _whole_groups(grid: Grid, formula: Formula, fixes: Sequence[Fix]) -> list[Variable]:
    """A number of animals has a row for each group, and can depend on nothing else."""
    used = [(variable, formula.where) for variable in formula.variables.values()]
    used += [(grid.scope.resolve(n, repr(fix)), repr(fix)) for fix in fixes for n in fix.where]
    for variable, where in used:
        if variable.kind != "data":
            raise ModelError(
                f"A superpopulation is one number for each group, so it cannot depend on "
                f"{variable.name}, as in {where}."
            )
    return [grid.scope.column(name) for name in grid.groups]


def _tell_occasions_apart(grid: Grid, parameter: Parameter, variables: list[Variable]) -> bool:
    """Say whether a trend or the occasion covariates differ on every occasion."""
    columns = [
        grid.scope.occasions[v.name].iloc[parameter.source]
        for v in variables
        if v.kind == "occasions"
    ]
    apart = bool(columns) and len(distinct(columns, len(parameter.source))[1]) == parameter.size
    return apart or any(v.kind == "design" and v.name == "Time" for v in variables)


def _key_table(
    grid: Grid, parameter: Parameter, variables: list[Variable], fixes: Sequence[Fix]
) -> tuple[pd.DataFrame, Floats]:
    """The keys of each point, and its fixed value. What picked a fixed point is a key too."""
    columns = {v.key: grid.values(parameter, v) for v in variables}
    kinds = {v.key: v.kind for v in variables}
    value = np.full(len(grid), np.nan)
    for fix in fixes:
        chosen = grid.pick(parameter, fix.where, repr(fix))
        clash = (~np.isnan(value[chosen]) & (value[chosen] != fix.value)).any()
        if clash and not isinstance(fix, Overriding):
            raise ModelError(f"{fix!r} gives a second value to a cell that is already fixed.")
        value[chosen] = fix.value
        if parameter.kind == "move":  # it changes all the moves from that state
            chosen = sets_of(grid, chosen)[0].any(axis=1).repeat(grid.conditions[3])
        for variable in (grid.scope.resolve(name, repr(fix)) for name in fix.where):
            values = grid.values(parameter, variable)
            known = columns[variable.key].notna() if variable.key in columns else False
            columns[variable.key], kinds[variable.key] = values.where(chosen | known), variable.kind

    def rank(key: str) -> int:
        return -1 if kinds[key] == "data" else (*_SORT_ORDER, key).index(key)

    return pd.DataFrame(
        {key: columns[key] for key in sorted(columns, key=rank)}, range(len(grid))
    ), value

"""A planned study, with its true values."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, is_number, listed, one_of, whole_number
from recapture._errors import DataWarning, ModelError
from recapture.data._histories import Histories
from recapture.data._read import read
from recapture.design._fix import Fix
from recapture.design._grid import Parameter
from recapture.models._model import Model

_MOST_OCCASIONS = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario:
    """What `scenario` made.

    Attributes:
        real: The true values, in the form of a fit's `real`, with the column `truth`.
        formulas: The simplest formulas of groups and time that contain the truth.
    """

    real: pd.DataFrame
    formulas: dict[str, str]
    _model: Model  # with every cell fixed
    _name: str

    def simulate(self, seed: int | None = None) -> Histories:
        """Draw one data set. Groups are in its column `group`."""
        return self._model.simulate([], seed)

    def __repr__(self) -> str:
        return f"<Scenario: {self._name}>"


def scenario(
    model: type[Model],
    n_occasions: int,
    animals: Any = None,
    *,
    intervals: Any = None,
    unit: str | None = None,
    **values: Any,
) -> Scenario:
    """Describe a study that has not been done: `rc.scenario(rc.CJS, 7, 50, phi=0.6, p=0.4)`.

    Args:
        model: The class of the model.
        n_occasions: The number of occasions.
        animals: In each group. For CJS, how many are newly marked on each occasion but the last:
            one number or a list. For Seniority, likewise, how many are caught for the last time.
            For Pradel, how many are caught in all. POPAN has `N` instead. Or a dict by group.
        intervals, unit: As for `read`.
        values: For each parameter a number, a list with one for each of its occasions, or a dict
            of either by group.
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise ModelError(f"scenario takes a model class, such as rc.CJS, not {model!r}.")
    n_occasions, names = whole_number(n_occasions, "n_occasions", 2), model._arguments()[0]
    for name in values:
        one_of(name, names, f"parameter of {model.__name__}:")
    wanted = list(model._combinations(dict.fromkeys(values, "~ 1"), ["~ 1"])[0])
    if absent := [name for name in wanted if name not in values]:
        raise ModelError(f"The scenario needs the true value of {listed(absent)}, such as 0.5.")
    animals, values = _by_group(animals), {name: _by_group(v) for name, v in values.items()}
    groups = _groups([animals, *values.values()])
    if n_occasions > _MOST_OCCASIONS:
        raise ModelError(f"A scenario can have {_MOST_OCCASIONS:,} occasions, not {n_occasions:,}.")
    tables = [
        model._template(n_occasions, _numbers(_of(animals, group))).assign(group=group)
        for group in groups
    ]
    if not all(table["freq"].any() for table in tables):
        raise ModelError("A group of the scenario has no animals. Give it some, or leave it out.")
    template = pd.concat(tables, ignore_index=True).drop(columns=["group"] * (len(groups) == 1))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        data = read(
            template,
            groups=["group"] if len(groups) > 1 else None,
            intervals=intervals,
            unit=unit,
            exact_text=True,
        )
    fixes, formulas = [], {}
    for parameter in model._timeline(data, list(values)).parameters:
        value = values[parameter.name]
        own = groups if isinstance(value, Mapping) and len(groups) > 1 else [None]
        cells = [_fixes(parameter, _of(value, group or groups[0]), group) for group in own]
        terms = ["group"] * (len(own) > 1 or (parameter.kind == "number" and len(groups) > 1))
        terms += ["time"] * any(len(some) > 1 for some in cells)
        formulas[parameter.name] = "~ " + (" * ".join(terms) or "1")
        fixes += [fix for some in cells for fix in some]
    fixed = model(data, **dict.fromkeys(formulas, "~ 1"), fixed=fixes)  # type: ignore[arg-type]
    design = fixed._likelihood.design
    size = "" if animals is None else f", {animals} animals"
    return Scenario(
        real=design.keys.assign(truth=design.fixed),
        formulas=formulas,
        _model=fixed,
        _name=f"{model.__name__} on {n_occasions} occasions{size}",
    )


def _by_group(value: Any) -> Any:
    """A Series with labels is by group, and one without by occasion."""
    labelled = isinstance(value, pd.Series) and value.index.dtype.kind not in "iu"
    return value.to_dict() if labelled else value


def _groups(arguments: list[Any]) -> list[str]:
    sets = [sorted(map(str, one)) for one in arguments if isinstance(one, Mapping)]
    if any(names != sets[0] or not names for names in sets):
        raise ModelError(
            f"Every dict must name the same groups, and these do not: {listed(map(str, sets))}."
        )
    return sets[0] if sets else [""]


def _of(value: Any, group: str) -> Any:
    return {str(k): v for k, v in value.items()}[group] if isinstance(value, Mapping) else value


def _numbers(animals: Any) -> Any:
    return np.array([whole_number(n, "animals", 0) for n in as_list(animals)], dtype=np.int64)


def _fixes(parameter: Parameter, value: Any, group: str | None) -> list[Fix]:
    values, where = as_list(value), {} if group is None else {"group": group}
    numbers = np.unique(parameter.occasion) + 1
    if parameter.kind == "number":
        values = [whole_number(one, parameter.name, 1) for one in values]
    elif parameter.kind == "share" and all(map(is_number, values)):
        total = np.resize(values, len(numbers)).sum()
        if total > 1 + 1e-12:
            raise ModelError(
                f"{parameter.name} adds up to {total:g} over occasions {numbers[0]} to "
                f"{numbers[-1]}, but these are shares of one population. Lower it."
            )
    if len(values) == 1:
        return [Fix(parameter.name, values[0], **where)]
    if len(values) != len(numbers):
        span = f", or one for each occasion from {numbers[0]} to {numbers[-1]}" * (len(numbers) > 1)
        raise ModelError(f"{parameter.name} needs one value{span}; it has {len(values)}.")
    return [
        Fix(parameter.name, one, occasion=int(n), **where)
        for one, n in zip(values, numbers, strict=True)
    ]

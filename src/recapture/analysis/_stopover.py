"""Stopover duration by the method of Schaub, Pradel, Jenni and Lebreton (2001)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from recapture._arguments import as_list, one_of, whole_number
from recapture._errors import DataError, EstimationWarning, ModelError, warn
from recapture._types import Ints
from recapture.analysis._select import ranked
from recapture.analysis._stopover_study import Study
from recapture.data._assemble import with_groups
from recapture.data._histories import Histories
from recapture.data._subset import trimmed
from recapture.design._fix import Fix, fixes_of
from recapture.design._formula import Formula
from recapture.design._grid import Parameter
from recapture.design._variables import BY_COHORT, Scope
from recapture.inference._parallel import settled_seed
from recapture.kernels._stays import TAILS
from recapture.models._cjs import CJS
from recapture.models._model import scope_of
from recapture.models._seniority import Seniority
from recapture.results._fit import Fit
from recapture.results._selection import Selection
from recapture.results._stopover import Stopover

_DEFAULT = ("~ 1", "~ time")
_MODELS = {model: model._arguments()[0] for model in (CJS, Seniority)}

Formulas = str | Sequence[str]


def stopover(
    data: Histories,
    *,
    phi: Formulas = _DEFAULT,
    p: Formulas = _DEFAULT,
    gamma: Formulas = _DEFAULT,
    r: Formulas = _DEFAULT,
    by: str | Sequence[str] | None = None,
    bootstrap: int = 10_000,
    tail: str = "weighted",
    method: str = "mle",
    seed: int | None = None,
    occasions: Any = None,
    fixed: Sequence[Fix] | None = None,
    criterion: str = "aicc",
    night_migrant: bool = False,
    jobs: int | None = None,
) -> Stopover:
    """Estimate how long animals stay, before and after they are caught.

    Survival gives the time after a capture, and seniority the time before it. The best model of
    each is chosen once. Each bootstrap replicate refits both to the same resample of histories.

    Args:
        data: The histories. Empty occasions at either end are left out.
        phi, p: The formula, or those to choose from, for staying and capture in forward time.
        gamma, r: The same in backward time. None may use age, cohort or td.
        by: The columns that make the groups, which are also the bootstrap's strata. By default
            the factors in any of the formulas.
        bootstrap: The number of replicates; 0 for no intervals.
        tail: The probability of staying beyond the study: "weighted" (1:2:4 on the last three),
            the "mean" of all, or the "last".
        method: "mle", maximum likelihood with a bootstrap.
        seed: The same seed gives the same numbers, on any number of cores.
        occasions, fixed: As for `CJS`, for all four parameters.
        criterion: "aicc", "aic" or "bic".
        night_migrant: Add a day to `minimum`, for birds that arrive and leave by night.
        jobs: How many cores to use; by default all.
    """
    one_of(method, ["mle"], "method for stopover:")
    one_of(tail, TAILS, "tail")
    if whole_number(bootstrap, "bootstrap", 0):
        whole_number(bootstrap, "bootstrap, unless it is 0,", 2)
    scope = scope_of(data, occasions)
    formulas = {"phi": as_list(phi), "p": as_list(p), "gamma": as_list(gamma), "r": as_list(r)}
    fixes = fixes_of(fixed)
    for fix in fixes:
        one_of(fix.parameter, formulas, "parameter")
    groups = _groups(scope, formulas, fixes, by)
    declared = [] if data._groups is None else list(data._groups)
    data, kept, notes = trimmed(with_groups(data, list(dict.fromkeys([*declared, *groups]))))
    if notes:
        steps = {one.name: one for model in _MODELS for one in model._timeline(data).parameters}
        left = (_after_trimming(fix, steps[fix.parameter], scope, kept) for fix in fixes)
        fixes = [fix for fix in left if fix]
    study = Study(data, groups, tail, night_migrant, int(bootstrap), settled_seed(seed), jobs)

    def selections(candidates: dict[str, list[str]]) -> list[Selection]:
        return [
            ranked(
                model,
                data,
                criterion,
                jobs,
                {name: candidates[name] for name in names}
                | {"occasions": scope.occasions.iloc[kept]}
                | {"fixed": [fix for fix in fixes if fix.parameter in names]},
            )
            for model, names in _MODELS.items()
        ]

    sets = selections(formulas)
    pair, alternative = (sets[0].best, sets[1].best), None
    if not study.stays_within(*pair):
        wider, other = sets, _best_within(study, sets)
        if other is None:
            wider = selections({name: [*texts, *_DEFAULT] for name, texts in formulas.items()})
            other = _best_within(study, wider)
        alternative = other and study.result(other, wider)
    result = study.result(pair, sets, alternative)
    notes += [note for selection in sets for note in selection.notes]
    result = replace(result, notes=(*result.notes, *notes))
    warn(result.notes, EstimationWarning)
    return result


def _groups(scope: Scope, formulas: dict[str, list[str]], fixes: list[Fix], by: Any) -> list[str]:
    """Check that the stays can depend on nothing but the occasion and the group."""
    parsed = [Formula(text, name, scope) for name, texts in formulas.items() for text in texts]
    used = [(v, f.where) for f in parsed for v in f.row_variables]
    used += [(scope.resolve(name, repr(fix)), repr(fix)) for fix in fixes for name in fix.where]
    for variable, where in used:
        if variable.kind == "design" and variable.name in (*BY_COHORT, "td"):
            raise ModelError(
                f"A stopover cannot use {variable.name}, as in {where}: a stay would then depend "
                "on when the animal was caught. Use time, groups and covariates."
            )
    factors = list(dict.fromkeys(variable.name for variable, _ in used if variable.kind == "data"))
    covariates: pd.DataFrame = scope.data._covariates
    groups = factors if by is None else [one_of(name, covariates, "column") for name in as_list(by)]
    if left_out := [name for name in factors if name not in groups]:
        raise ModelError(f"{left_out[0]} is in a formula, so stays may differ by it. Add it to by.")
    for name in groups:
        if (blank := covariates[name].isna()).any():
            raise DataError(
                f"{name!r} is missing on {scope.data._place(int(blank.argmax()))}, so that animal "
                "is in no group. Fill it in, or leave the animal out."
            )
    return list(dict.fromkeys(groups))


def _after_trimming(fix: Fix, parameter: Parameter, scope: Scope, kept: Ints) -> Fix | None:
    """Stop a fix from picking occasions that are gone; None if it picked no others."""
    where = dict(fix.where)
    for name, wanted in fix.where.items():
        variable = scope.resolve(name, repr(fix))
        if variable.key == "occasion":
            values, used = pd.Series(scope.data._numbers), parameter.occasion
        elif variable.kind == "occasions":
            values, used = scope.occasions[variable.name], parameter.source
        else:
            continue
        gone = set(values) - set(values.iloc[kept[used]])
        where[name] = [value for value in as_list(wanted) if value not in gone]
        if not where[name]:
            return None
    return Fix(fix.parameter, fix.value, **where)


def _best_within(study: Study, sets: list[Selection]) -> tuple[Fit, Fit] | None:
    """The pair with the least sum of criteria whose stays are all within the study."""
    pairs = sorted(
        product(sets[0].fits.values(), sets[1].fits.values()),
        key=lambda pair: sum(getattr(fit, sets[0].criterion) for fit in pair),
    )
    return next((pair for pair in pairs if study.stays_within(*pair, all_known=True)), None)

"""Model selection by information criteria."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, one_of
from recapture._errors import EstimationError, EstimationWarning, ModelError, RecaptureError, warn
from recapture.data._histories import Histories
from recapture.design._formula import model_name
from recapture.inference._parallel import each, task
from recapture.models._model import Model
from recapture.results._fit import Fit
from recapture.results._selection import CRITERIA, Selection
from recapture.results._text import unique_names

_Candidate = tuple[str, Model | Fit | RecaptureError]


def select(
    models: type[Model] | Iterable[Model | Fit],
    data: Histories | None = None,
    *,
    criterion: str = "aicc",
    jobs: int | None = None,
    **options: Any,
) -> Selection:
    """Fit a set of models and rank them.

    Args:
        models: A model class, to try every combination of its formulas; or models and fits.
        data: The histories, with a model class.
        criterion: "aicc", "aic" or "bic".
        jobs: How many cores to use; by default all.
        options: With a class, a formula or a list of them for each parameter, and any other
            argument of the class: `rc.select(rc.CJS, data, phi=["~ 1", "~ time"])`.
    """
    selection = ranked(models, data, criterion, jobs, options)
    best = selection.best
    warn([*selection.notes, *(f"{best.model.name}: {n}" for n in best.notes)], EstimationWarning)
    return selection


def ranked(models: Any, data: Any, criterion: str, jobs: Any, options: dict[str, Any]) -> Selection:
    """`select` without its warnings."""
    criterion = one_of(str(criterion).lower(), CRITERIA, "criterion")
    if isinstance(models, type) and issubclass(models, Model):
        candidates = _combinations(models, data, options)
    elif data is not None or options:
        raise ModelError("With a list of models or fits, select takes no data and no formulas.")
    else:
        candidates = _comparable(as_list(models))
    outcomes = []
    with task("Fitting models", len(candidates)) as advance:
        for outcome in each(_fitted, [candidate for _, candidate in candidates], jobs):
            outcomes.append(outcome)
            advance(1)
    by_name = dict(zip(unique_names(name for name, _ in candidates), outcomes, strict=True))
    fits = {name: fit for name, fit in by_name.items() if isinstance(fit, Fit)}
    errors = {name: error for name, error in by_name.items() if not isinstance(error, Fit)}
    if not fits:
        raise next(iter(errors.values()))
    fits = dict(sorted(fits.items(), key=lambda item: round(getattr(item[1], criterion), 7)))
    notes = [f"{name} failed: {error}" for name, error in errors.items()]
    notes += [
        f"{n} did not converge, so it may rank too low." for n, f in fits.items() if not f.converged
    ]
    table = _table(fits, errors, criterion)
    return Selection(table=table, fits=fits, criterion=criterion, notes=tuple(notes))


def _combinations(model: Any, data: Any, options: dict[str, Any]) -> list[_Candidate]:
    names, others = model._arguments()
    for name in options:
        one_of(name, [*names, *others], f"argument of {model.__name__}:")
    lists = [as_list(options.get(name, "~ 1")) for name in names]
    if not all(lists):
        raise ModelError("A list of formulas is empty. Give at least one for each parameter.")
    candidates: list[_Candidate] = []
    for formulas in dict.fromkeys(product(*(map(str, texts) for texts in lists))):
        chosen = dict(zip(names, formulas, strict=True))
        label = model_name(chosen)
        try:
            candidates.append((label, model(data, **(options | chosen))))
        except RecaptureError as error:
            candidates.append((label, error))
    return candidates


def _comparable(items: list[Any]) -> list[_Candidate]:
    if not items or not all(isinstance(item, Model | Fit) for item in items):
        raise ModelError("select takes a model class and data, or a list of models or fits.")
    models = [item.model if isinstance(item, Fit) else item for item in items]
    for model in models[1:]:
        if type(model) is not type(models[0]):
            raise ModelError(
                f"{models[0]!r} and {model!r} are likelihoods of different things, so their AICs "
                "cannot be compared. Rank each kind by itself."
            )
        if not model.data._same_as(models[0].data):
            raise ModelError(
                f"{models[0]!r} and {model!r} have different data, so their AICs cannot be "
                "compared. Fit all models to the same histories."
            )
    return [(model.name, item) for model, item in zip(models, items, strict=True)]


def _fitted(candidate: Model | Fit | RecaptureError) -> Fit | RecaptureError:
    try:
        return candidate._fit_quietly() if isinstance(candidate, Model) else candidate
    except RecaptureError as error:
        return error


def _table(fits: dict[str, Fit], errors: dict[str, RecaptureError], criterion: str) -> pd.DataFrame:
    scores = np.array([getattr(fit, criterion) for fit in fits.values()])
    if np.isinf(scores[0]):
        raise EstimationError(
            "AICc is infinite for every model: there are too few releases for their parameters. "
            'Use simpler models, or the criterion "aic".'
        )
    delta = scores - scores.min()
    weights = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    rows: list[dict[str, Any]] = [
        {
            "model": name,
            "n_params": fit.n_params,
            "neg2loglik": -2 * fit.llf,
            "aic": fit.aic,
            "aicc": fit.aicc,
            "bic": fit.bic,
            "delta": gap,
            "weight": weight,
            "deviance": fit.deviance,
            "note": _remarks(fit),
        }
        for (name, fit), gap, weight in zip(fits.items(), delta, weights, strict=True)
    ]
    rows += [{"model": name, "weight": 0.0, "note": f"failed: {e}"} for name, e in errors.items()]
    return pd.DataFrame(rows)


def _remarks(fit: Fit) -> str:
    counts = fit.real["status"].value_counts().drop(["ok", "fixed"], errors="ignore").sort_index()
    remarks = [f"{n} {status}" for status, n in counts.items()]
    return ", ".join(remarks + ["not converged"] * (not fit.converged))

"""Laying fits, bootstraps and posteriors side by side."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recapture._arrays import in_order_seen
from recapture._errors import ModelError
from recapture.analysis._disagreement import explain
from recapture.data._histories import Histories
from recapture.results._bootstrap import Bootstrap
from recapture.results._comparison import Comparison
from recapture.results._fit import Fit
from recapture.results._posterior import Posterior
from recapture.results._stopover import Stopover
from recapture.results._subject import per_unit
from recapture.results._text import key_names, unique_names

_VALUES = ["estimate", "se", "lower", "upper"]


class _Answer(NamedTuple):
    method: str
    model: str
    data: Histories
    meaning: str
    rows: pd.DataFrame  # keys, the values, `status`, and what `explain` reads
    notes: list[str]


def compare(*results: Fit | Bootstrap | Posterior | Stopover) -> Comparison:
    """Put the estimates of any number of results in one table, and say where they disagree."""
    if len(results) == 1 and isinstance(results[0], list | tuple):
        results = tuple(results[0])
    if not results:
        raise ModelError("compare needs at least one fit, bootstrap, posterior or stopover.")
    answers = [_answer(result) for result in results]
    if len({isinstance(result, Stopover) for result in results}) > 1:
        raise ModelError("Stays and probabilities are different things. Compare each by itself.")
    methods = [answer.method for answer in answers]
    one_model = len({answer.model for answer in answers}) == 1
    labels = unique_names(
        a.method if one_model or methods.count(a.method) == 1 else f"{a.method} {a.model}"
        for a in answers
    )
    keys = list(dict.fromkeys(key for answer in answers for key in key_names(answer.rows)))
    data, same_data = answers[0].data, [a.data._same_as(answers[0].data) for a in answers]
    rows = pd.concat(
        [
            answer.rows.assign(method=label, kind=answer.method, model=answer.model, same_data=same)
            for answer, label, same in zip(answers, labels, same_data, strict=True)
        ],
        ignore_index=True,
    )
    number = in_order_seen(rows[keys])
    rows["note"] = pd.concat([explain(group) for _, group in rows.groupby(number)])
    table = rows[[*keys, "method", *_VALUES, "note"]].iloc[np.argsort(number, kind="stable")]

    notes = list(dict.fromkeys(note for answer in answers for note in answer.notes))
    if not all(same_data):
        notes.append("These results are not all from the same data.")
    first = results[0]
    scale = f" (stays in {first.unit}s)" if isinstance(first, Stopover) else per_unit(first.model)
    return Comparison(
        table=table.reset_index(drop=True),
        notes=tuple(notes),
        methods={
            label: answer.meaning if one_model else f"{answer.model}; {answer.meaning}"
            for label, answer in zip(labels, answers, strict=True)
        },
        _heading=f"{answers[0].model if one_model else 'Several models'}\n{data!r}{scale}",
    )


def _answer(result: Any) -> _Answer:
    if isinstance(result, Stopover):
        method = "bootstrap" if result.bootstrap else "mle"
        meaning = result._intervals()
        return _Answer(
            method, result.name, result.data, meaning, result._long(), list(result.notes)
        )
    if not isinstance(result, Fit | Bootstrap | Posterior):
        raise ModelError(
            f"compare takes fits, bootstraps, posteriors or stopovers, not {type(result).__name__}."
        )
    model, rows, notes = result.model, result.real, list(result.model.notes)
    if isinstance(result, Fit):
        method, meaning = "mle", "maximum likelihood, with Wald intervals"
        notes += [] if result.converged else [f"The fit of {model.name} did not converge."]
    elif isinstance(result, Bootstrap):
        method, notes = "bootstrap", [*notes, *result.notes]
        meaning = f"the MLE, with percentiles of {result.n:,} replicates (seed {result.seed})"
    else:
        priors = "; ".join(f"{p.parameter} {p.prior} on {p.on}" for p in result.priors.itertuples())
        method = result.method
        meaning = (
            f"posterior mean and central interval (least ESS {rows['ess'].min():,.0f}, greatest "
            f"R-hat {rows['r_hat'].max():.3f}, seed {result.seed}). Priors: {priors}"
        )
        flat = (result.priors["prior"] == "Uniform(0, 1)").all()
        rows = rows.rename(columns={"mean": "estimate", "sd": "se"}).assign(
            priors=priors, flat=flat
        )
        notes += [] if result.converged else [f"{method}: {result.notes[-1]}"]
    return _Answer(method, f"{type(model).__name__} {model.name}", model.data, meaning, rows, notes)

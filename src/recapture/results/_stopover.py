"""Stopover durations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from recapture._types import Floats
from recapture.data._histories import Histories
from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._posterior import Posterior
from recapture.results._result import Result
from recapture.results._selection import Selection
from recapture.results._words import plural, unit_of

SAMPLERS = ("gibbs", "emcee", "nuts")
METHODS = ("mle", "joint", *SAMPLERS)
BY_OCCASION = ("before", "after", "total")
QUANTITIES = {
    "before": "time already spent, by the animals present",
    "after": "time still to stay, for the animals present",
    "total": "whole stay of the animals present",
    "per_arrival": "mean stay of the animals that arrive",
    "minimum": "last minus first capture, if caught twice",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stopover(Result):
    """What `stopover` found. All stays are in `unit`.

    Attributes:
        table: One row an occasion and group: the number `caught`, and `before`, `after` and
            `total`, each with `_se`, `_lower` and `_upper`.
        overall: `before`, `after`, `total`, `per_arrival` and `minimum`, by group if there are any.
            In both tables `status` is `ok`, `extrapolated` (longer than the study), `infinite`
            or `not estimable`. From a posterior, an estimate is its median, and `se` is half of
            its central 68%: the mean and variance of a stay can be infinite.
        method: How they were estimated.
        survival: The CJS fit behind `after`; of an average, the best one.
        seniority: The seniority fit behind `before`. For the joint model both are its one fit.
        survival_models: The ranking that the first was chosen from.
        seniority_models: And the second.
        weights: The models that were used, with their weights in an average.
        posterior: That of the best joint model, if it was sampled; otherwise None.
        joint: With a posterior, the maximum-likelihood result of the same model; otherwise None.
        alternative: If a stay is longer than the study, the result of the best models whose stays
            are not; otherwise None.
        data: The histories, without any empty occasions at either end.
        tail: How the probabilities were carried on beyond the study.
        bootstrap: The number of replicates.
        n_failed: How many could not be fitted, and are left out.
        n_infinite: How many had an infinite stay. They stay in the percentiles.
        seed: The seed that repeats the run.
        notes: Every doubt about the result.
    """

    table: pd.DataFrame
    overall: pd.DataFrame
    method: str
    survival: Fit
    seniority: Fit
    survival_models: Selection
    seniority_models: Selection
    weights: pd.DataFrame
    posterior: Posterior | None
    joint: Stopover | None
    alternative: Stopover | None
    data: Histories
    tail: str
    bootstrap: int
    n_failed: int
    n_infinite: int
    seed: int
    notes: tuple[str, ...]
    _alarm: str  # the note that must be read before any number, if there is one
    _replicates: Floats  # of `overall`: (replicate or draw, group, quantity)
    _call: dict[str, Any]  # the arguments that repeat the run

    @property
    def name(self) -> str:
        joint, n = self.survival is self.seniority, len(self.weights)
        if n > 1:
            return f"the average of {n} {'Pradel' if joint else 'pairs of'} models"
        if joint:
            return f"Pradel {self.survival.model.name}"
        return f"{self.survival.model.name} with {self.seniority.model.name}"

    @property
    def unit(self) -> str:
        return self.data.unit

    @property
    def extrapolated(self) -> bool:
        """Whether any stay is longer than the study, and so is no plain answer."""
        return bool(self.table["status"].isin(["extrapolated", "infinite"]).any())

    def summary(self) -> _text.Summary:
        ranked = f"ranked by {self.survival_models._by}"
        rankings = {"Survival": self.survival_models, "Seniority": self.seniority_models}
        rankings = {"Joint": self.survival_models} if self.survival is self.seniority else rankings
        intervals = self._intervals()
        notes, other = [note for note in self.notes if note != self._alarm], self.alternative
        if other:
            notes += [f"For the alternative: {n}" for n in other.notes if n not in self.notes]
        return _text.summary(
            f"Stopover duration\n{self.data!r}\n{intervals[0].upper()}{intervals[1:]}",
            repr(self),
            self._by_occasion(),
            other._by_occasion() if other else "",
            self.joint._overall("The same by maximum likelihood") if self.joint else "",
            *(models._ranking(f"{name} models, {ranked}") for name, models in rankings.items()),
            _text.table(self.posterior.priors, {}, "Priors") if self.posterior else "",
            notes=[*self.data.notes, *notes],
        )

    def _intervals(self) -> str:
        if self.posterior:
            draws = f"{len(self._replicates):,} draws by {self.method} (seed {self.seed})"
            return f"posterior medians and central 95% intervals, from {draws}"
        if not self.bootstrap:
            return "no bootstrap, and so no intervals"
        return (
            f"95% percentiles of {self.bootstrap:,} bootstrap replicates (seed {self.seed})"
            + self.survival._adjusted
        )

    def _overall(self, title: str) -> str:
        table = _flagged(self.overall.reset_index())
        table["meaning"] = table["quantity"].map(QUANTITIES)
        return _text.table(table, dict.fromkeys(["estimate", "se", "lower", "upper"], 2), title)

    def _occasion_table(self) -> pd.DataFrame:
        table = _flagged(self.table)
        shown = table.loc[:, :"caught"].copy()
        for name in BY_OCCASION:
            cells = table[[name, f"{name}_lower", f"{name}_upper"]].itertuples(index=False)
            shown[name] = [_text.with_interval(cell, decimals=2) for cell in cells]
        return shown.assign(status=table["status"])

    def _by_occasion(self) -> str:
        return _text.table(self._occasion_table(), {}, f"By occasion, from {self.name}")

    def _long(self) -> pd.DataFrame:
        """Both tables in the form of a fit's `real`."""
        overall = self.overall.reset_index().rename(columns={"quantity": "parameter"})
        keys = ["parameter", *self.overall.index.names[:-1], "occasion"]
        parts = [
            self.table.assign(parameter=name).rename(
                columns={name: "estimate"} | {f"{name}_{x}": x for x in ("se", "lower", "upper")}
            )
            for name in BY_OCCASION
        ]
        long = pd.concat([overall, *parts], ignore_index=True)
        return long[[*keys, "estimate", "se", "lower", "upper", "status"]]

    def __repr__(self) -> str:
        sections = [
            _text.paragraph(self._alarm, "CAUTION: "),
            self._overall(f"Stays in {plural(unit_of(self.data))}, from {self.name}"),
        ]
        if other := self.alternative:
            sections.append(other._overall(f"The alternative within the study, {other.name}"))
        return _text.summary(*sections)


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(status=table["status"].replace("ok", ""))

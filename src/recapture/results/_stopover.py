"""Stopover durations."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from recapture.data._histories import Histories
from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._selection import CRITERIA, Selection

BY_OCCASION = ("before", "after", "total")
QUANTITIES = {
    "before": "time already spent, by the animals present",
    "after": "time still to stay, for the animals present",
    "total": "whole stay of the animals present",
    "per_arrival": "mean stay of the animals that arrive",
    "minimum": "last minus first capture, if caught twice",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stopover:
    """What `stopover` found. All stays are in `unit`.

    Attributes:
        table: One row an occasion and group: the number `caught`, and `before`, `after` and
            `total`, each with `_se`, `_lower` and `_upper`.
        overall: `before`, `after`, `total`, `per_arrival` and `minimum`, by group if there are any.
            In both tables `status` is `ok`, `extrapolated` (longer than the study), `infinite`
            or `not estimable`.
        survival: The CJS fit behind `after`.
        seniority: The seniority fit behind `before`.
        survival_models: The ranking that the first was chosen from.
        seniority_models: And the second.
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
    survival: Fit
    seniority: Fit
    survival_models: Selection
    seniority_models: Selection
    alternative: Stopover | None
    data: Histories
    tail: str
    bootstrap: int
    n_failed: int
    n_infinite: int
    seed: int
    notes: tuple[str, ...]
    _alarm: str  # the note that must be read before any number, if there is one

    @property
    def name(self) -> str:
        return f"{self.survival.model.name} with {self.seniority.model.name}"

    @property
    def unit(self) -> str:
        return self.data.unit

    @property
    def extrapolated(self) -> bool:
        """Whether any stay is longer than the study, and so is no plain answer."""
        return bool(self.table["status"].isin(["extrapolated", "infinite"]).any())

    def summary(self) -> _text.Summary:
        ranked = f"ranked by {CRITERIA[self.survival_models.criterion]}"
        notes, other = [note for note in self.notes if note != self._alarm], self.alternative
        if other:
            notes += [f"For the alternative: {n}" for n in other.notes if n not in self.notes]
        return _text.summary(
            f"Stopover duration\n{self.data!r}\n{self._intervals().capitalize()}",
            repr(self),
            self._by_occasion(),
            other._by_occasion() if other else "",
            self.survival_models._ranking(f"Survival models, {ranked}"),
            self.seniority_models._ranking(f"Seniority models, {ranked}"),
            notes=[*self.data.notes, *notes],
        )

    def _intervals(self) -> str:
        if not self.bootstrap:
            return "no bootstrap, and so no intervals"
        return f"95% percentiles of {self.bootstrap:,} bootstrap replicates (seed {self.seed})"

    def _overall(self, title: str) -> str:
        table = _flagged(self.overall.reset_index())
        table["meaning"] = table["quantity"].map(QUANTITIES)
        return _text.table(table, dict.fromkeys(["estimate", "se", "lower", "upper"], 2), title)

    def _by_occasion(self) -> str:
        table = _flagged(self.table)
        shown = table.loc[:, :"caught"].copy()
        for name in BY_OCCASION:
            cells = table[[name, f"{name}_lower", f"{name}_upper"]].itertuples(index=False)
            shown[name] = [_text.with_interval(cell, decimals=2) for cell in cells]
        return _text.table(
            shown.assign(status=table["status"]), {}, f"By occasion, from {self.name}"
        )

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
            self._overall(f"Stays in {self.unit}s, from {self.name}"),
        ]
        if other := self.alternative:
            sections.append(other._overall(f"The alternative within the study, {other.name}"))
        return _text.summary(*sections)


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(status=table["status"].replace("ok", ""))

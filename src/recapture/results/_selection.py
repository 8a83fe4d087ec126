"""A ranked set of models."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._subject import per_unit

CRITERIA = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection:
    """What `select` found.

    Attributes:
        table: One row a model, best first. `delta` and `weight` are by the criterion. A model
            that failed comes last, with the reason in `note`.
        fits: The fits by their names in the table, best first.
        criterion: What they are ranked by.
        notes: Every doubt about the ranking.
    """

    table: pd.DataFrame
    fits: Mapping[str, Fit]
    criterion: str
    notes: tuple[str, ...]

    @property
    def best(self) -> Fit:
        return next(iter(self.fits.values()))

    def summary(self) -> _text.Summary:
        best = self.best
        return _text.summary(
            f"{type(best.model).__name__} models\n{best.model.data!r}",
            self._ranking(f"Ranked by {CRITERIA[self.criterion]}"),
            _text.estimates(best.real, f"The best model, {best.model.name}{per_unit(best.model)}"),
            notes=[*self.notes, *best.model.notes, *best.notes],
        )

    def _ranking(self, title: str) -> str:
        columns = ["model", "n_params", "neg2loglik", self.criterion, "delta", "weight", "note"]
        table = self.table[columns].assign(note=self.table["note"].str.partition(":")[0])
        decimals = {"neg2loglik": 2, self.criterion: 2, "delta": 2, "weight": 3}
        return _text.table(table, decimals, title)

    def __repr__(self) -> str:
        return self._ranking("")

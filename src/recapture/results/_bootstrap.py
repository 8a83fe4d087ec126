"""A bootstrap of a fit."""

from dataclasses import dataclass

import pandas as pd

from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._subject import Subject, heading, per_unit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap:
    """What `fit.bootstrap()` found.

    Attributes:
        fit: The fit to the data themselves.
        real: That of the fit, with `se`, `lower` and `upper` (95% percentiles) from the replicates.
        replicates: The coefficients of each replicate that could be fitted.
        n: The number of replicates drawn.
        n_failed: How many of them had no recaptures, or did not converge.
        seed: The seed that repeats the run.
        notes: What the intervals leave out.
    """

    fit: Fit
    real: pd.DataFrame
    replicates: pd.DataFrame
    n: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]

    @property
    def model(self) -> Subject:
        return self.fit.model

    def summary(self) -> _text.Summary:
        title = f"Real parameters, with 95% percentile intervals{per_unit(self.model)}"
        return _text.summary(
            heading(self.model, f"the bootstrap ({self.n:,} replicates, seed {self.seed})"),
            _text.estimates(self.real, title),
            notes=self.notes,
        )

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.model.name}: {self.n:,} replicates>"

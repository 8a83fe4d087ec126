"""A bootstrap of a fit."""

from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._result import Result
from recapture.results._subject import Subject, derived_section, heading, per_unit


class Replicates(Protocol):
    """Replicates or draws of the coefficients."""

    def predict(self, newdata: Any) -> pd.DataFrame: ...

    def derive(self, functions: Any) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Result):
    """What `fit.bootstrap()` found.

    Attributes:
        fit: The fit to the data themselves.
        real: That of the fit, with `se`, `lower` and `upper` (95% percentiles) from the replicates.
        derived: Likewise.
        replicates: The coefficients of each replicate that could be fitted.
        parametric: Whether they were simulated from the fit, and not resampled.
        n: The number of replicates drawn.
        n_failed: How many of them had no recaptures, or did not converge.
        seed: The seed that repeats the run.
        notes: What the intervals leave out.
    """

    fit: Fit
    real: pd.DataFrame
    derived: pd.DataFrame
    replicates: pd.DataFrame
    parametric: bool
    n: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]
    _source: Replicates

    @property
    def model(self) -> Subject:
        return self.fit.model

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """As `Fit.predict`, with percentile intervals."""
        return self.real.copy() if newdata is None else self._source.predict(newdata)

    def derive(self, function: Any) -> pd.DataFrame:
        """As `Fit.derive`, with percentile intervals."""
        return self._source.derive(function)

    @property
    def _run(self) -> str:
        kind = "simulated " * self.parametric
        return f"{self.n:,} {kind}replicates (seed {self.seed}){self.fit._adjusted}"

    def summary(self) -> _text.Summary:
        title = f"Real parameters, with 95% percentile intervals{per_unit(self.model)}"
        return _text.summary(
            heading(self.model, f"the bootstrap, with {self._run}"),
            _text.estimates(self.real, title),
            derived_section(self.model, self.derived),
            notes=self.notes,
        )

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.model.name}: {self.n:,} replicates>"

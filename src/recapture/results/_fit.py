"""A maximum-likelihood fit."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from recapture._arguments import is_number
from recapture._errors import ModelError
from recapture.results import _text
from recapture.results._subject import Subject, heading, per_unit

if TYPE_CHECKING:
    from recapture.results._bootstrap import Bootstrap

ESTIMATED = ("ok", "boundary", "fixed")  # the statuses whose estimate means something
_STATUS_NOTES = {
    "confounded": "Confounded, so that only a combination is estimated and each value alone is "
    "arbitrary",
    "boundary": "At the boundary, 0 or 1, where a standard error has no meaning (a posterior "
    "still gives an interval)",
    "unidentified": "Not estimated, because no data bear on them",
}


class _Source(Protocol):
    def predict(self, newdata: Any) -> pd.DataFrame: ...

    def bootstrap(self, fit: Fit, n: Any, seed: Any, by: Any, jobs: Any) -> Bootstrap: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """What `model.fit()` found. The names follow statsmodels.

    Attributes:
        model: The model that was fitted.
        params: The coefficients, on the link scale.
        real: One row for each real parameter, with `estimate`, `se`, a 95% interval and `status`.
            Only rows that are `ok` have a standard error and an interval.
        llf: The maximised log-likelihood.
        nobs: MARK's effective sample size.
        n_params: The number of estimable parameters. One at a boundary counts, and a confounded
            pair counts once.
        deviance: Against MARK's saturated model.
        converged: Whether the search ended at a maximum.
    """

    model: Subject
    params: pd.Series
    real: pd.DataFrame
    llf: float
    nobs: int
    n_params: int
    deviance: float
    converged: bool
    _covariance: pd.DataFrame
    _source: _Source

    @property
    def aic(self) -> float:
        return 2 * (self.n_params - self.llf)

    @property
    def aicc(self) -> float:
        """Infinite unless `nobs` exceeds `n_params` by at least 2."""
        k = self.n_params
        return self.aic + 2 * k * (k + 1) / (self.nobs - k - 1) if self.nobs > k + 1 else np.inf

    @property
    def bic(self) -> float:
        return float(self.n_params * np.log(self.nobs) - 2 * self.llf)

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`; NaN for those that move with a row that is not `ok`."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), self.params.index)

    @property
    def notes(self) -> tuple[str, ...]:
        """Every doubt about the fit."""
        notes = _text.status_notes(self.real, _STATUS_NOTES)
        if np.isinf(self.aicc):
            notes.append(f"AICc is infinite: {self.n_params} parameters for {self.nobs} releases.")
        if not self.converged:
            notes.append("The search did not converge. Simplify the model, or use the logit link.")
        return tuple(notes)

    def cov_params(self) -> pd.DataFrame:
        return self._covariance.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals for `params`, with the limits in columns 0 and 1."""
        if not (is_number(alpha) and 0 < alpha < 1):
            raise ModelError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        half = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - half, 1: self.params + half})

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """Real parameters at other values of their variables, in the form of `real`.

        `newdata` is a DataFrame or a dict of columns, such as `{"mass": [10, 12, 14]}`. The
        result has the parameters that depend on a given variable. Factors that are not given
        take each of their levels, and individual covariates their mean.
        """
        return self.real.copy() if newdata is None else self._source.predict(newdata)

    def bootstrap(
        self, n: int = 1000, *, seed: int | None = None, by: Any = None, jobs: int | None = None
    ) -> Bootstrap:
        """Refit on `n` resamples of whole histories, for percentile intervals.

        Args:
            n: The number of replicates.
            seed: The same seed gives the same numbers, on any number of cores.
            by: The columns within whose groups to resample; by default the model's factors.
            jobs: How many cores to use; by default all.
        """
        return self._source.bootstrap(self, n, seed, by, jobs)

    def summary(self) -> _text.Summary:
        statistics = (
            f"-2lnL {-2 * self.llf:.4f}   parameters {self.n_params}   AIC {self.aic:.4f}   "
            f"AICc {self.aicc:.4f}   deviance {self.deviance:.4f}   effective n {self.nobs:,}"
        )
        return _text.summary(
            heading(self.model, "maximum likelihood") + "\n" + statistics,
            _text.estimates(
                self.real, f"Real parameters, with 95% intervals{per_unit(self.model)}"
            ),
            _text.estimates(self._coefficients(), "Coefficients, on the link scale"),
            notes=[*self.model.notes, *self.notes],
        )

    def _coefficients(self) -> pd.DataFrame:
        limits = self.conf_int()
        columns = {"estimate": self.params, "se": self.bse, "lower": limits[0], "upper": limits[1]}
        return pd.DataFrame(columns).rename_axis("coefficient").reset_index()

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name}: {self.n_params} parameters, AICc {self.aicc:.2f}>"

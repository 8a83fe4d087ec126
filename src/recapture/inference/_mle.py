"""Maximum likelihood."""

from typing import Any

import numpy as np
import pandas as pd

from recapture._types import Bools, Floats
from recapture.design._design import Design
from recapture.design._layout import allocate
from recapture.design._predict import at_values
from recapture.inference._bootstrap import bootstrap
from recapture.inference._likelihood import Likelihood
from recapture.inference._optimiser import Optimiser
from recapture.inference._prior_terms import no_terms
from recapture.inference._structure import Structure
from recapture.inference._target import Target, log_density
from recapture.inference._wald import Wald
from recapture.results._bootstrap import Bootstrap
from recapture.results._fit import ESTIMATED, Fit


def value_and_score(likelihood: Likelihood, params: Floats) -> tuple[float, Floats]:
    """The log-likelihood and its gradient."""
    design = likelihood.design
    target = Target(design.layout, likelihood.tables, no_terms(), np.zeros(len(design.row)))
    cells, score = allocate(design.layout), np.full(len(params), np.nan)
    value = log_density(target, likelihood.counts, 0.0, np.array(params), cells, score)
    return value, score


class Maximum:
    """An estimate, with what it takes to predict from it and to repeat it on resamples."""

    def __init__(self, likelihood: Likelihood) -> None:
        likelihood.check()
        self.likelihood = likelihood
        self.design: Design = likelihood.design
        self._optimiser, self._structure = Optimiser(likelihood), Structure(likelihood)
        self.params, self._converged = self._optimiser.fit()
        self._llf = value_and_score(likelihood, self.params)[0]
        self._status = self._structure.status_at(self.params)
        self._wald = Wald(likelihood, self._structure, self.params)
        self.real = self._wald.table(self.design, self._status)
        self.known: Bools = self.real["status"].isin(ESTIMATED).to_numpy()

    def as_fit(self, model: Any) -> Fit:
        names = pd.Index(self.design.names)
        return Fit(
            model=model,
            params=pd.Series(self.params, names, copy=True),
            real=self.real.copy(),
            llf=self._llf,
            nobs=self.likelihood.nobs,
            n_params=self._structure.rank,
            deviance=2 * (self.likelihood.saturated() - self._llf),
            converged=self._converged and self._wald.is_maximum,
            _covariance=pd.DataFrame(self._wald.covariance(), names, names),
            _source=self,
        )

    def predict(self, newdata: Any) -> pd.DataFrame:
        design, source, asked = at_values(self.design, newdata)
        table = self._wald.table(design, self._status[source])
        table = table[asked].reset_index(drop=True)
        return table.drop(columns=[key for key in design.keys if table[key].isna().all()])

    def refit(self, counts: Floats) -> tuple[Floats, Bools, Bools]:
        """For each resample: the coefficients, the rows it can estimate, and if the fit worked."""
        params, converged = self._optimiser.refit(counts)
        estimable = self._structure.known(counts, params)[0] & self.known
        return params, estimable, converged & self.likelihood.has_recaptures(counts)

    def bootstrap(self, fit: Fit, n: Any, seed: Any, by: Any, jobs: Any) -> Bootstrap:
        return bootstrap(self, fit, n, seed, by, jobs)

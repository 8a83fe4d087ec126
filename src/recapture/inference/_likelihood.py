"""All that an engine knows of a model."""

from typing import Any, Protocol

import numpy as np

from recapture._types import Bools, Floats, Ints
from recapture.data._histories import Histories
from recapture.design._design import Design


class Likelihood(Protocol):
    data: Histories
    design: Design
    tables: Any  # see `kernels._protocol`
    counts: Floats  # those of the data
    nobs: int  # the effective sample size
    columns: list[str]  # the covariates in which animals with equal histories can differ

    def tally(self, rows: Ints) -> Any:
        """A sparse matrix of what one animal adds to the counts: (row of the data, count)."""

    def releases(self, counts: Floats) -> Bools:
        """The part of each set of counts that decides which parameters can be estimated."""

    def has_recaptures(self, counts: Floats) -> Bools:
        """Whether each set of counts can be fitted at all."""

    def saturated(self) -> float:
        """The log-likelihood of the saturated model."""

    def check(self) -> None:
        """Refuse data that the model cannot be estimated from."""

    def simulate(self, params: Floats, rng: np.random.Generator) -> Histories:
        """Draw new histories for the same animals."""

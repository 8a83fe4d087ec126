"""The nonparametric bootstrap: whole histories, resampled within groups."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, one_of, whole_number
from recapture._arrays import distinct
from recapture._errors import EstimationError, EstimationWarning, warn
from recapture._types import Floats
from recapture.inference._likelihood import Likelihood
from recapture.inference._parallel import each, settled_seed, task
from recapture.results._bootstrap import Bootstrap
from recapture.results._fit import Fit
from recapture.results._intervals import percentile_summary

if TYPE_CHECKING:
    from recapture.inference._mle import Maximum

_WORK_IN_A_BATCH = 2_000_000


class Resamples:
    """New weights for the distinct animals of a data set.

    Animals are put in a fixed order first, so that the order and grouping of a file's rows do not
    change the numbers.

    Attributes:
        rows: A row of the data for each distinct kind of animal.
        weights: How many animals there are of each kind.
    """

    def __init__(
        self, likelihoods: Sequence[Likelihood], by: Sequence[str], traits: Sequence[Any] = ()
    ) -> None:
        """`traits` are further arrays, by row of the data, in which animals can differ."""
        data = likelihoods[0].data
        stratum = data._split(list(by))[0]
        columns = sorted({name for likelihood in likelihoods for name in likelihood.columns})
        kind, self.rows = distinct(
            [stratum, data._history, *(data._covariates[name] for name in columns), *traits],
            len(stratum),
        )
        self.weights = np.bincount(kind, data._weights)
        self._strata = np.split(self.weights, np.flatnonzero(np.diff(stratum[self.rows])) + 1)
        self._tallies = [likelihood.tally(self.rows) for likelihood in likelihoods]
        work = sum(len(x.counts) * (1 + len(x.design.names)) for x in likelihoods) + len(self.rows)
        self._batch = int(np.clip(_WORK_IN_A_BATCH // work, 1, 250))

    def run(
        self, analyse: Callable[[Floats, list[Floats]], Sequence[Any]], n: int, seed: int, jobs: Any
    ) -> list[Any]:
        """Call `analyse(weights, counts for each likelihood)` on batches, and join its arrays.

        Each batch has its own random stream, so the number of workers makes no difference.
        """

        def batch(start: int) -> Sequence[Any]:
            rng, size = np.random.default_rng([seed, start]), min(self._batch, n - start)
            draws = [rng.multinomial(int(w.sum()), w / w.sum(), size) for w in self._strata]
            weights = np.hstack(draws).astype(float)
            return analyse(weights, [np.ascontiguousarray(weights @ t) for t in self._tallies])

        results = []
        with task("Bootstrap", n) as advance:
            for result in each(batch, range(0, n, self._batch), jobs):
                results.append(result)
                advance(len(result[0]))
        return [np.concatenate(arrays) for arrays in zip(*results, strict=True)]


def failures(n_failed: int, n: int) -> list[str]:
    """Say how many replicates failed, or stop if too few are left."""
    if n - n_failed < 2:
        raise EstimationError(
            f"{n_failed:,} of {n:,} bootstrap replicates could not be fitted. Use a simpler model."
        )
    return [
        f"{n_failed:,} of {n:,} bootstrap replicates had no recaptures or did not converge, and "
        "are left out of the intervals."
    ] * bool(n_failed)


def bootstrap(maximum: Maximum, fit: Fit, n: Any, seed: Any, by: Any, jobs: Any) -> Bootstrap:
    n, seed = whole_number(n, "The number of replicates", 2), settled_seed(seed)
    design, data = maximum.design, maximum.likelihood.data
    by = list(design.plan.grid.groups) if by is None else as_list(by)
    by = [one_of(name, data._covariates, "column") for name in by]

    def analyse(_weights: Floats, counts: list[Floats]) -> Sequence[Any]:
        params, estimable, worked = maximum.refit(counts[0])
        reals = np.exp(design.snapped(design.log_reals(params)))
        return params, np.where(estimable, reals, np.nan), worked

    params, reals, worked = Resamples([maximum.likelihood], by).run(analyse, n, seed, jobs)
    notes, reals = failures(int((~worked).sum()), n), reals[worked]
    varies = maximum.known & design.free
    if lost := int(np.isnan(reals[:, varies]).any(axis=1).sum()):
        notes.append(
            f"{lost:,} of {n:,} replicates had too few data to estimate some parameter. "
            "Each is left out for those parameters only."
        )
    warn(notes, EstimationWarning)
    return Bootstrap(
        fit=fit,
        real=maximum.real.assign(**percentile_summary(np.where(varies, reals, np.nan))),
        replicates=pd.DataFrame(params[worked], columns=design.names),
        n=n,
        n_failed=int((~worked).sum()),
        seed=seed,
        notes=tuple(notes),
    )

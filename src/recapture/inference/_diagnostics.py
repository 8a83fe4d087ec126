"""Whether chains can be trusted (Vehtari et al. 2021), by ArviZ's estimators."""

from typing import NamedTuple

import numpy as np

from recapture._types import Floats
from recapture.results._posterior import LEAST_ESS, MOST_R_HAT


class Diagnostics(NamedTuple):
    ess: Floats  # the bulk effective sample size
    r_hat: Floats  # rank-normalised and split

    @property
    def converged(self) -> bool:
        return bool((self.ess >= LEAST_ESS).all() and (self.r_hat <= MOST_R_HAT).all())


def diagnose(draws: Floats) -> Diagnostics:
    """`draws` is (chain, draw, quantity). A quantity that never moved gets the worst marks."""
    from arviz_stats.base import array_stats

    series = np.ascontiguousarray(np.moveaxis(draws, -1, 0))
    moved = np.ptp(series, axis=(1, 2)) > 0
    half = series.shape[2] // 2
    several = series if series.shape[1] > 1 else series[..., : 2 * half].reshape(-1, 2, half)
    with np.errstate(all="ignore"):
        ess, r_hat = array_stats.ess(series, method="bulk"), array_stats.rhat(several)
    return Diagnostics(
        np.where(moved & np.isfinite(ess), ess, 1.0),
        np.where(moved & ~np.isnan(r_hat), r_hat, np.inf),
    )

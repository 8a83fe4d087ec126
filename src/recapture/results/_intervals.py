"""Intervals from standard errors and from replicates."""

import numpy as np

from recapture._types import Floats

Z95 = 1.959963984540054


def percentile_summary(replicates: Floats) -> dict[str, Floats]:
    """`se`, `lower` and `upper` of each column. NaN is left out; infinity stays in."""
    se, lower, upper = np.full((3, replicates.shape[1]), np.nan)
    for j, column in enumerate(replicates.T):
        values = np.sort(column[~np.isnan(column)])
        if len(values) >= 2:
            se[j] = values.std(ddof=1) if np.isfinite(values[-1]) else np.inf
            lower[j], upper[j] = _quantile(values, 0.025), _quantile(values, 0.975)
    return {"se": se, "lower": lower, "upper": upper}


def _quantile(ordered: Floats, probability: float) -> float:
    """The usual linear interpolation, which NumPy turns into NaN next to an infinity."""
    place = probability * (len(ordered) - 1)
    below, above = ordered[int(np.floor(place))], ordered[int(np.ceil(place))]
    return above if np.isinf(above) else below + (above - below) * (place % 1)

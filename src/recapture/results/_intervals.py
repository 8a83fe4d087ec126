"""Intervals from standard errors and from replicates."""

from typing import Any

import numpy as np

from recapture._errors import ModelError
from recapture._types import Floats

Z95 = 1.959963984540054
SCALES = ("plain", "log", "logit")  # those that a user can ask for


def refuse_outside(names: Any, estimate: Floats, scale: str) -> None:
    """Check the scale that a user has asked for."""
    outside = ((estimate <= 0) & (scale != "plain")) | ((estimate >= 1) & (scale == "logit"))
    if outside.any():
        row = int(outside.argmax())
        raise ModelError(
            f"{names.iloc[row]} is {estimate[row]:.4g}, which has no {scale}. Use another scale."
        )


def limits(estimate: Floats, se: Floats, scale: Any, base: Any = 0.0) -> tuple[Floats, Floats]:
    """95% limits that are symmetric on a scale, or plain ones for an estimate outside its range.

    As in MARK, a probability's are on the `logit` scale whatever its link, and those of a `count`
    are log-normal above the `base` of animals that were seen. The others are `log` and `plain`.
    """
    size, reach = estimate - base, Z95 * np.array([[-1.0], [1.0]])
    with np.errstate(all="ignore"):
        logit = np.log(size / (1 - size)) + reach * se / (size * (1 - size))
        choices = {
            "logit": (size < 1, 0.5 + 0.5 * np.tanh(logit / 2)),
            "log": (True, size * np.exp(reach * se / size)),
            "count": (True, size * np.exp(reach * np.sqrt(np.log1p((se / size) ** 2)))),
        }
        tests = [(np.asarray(scale) == name) & (size > 0) & ok for name, (ok, _) in choices.items()]
        lower, upper = base + np.select(tests, [x for _, x in choices.values()], size + reach * se)
    return lower, upper


def percentile_summary(replicates: Floats) -> dict[str, Floats]:
    """`se`, `lower` and `upper` of each column. NaN is left out; infinity stays in."""
    se, lower, upper = np.full((3, replicates.shape[1]), np.nan)
    for j, column in enumerate(replicates.T):
        values = np.sort(column[~np.isnan(column)])
        if len(values) >= 2:
            se[j] = values.std(ddof=1) if np.isfinite(values[[0, -1]]).all() else np.inf
            lower[j], upper[j] = _quantile(values, 0.025), _quantile(values, 0.975)
    return {"se": se, "lower": lower, "upper": upper}


def posterior_summary(draws: Floats) -> dict[str, Floats]:
    """For a quantity that may have no mean: its median, and half its central 68% as `se`."""
    points = np.full((5, draws.shape[1]), np.nan)
    for j, column in enumerate(draws.T):
        if len(values := np.sort(column[~np.isnan(column)])):
            points[:, j] = [_quantile(values, q) for q in (0.025, 0.158655, 0.5, 0.841345, 0.975)]
    lower, below, median, above, upper = points
    with np.errstate(invalid="ignore"):
        return {"estimate": median, "se": (above - below) / 2, "lower": lower, "upper": upper}


def _quantile(ordered: Floats, probability: float) -> float:
    """The usual linear interpolation, which NumPy turns into NaN next to an infinity."""
    place = probability * (len(ordered) - 1)
    below, above = ordered[int(np.floor(place))], ordered[int(np.ceil(place))]
    if np.isinf(below) or np.isinf(above):
        return above if np.isinf(above) else below
    return below + (above - below) * (place % 1)

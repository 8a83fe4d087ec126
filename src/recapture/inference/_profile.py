"""Profile-likelihood intervals for real parameters.

A spring draws one row's logit towards a value while everything is maximised. Wherever the row
comes to rest, the other parameters are at their best for it, so the point lies exactly on the
profile. That holds for any link, and needs no new parametrisation for each row.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from recapture._arguments import is_number, listed
from recapture._errors import EstimationWarning, ModelError, warn
from recapture._types import Floats
from recapture.design._layout import allocate
from recapture.inference._bfgs import maximise_each
from recapture.inference._function import Rows
from recapture.inference._optimiser import first_guess, peak, pulls_for
from recapture.inference._parallel import each, task
from recapture.inference._target import interior, log_density, target_of
from recapture.results._fit import Fit
from recapture.results._profile import Profile
from recapture.results._text import row_labels

if TYPE_CHECKING:
    from recapture.inference._mle import Maximum

_FAR = 18.0  # a logit that stands for infinity
_RIVALS = 4  # further starts, tried at each limit
_ROUNDS = 5
_HIGHER = 1e-3  # a gain in log-likelihood that is no rounding


class _Point(NamedTuple):
    logit: float
    llf: float
    start: Floats  # where the climb to it began


class _Profiler:
    def __init__(self, maximum: Maximum, drop: float) -> None:
        likelihood, coordinates = maximum.likelihood, maximum.structure.coordinates
        self._maximum, self._level = maximum, maximum.llf - drop
        self._target, self._counts = target_of(likelihood, coordinates), likelihood.counts
        pulls, rng = pulls_for(self._target), np.random.default_rng(0)
        self._pulls = pulls[(pulls == 0) | (pulls > 5e-7)]  # limits need fewer digits than a fit
        self._start = peak(likelihood, self._target, coordinates, 0.1)
        self._rivals = [interior(likelihood, coordinates, rng, 1.4) for _ in range(_RIVALS)]
        self._inverse = first_guess(self._target, self._counts, 0.1, self._start)
        self.highest = maximum.llf

    def _rest(self, row: int, towards: float, stiffness: float, starts: list[Floats]) -> _Point:
        """Where the row comes to rest, from the best of the starts."""
        target = self._target._replace(spring=np.array([row, towards, stiffness], dtype=float))
        ends = [
            maximise_each(target, self._counts[None], self._pulls, start, self._inverse)
            for start in starts
        ]
        best = int(np.argmax([values[0] for _, values, _ in ends]))
        cells = allocate(target.layout)
        llf = log_density(self._target, self._counts, 0.0, ends[best][0][0], cells, np.zeros(0))
        self.highest = max(self.highest, llf)
        return _Point(cells.log_value[row] - cells.log_rest[row], llf, starts[best])

    def limit(self, row: int, side: int) -> float:
        """The logit of the lower limit, for a `side` of -1, or of the upper."""
        design, real = self._maximum.design, self._maximum.real.iloc[row]
        edge = design.amounts.take(np.array([row, row]))
        with np.errstate(divide="ignore"):
            log_value = self._maximum.log_reals[0, row]
            centre = log_value - np.log(-np.expm1(log_value))
            v = edge.probabilities(np.array([real["lower"], real["upper"]]).clip(edge.base))
            width = np.ptp(np.log(v / (1 - v))) / 4 if 0 < v[0] < v[1] < 1 else 1.0
        if side * centre >= _FAR:
            return side * np.inf
        step, starts = min(width, 1.0), [self._start]
        stiffness = 20 / step**2

        def surplus(towards: float) -> float:
            return max(self._rest(row, towards, stiffness, starts).llf, -1e300) - self._level

        inside = float(np.clip(centre, -_FAR, _FAR))
        if surplus(inside) < 0:  # the maximum is not the one that the usual start leads to
            starts += self._rivals
            if surplus(inside) < 0:
                return np.nan
        for _ in range(_ROUNDS):
            outside = inside + side * step
            while surplus(outside) > 0:
                if side * outside >= _FAR:
                    return side * np.inf
                step = min(2 * step, 4.0)
                inside, outside = outside, outside + side * step
            towards = brentq(surplus, inside, outside, xtol=1e-7)
            point = self._rest(row, towards, stiffness, starts)
            rival = self._rest(row, towards, stiffness, [*starts, *self._rivals])
            if rival.llf > max(point.llf, self._level) + _HIGHER:
                inside, starts = towards, [*starts, rival.start]
            elif abs(point.llf - self._level) < _HIGHER:
                return point.logit
            else:  # the row jumped over the limit, from one maximum to another
                inside = self._rest(row, inside, stiffness, starts).logit
                stiffness, starts = 10 * stiffness, [self._start, *self._rivals]
                if surplus(inside) < 0:
                    break
        return np.nan


def profile(
    maximum: Maximum, fit: Fit, *, parameter: Any, where: Any, level: Any, jobs: Any
) -> Profile:
    if not (is_number(level) and 0 < level < 1):
        raise ModelError(f"level must lie between 0 and 1, not {level!r}.")
    design, rows = maximum.design, np.arange(len(fit.real))
    if parameter is not None:
        if parameter in set(fit.derived["parameter"]) - set(fit.real["parameter"]):
            raise ModelError(
                f"{parameter} is derived, and only real parameters have a profile. Use the "
                "bootstrap or a posterior, or a form of the model in which it is real."
            )
        rows = Rows(design.keys, fit.model.data)(parameter, where)
    elif where:
        raise ModelError('Name the parameter whose rows to pick: fit.profile("phi", occasion=2).')
    profiler = _Profiler(maximum, fit.c_hat * NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2)
    varies = design.free & (design.matrix.any(axis=1) | (design.share >= 0))
    pieces = [(row, side) for row in rows[varies[rows]] for side in (-1, 1)]
    logits = np.full((2, len(fit.real)), np.nan)
    with task("Profiles", len(pieces)) as advance:
        limits = each(lambda piece: profiler.limit(*piece), pieces, jobs)
        for (row, side), logit in zip(pieces, limits, strict=True):
            logits[int(side > 0), row] = logit
            advance(1)
    with np.errstate(invalid="ignore"):
        lower, upper = design.amounts.values(-np.logaddexp(0, -logits))
    notes = []
    if (lost := rows[varies[rows] & np.isnan(logits[:, rows]).any(axis=0)]).size:
        labels = listed(row_labels(design.keys.iloc[lost]))
        notes.append(
            f"A limit was not found, because the likelihood has rival maxima or an edge: {labels}."
        )
    if profiler.highest > fit.llf + _HIGHER:
        notes.append(
            f"A profile reached -2lnL {-2 * profiler.highest:.3f}, which is better than the fit's "
            f"{-2 * fit.llf:.3f}. Fit again with more starts."
        )
    warn(notes, EstimationWarning)
    real = fit.real.assign(lower=lower, upper=upper).iloc[rows]
    return Profile(fit=fit, real=real, level=float(level), notes=tuple(notes))

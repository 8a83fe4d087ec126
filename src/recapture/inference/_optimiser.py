"""Maximising one likelihood, for the data or for resamples of them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from recapture._errors import EstimationError
from recapture._types import Bools, Floats
from recapture.design._coordinates import Coordinates
from recapture.design._links import SIN, WALLED
from recapture.inference._bfgs import maximise_each
from recapture.inference._likelihood import Likelihood
from recapture.inference._target import Target, gradients_at, interior, target_of

_PULLS = np.array([0.02, 0.0])
_PULLS_AT_WALLS = 10.0 ** -np.arange(1, 10)  # the barrier is all that keeps such links in range
_SMALL = 100_000  # cells times coefficients: up to here further starts cost next to nothing
_STARTS = 6
MARGIN = 1e-13  # how near to 0 or 1 a coefficient takes a probability that belongs there


class Optimiser:
    """Own probabilities are moved on the sin scale, where a boundary is an ordinary maximum."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._counts = likelihood.counts
        self._coordinates = Coordinates(likelihood.design, SIN)
        self._target = target_of(likelihood, self._coordinates)
        self._pulls = _PULLS_AT_WALLS if np.isin(self._target.layout.link, WALLED).any() else _PULLS

    def fit(self) -> tuple[Floats, bool]:
        """The best coefficients found from several starts, and whether the search converged."""
        coordinates, rng = self._coordinates, np.random.default_rng(0)
        small = len(self._target.barrier) * len(coordinates) <= _SMALL
        best, best_value, converged = None, -np.inf, False
        for attempt in range(_STARTS):
            start = interior(coordinates, rng, 1.2 if attempt else 0.0)
            inverse = first_guess(self._target, self._counts, self._pulls[0], start)
            (position,), (value,), (done,) = maximise_each(
                self._target, self._counts[None], self._pulls, start, inverse
            )
            if value > best_value + (-1e-7 if done and not converged else 1e-7):
                best, best_value, converged = position, value, bool(done)
            if converged and not small:
                break
        if best is None:
            raise EstimationError("The likelihood is 0 at every start. Check the fixed values.")
        return coordinates.params(best, MARGIN), converged

    @cached_property
    def _near_the_estimate(self) -> tuple[Floats, Floats]:
        """The estimate pulled well off any boundary, and the inverse curvature there."""
        target, counts = self._target, self._counts
        start = interior(self._coordinates, np.random.default_rng(0), 0.0)
        pulls = np.array([0.1])
        (start,), _, _ = maximise_each(
            target, counts[None], pulls, start, first_guess(target, counts, pulls[0], start)
        )
        return start, first_guess(target, counts, pulls[0], start)

    def refit(self, counts: Floats) -> tuple[Floats, Bools]:
        """The coefficients for each row of `counts`, and which searches converged."""
        target, (start, inverse) = self._target, self._near_the_estimate
        positions, _, converged = maximise_each(target, counts, self._pulls, start, inverse)
        if not converged.all():
            again = np.flatnonzero(~converged)
            start = interior(self._coordinates, np.random.default_rng(0), 0.5)
            positions[again], _, converged[again] = maximise_each(
                target, counts[again], self._pulls, start, inverse
            )
        return self._coordinates.params(positions, MARGIN), converged


def curvature(
    gradients: Callable[[Floats], Floats], position: Floats, directions: Floats, step: float
) -> Floats:
    """Minus the Hessian along the rows of `directions`, by central differences of the gradient."""
    change = gradients(position - step * directions) - gradients(position + step * directions)
    result = change @ directions.T / (2 * step)
    return (result + result.T) / 2


def positive_inverse(matrix: Floats, floor: float) -> Floats:
    """Invert after making every eigenvalue positive and at least `floor`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix))
    return np.ascontiguousarray(vectors / np.maximum(np.abs(values), floor) @ vectors.T)


def first_guess(
    target: Target, counts: Floats, pull: float, position: Floats, floor: float = 0.5
) -> Floats:
    """A positive definite stand-in for minus the inverse Hessian."""

    def gradients(positions: Floats) -> Floats:
        return gradients_at(target, counts, pull, positions)

    return positive_inverse(curvature(gradients, position, np.eye(len(position)), 1e-6), floor)

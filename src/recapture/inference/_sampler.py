"""What the samplers have in common: their target, where they start, and a cheap proposal."""

from typing import NamedTuple, Protocol

import numpy as np

from recapture._errors import EstimationError
from recapture._types import Floats
from recapture.design._coordinates import Coordinates
from recapture.design._links import ONE_SIN, WALLED
from recapture.inference._likelihood import Likelihood
from recapture.inference._optimiser import first_guess, peak
from recapture.inference._parallel import Advance
from recapture.inference._prior_set import PriorSet
from recapture.inference._target import log_densities, target_of

DEGREES = 6.0  # of freedom of the proposal, whose tails should be heavier than the posterior's


class Sampler(Protocol):
    """Several chains that can be carried on."""

    n_chains: int
    cost: float  # of one iteration of all chains, in evaluations of a cell
    thin: int  # the iterations worth running for each draw that is kept
    enough: int  # the draws of each chain worth keeping

    def run(self, draws: int, thin: int, advance: Advance) -> Floats:
        """Carry on, and return the positions: (chain, draw, coordinate)."""

    def adapt(self, proposal: "Proposal") -> None:
        """Take a better proposal. It is only called during the warm-up."""


class Proposal(NamedTuple):
    """A multivariate t distribution that resembles the posterior."""

    centre: Floats
    root: Floats  # times its transpose, the scale matrix
    inverse_root: Floats

    @classmethod
    def of(cls, centre: Floats, covariance: Floats) -> "Proposal":
        root = np.linalg.cholesky(covariance)
        return cls(*map(np.ascontiguousarray, (centre, root, np.linalg.inv(root))))

    def refined(self, positions: Floats) -> "Proposal":
        """Move towards the mean and covariance of some draws, the more so the more there are."""
        draws = positions.reshape(-1, len(self.centre))
        weight = len(draws) / (len(draws) + 20 * len(self.centre))
        deviations = draws - draws.mean(axis=0)
        return self.of(
            weight * draws.mean(axis=0) + (1 - weight) * self.centre,
            weight * deviations.T @ deviations / len(draws)
            + (1 - weight) * self.root @ self.root.T,
        )


class Problem:
    """A posterior, with its mode and the normal approximation there."""

    def __init__(self, likelihood: Likelihood, priors: PriorSet) -> None:
        self.coordinates: Coordinates = priors.coordinates
        self.target = target_of(likelihood, self.coordinates, priors.terms)
        self.counts = likelihood.counts
        self.size = len(self.target.barrier) + len(self.counts) // 4 + 10  # the cost of a density
        walled = np.isin(self.target.layout.link, (*WALLED, ONE_SIN)).any()
        pull, guarded = 0.5 if walled else 0.0, self.target
        if len(likelihood.limits):
            # A count too small to matter inside the limits makes all outside them impossible.
            self.counts = self.counts + 1e-200 * likelihood.limits
            pull, guarded = 0.5, self.target._replace(edges=likelihood.limits)
        mode = peak(likelihood, guarded, self.coordinates, pull)
        self.proposal = Proposal.of(mode, first_guess(guarded, self.counts, pull, mode, 0.02))

    def log_density(self, positions: Floats) -> Floats:
        positions = np.ascontiguousarray(positions)
        return log_densities(
            self.target, self.counts, 0.0, positions, np.empty((len(positions), 0))
        )

    def starts(self, n: int, rng: np.random.Generator) -> Floats:
        """Points spread more widely than the posterior, so that R-hat can see a stuck chain."""
        centre, root, _ = self.proposal
        offsets = 1.5 * rng.standard_normal((n, len(centre))) @ root.T
        for _ in range(60):
            outside = ~np.isfinite(self.log_density(centre + offsets))
            if not outside.any():
                return centre + offsets
            offsets[outside] /= 2
        raise EstimationError("No start has a positive posterior density. Use the logit link.")

"""A Gibbs sweep for models whose complete data are not binomial.

The hidden states stay summed out, and each full conditional is drawn by slice sampling (Neal
2003). The axes are those in which the proposal is round, so that little correlation is left.
"""

import math

import numpy as np

from recapture._compile import compiled
from recapture._types import Floats
from recapture.design._layout import allocate
from recapture.inference._gibbs_sweep import jump
from recapture.inference._sampler import Proposal
from recapture.inference._target import Target, log_density

_WIDTH = 8.0  # of the first bracket, in standard deviations of the proposal


@compiled
def collapsed_sweeps(
    target: Target,
    counts: Floats,
    proposal: Proposal,
    position: Floats,
    draws: int,
    thin: int,
    rng: np.random.Generator,
) -> Floats:
    """Run `draws * thin` sweeps from `position`, and keep every `thin`-th."""
    k, cells, nothing = len(position), allocate(target.layout), np.zeros(0)
    x, trial, result = position.copy(), position.copy(), np.empty((draws, k))
    for sweep in range(draws * thin):
        value = jump(target, counts, proposal, x, cells, rng)
        for axis in range(k):
            level = value + math.log1p(-rng.random())
            low = -_WIDTH * rng.random()
            high = low + _WIDTH
            for _ in range(200):
                step = low + (high - low) * rng.random()
                for j in range(k):
                    trial[j] = x[j] + step * proposal.root[j, axis]
                new_value = log_density(target, counts, 0.0, trial, cells, nothing)
                if new_value >= level:
                    x, trial, value = trial, x, new_value
                    break
                low, high = (step, high) if step < 0.0 else (low, step)
        for j in range(k):
            result[sweep // thin, j] = x[j]
    return result

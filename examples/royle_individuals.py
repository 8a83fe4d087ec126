"""Individual effects as by Royle (2008), on a simulated study of the size of his dippers.

The birds differ in how easily they are caught, and not in survival. Ignoring that makes survival
too low. With so few birds, the probabilities of the four models depend on the prior too.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import recapture as rc

PHI, P, SIGMA_P = 0.6, 0.8, 2.0
MARKED = (22, 49, 52, 45, 41, 46)  # on each occasion but the last


def birds(seed: int) -> rc.Histories:
    rng, years = np.random.default_rng(seed), np.arange(len(MARKED) + 1)
    since = years - np.repeat(years[:-1], MARKED)[:, None]
    alive = (since >= 0) & (since < rng.geometric(1 - PHI, (len(since), 1)))
    own = expit(rng.normal(logit(P), SIGMA_P, (len(since), 1)))
    caught = (since == 0) | (alive & (rng.random(since.shape) < own))
    return rc.read(pd.DataFrame({"ch": ["".join(row) for row in np.where(caught, "1", "0")]}))


def main(draws: int | None = None) -> rc.Posterior:
    data = birds(seed=1)
    model = rc.CJS(data, phi="~ 1 + (1 | id)", p="~ 1 + (1 | id)")
    with warnings.catch_warnings(action="ignore", category=rc.RecaptureWarning):
        print(rc.compare(rc.CJS(data).fit(), model.sample(draws=draws, seed=1)), end="\n\n")
        averaged = model.sample(indicators=True, draws=draws, seed=1)
    print(averaged.summary(), f"\nThe truth: phi {PHI}, p {P}, sigma_p {SIGMA_P}, sigma_phi 0.")
    return averaged


if __name__ == "__main__":
    main()

"""A passage of shorebirds as by Matechou et al. (2016), on simulated captures and counts.

The truth is 15,000 birds in two waves, of which three in four stay briefly. The numbers of waves
and of retention groups are chosen by AICc, and then by reversible jump.
"""

import warnings

import pandas as pd

import recapture as rc


def main(draws: int | None = None) -> rc.Posterior:
    data, days = rc.read(rc.example("passage")), pd.read_csv(rc.example("passage-days"))
    with warnings.catch_warnings(action="ignore", category=rc.RecaptureWarning):
        ranked = rc.select(
            rc.JollySeberStopover, data, p="~ nets", occasions=days,
            arrival_groups=[1, 2, 3], retention_groups=[1, 2],
        )  # fmt: skip
        priors = {"N": rc.Normal(15_000, 5_000)}
        post = ranked.best.model.sample("rjmcmc", priors=priors, draws=draws, seed=1)
    print(ranked, post.summary(), rc.predictive_check(post, 200, seed=1), sep="\n\n")
    return post


if __name__ == "__main__":
    main()

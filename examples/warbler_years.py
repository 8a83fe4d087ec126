"""Eleven autumns of warblers at a stopover site, analysed as by Calvert et al. (2009).

The data are simulated, in the shape of that study: seasons of 28 to 39 days, two fat groups with 15
to 290 birds a year in each, and a daily capture probability near 0.05.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import recapture as rc

MEANS = {"high": (0.78, 0.04, 0.62), "low": (0.87, 0.053, 0.55)}  # phi, p and tau, by fat
SIGMAS = (0.25, 0.3, 0.35)  # between years, on the logit scale
BY_FAT_AND_YEAR = "~ 0 + fat + (0 + fat | year)"
KEYS = ["parameter", "fat", "year"]


def warblers(seed: int) -> tuple[rc.Histories, pd.DataFrame]:
    """The data, in which a short season ends in dots, and each year's true values."""
    rng = np.random.default_rng(seed)
    birds, truth = [], []
    for year in range(1996, 2007):
        days = rng.integers(28, 40)
        for fat, means in MEANS.items():
            phi, p, tau = values = expit(rng.normal(logit(means), SIGMAS))
            truth += [
                (name, fat, year, x) for name, x in zip(("phi", "p", "tau"), values, strict=True)
            ]
            for first in rng.integers(days, size=rng.integers(15, 291)):
                stay = rng.geometric(1 - phi) * (rng.random() > tau)  # the days after the first
                since = np.arange(days) - first
                caught = (since == 0) | ((since > 0) & (since <= stay) & (rng.random(days) < p))
                birds.append(("".join(np.where(caught, "1", "0")).ljust(39, "."), fat, year))
    table = pd.DataFrame(birds, columns=["ch", "fat", "year"])
    return rc.read(table), pd.DataFrame(truth, columns=[*KEYS, "truth"])


def hierarchical(data: rc.Histories) -> rc.Transience:
    return rc.Transience(data, phi=BY_FAT_AND_YEAR, p=BY_FAT_AND_YEAR, tau=BY_FAT_AND_YEAR)


def main() -> tuple[rc.Posterior, pd.DataFrame]:
    data, truth = warblers(seed=1)
    with warnings.catch_warnings(action="ignore", category=rc.RecaptureWarning):
        post = hierarchical(data).sample(seed=1)
        comparison = rc.compare(post, independent=True)
    print(data)
    real = post.real
    print(f"Least ESS {real['ess'].min():.0f}, greatest R-hat {real['r_hat'].max():.3f}")
    overall = real[real["year"].isna()][["parameter", "fat", "median", "lower", "upper"]]
    print(overall.round(3).to_string(index=False), *post.notes, sep="\n")

    years = comparison.table.merge(truth, on=KEYS)
    years = years.assign(
        error=(years["estimate"] - years["truth"]).abs(),
        width=years["upper"] - years["lower"],
        coverage=years["truth"].between(years["lower"], years["upper"]).where(years["se"] > 0),
        no_interval=years["lower"].isna(),
    )
    columns = ["error", "width", "coverage", "no_interval"]
    scores = years.groupby(["parameter", "method"])[columns].mean().astype(float)
    print("\nEach year's estimate against the truth; gibbs and mle take the years as independent")
    print(scores.round(3))
    return post, scores


if __name__ == "__main__":
    main()

"""Independent truths, written without any of the package's code, and small helpers."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, roots_legendre

import recapture as rc

INVERSE_LINKS = {
    "logit": expit,
    "sin": lambda x: (1 + np.sin(x)) / 2,
    "log": np.exp,
    "identity": lambda x: x,
    "loglog": lambda x: np.exp(-np.exp(-x)),
    "cloglog": lambda x: 1 - np.exp(-np.exp(x)),
}
ROYLE = ["11001", "01110", "01001", "00111", "00100", "00101", "00010", "00010"]


def histories(ch, freq=None, intervals=None, **covariates):
    table = pd.DataFrame({"ch": ch, "freq": 1 if freq is None else freq, **covariates})
    return rc.read(table, intervals=intervals)


def by_enumeration(history, stay, catch, lost=False):
    """P(history | first capture), summed over every sequence of present and gone.

    `stay[t]` is for the whole interval from t, and `catch[t]` for occasion t + 1. They may be
    arrays, for many parameter values at once.
    """
    first = history.index("1")
    end = history.rindex("1") if lost else len(history) - 1
    total = 0.0
    for hidden in product([1, 0], repeat=end - first):
        path, chance = (1, *hidden), 1.0
        for t, (was, now) in enumerate(zip(path, hidden, strict=False), start=first):
            chance = chance * ((stay[t] if now else 1 - stay[t]) if was else 1 - now)
            if history[t + 1] != ".":
                seen = catch[t] * now
                chance = chance * (seen if history[t + 1] == "1" else 1 - seen)
        total = total + chance
    return total


def loglike(data, stay, catch):
    frame = data.to_frame().groupby(["ch", "freq"]).size()
    return sum(
        n * abs(freq) * np.log(by_enumeration(ch, stay, catch, freq < 0))
        for (ch, freq), n in frame.items()
    )


def quadrature(*limits, nodes=60):
    """Gauss-Legendre points over a box, one array for each axis, and their weights."""
    x, w = roots_legendre(nodes)
    axes = np.meshgrid(*((low + (high - low) * (x + 1) / 2) for low, high in limits))
    return *axes, np.prod(np.meshgrid(*[w] * len(limits)), axis=0)


def moments(values, log_density, weights):
    mass = np.exp(log_density - log_density.max()) * weights
    mean = np.average(values, weights=mass)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=mass))


def one_row(table, **keys):
    chosen = np.all([table[name] == value for name, value in keys.items()], axis=0)
    assert chosen.sum() == 1, keys
    return table[chosen].iloc[0]


def simulated(seed, n=300, occasions=6, phi=0.7, p=0.5, intervals=None, slope=0.0):
    """Histories with two covariates, of which `mass` may act on survival."""
    rng = np.random.default_rng(seed)
    lengths = np.ones(occasions - 1) if intervals is None else np.array(intervals)
    mass, first = rng.normal(size=n), rng.integers(occasions, size=n)
    survival = expit(np.log(phi / (1 - phi)) + slope * mass)
    ch = []
    for start, rate in zip(first, survival, strict=True):
        present = np.cumprod(rng.random(occasions - 1 - start) < rate ** lengths[start:])
        seen = present * (rng.random(len(present)) < p)
        ch.append("0" * start + "1" + "".join(map(str, seen)))
    return histories(ch, intervals=intervals, mass=mass.round(2), sex=rng.choice(["F", "M"], n))

"""Independent truths, written without any of the package's code, and small helpers."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, roots_legendre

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
SIGMAS = 4  # of Monte Carlo error: a chance failure once in 16,000 comparisons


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


def by_paths(history, states, stay, move, catch, lost=False):
    """P(history | first capture), and that of each hidden path, in which None is gone.

    `stay(t, state, history)` is for the whole interval from t, `move(t, previous, state, to)` has
    None for no previous state, and `catch(t, state, history)` is for occasion t.
    """
    seen = [t for t, symbol in enumerate(history) if symbol in states]
    end, paths = seen[-1] if lost else len(history) - 1, {}
    options = [[s] if s in states else [*states, None] for s in history[seen[0] : end + 1]]
    for path in product(*options):
        chance = 1.0
        for i, (was, now) in enumerate(pairwise(path)):
            t = seen[0] + i
            if was is None or now is None:
                chance = chance * (now is None) * (1 if was is None else 1 - stay(t, was, history))
                continue
            chance = chance * stay(t, was, history) * move(t, path[i - 1] if i else None, was, now)
            if history[t + 1] != ".":
                p = catch(t + 1, now, history)
                chance = chance * (p if history[t + 1] == now else 1 - p)
        paths[path] = chance
    return sum(paths.values()), paths


def by_arrival(history, entry, stay, catch, lost=False):
    """P(history) for a member of a superpopulation, summed over its arrival and its departure.

    `entry[t]` and `catch[t]` are for occasion t, and `stay[t]` for the whole interval from it.
    """
    end, total = history.rindex("1") if lost else len(history) - 1, 0.0
    for arrival in range(end + 1):
        for last in range(arrival, end + 1):
            chance = entry[arrival] * (1 - stay[last] if last < end else 1)
            for t, symbol in enumerate(history[: end + 1]):
                chance = chance * (stay[t] if arrival <= t < last else 1)
                if symbol != ".":
                    seen = catch[t] * (arrival <= t <= last)
                    chance = chance * (seen if symbol == "1" else 1 - seen)
            total = total + chance
    return total


def given_caught(history, stay, growth, catch):
    """Pradel's P(history), from the numbers that a population of these rates recruits."""
    size, entry = 1.0, [1.0]
    for survival, factor in zip(stay, growth, strict=True):
        entry.append(size * (factor - survival))
        size = size * factor
    never = by_arrival(history.replace("1", "0"), entry, stay, catch)
    return by_arrival(history, entry, stay, catch) / (sum(entry) - never)


def popan_loglike(ch, freqs, size, entry, stay, catch):
    """For one group, with MARK's constants."""
    first = np.bincount([history.index("1") for history in ch], np.abs(freqs))
    n, never = first.sum(), by_arrival(ch[0].replace("1", "0"), entry, stay, catch)
    total = gammaln(size + 1) - gammaln(size - n + 1) + (size - n) * np.log(never)
    total = total - gammaln(first + 1).sum()
    for history, freq in zip(ch, freqs, strict=True):
        total = total + abs(freq) * np.log(by_arrival(history, entry, stay, catch, freq < 0))
    return total


def all_histories(n_occasions):
    return ["".join(symbols) for symbols in product("01", repeat=n_occasions)][1:]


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


def normal_grid(nodes):
    """Evenly spaced points, and the weights of a standard normal there."""
    z = np.linspace(-8, 8, nodes)
    return z, np.exp(-(z**2) / 2) * (z[1] - z[0]) / np.sqrt(2 * np.pi)


def moments(values, log_density, weights):
    mass = np.exp(log_density - log_density.max()) * weights
    mean = np.average(values, weights=mass)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=mass))


def assert_exact(post, values, log_density, weights):
    assert post.converged
    rows = post.real[post.real["status"] != "fixed"]
    for row, value in zip(rows.itertuples(), values, strict=True):
        mean, sd = moments(value, log_density, weights)
        assert row.mean == pytest.approx(mean, abs=SIGMAS * sd / np.sqrt(row.ess))
        # The error of a standard deviation is up to twice the normal one in a skewed posterior.
        assert row.sd == pytest.approx(sd, rel=2 * SIGMAS / np.sqrt(2 * row.ess))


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


def by_sampler(usual="gibbs"):
    """All samplers answer to one likelihood, so the ordinary tests try one, the slow ones all."""
    methods = [
        pytest.param(method, marks=[pytest.mark.slow] * (method != usual))
        for method in ("gibbs", "emcee", "nuts")
    ]
    return pytest.mark.parametrize("method", methods)

"""The peer: what a careful user would write in NumPy and SciPy, vectorised over animals."""

from typing import Any

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit


def _masks(caught: Any) -> tuple[Any, Any]:
    """For each animal and interval: is it marked by the start, and is it seen later?"""
    marked = np.logical_or.accumulate(caught[:, :-1], axis=1)
    return marked, np.logical_or.accumulate(caught[:, :0:-1], axis=1)[:, ::-1]


def fit(caught: Any, x_phi: Any, x_p: Any, errors: bool = False) -> tuple[float, Any]:
    """CJS by BFGS with numerical gradients. Designs are (animal or 1, interval, column)."""
    marked, later = _masks(caught)
    known, last = marked & later, (marked & ~later & (caught[:, :-1] == 1))
    k = x_phi.shape[2]

    def cost(beta: Any) -> float:
        phi, p = expit(x_phi @ beta[:k]), expit(x_p @ beta[k:])
        chi = np.ones((max(len(phi), len(p)), caught.shape[1]))
        for t in reversed(range(caught.shape[1] - 1)):
            chi[:, t] = 1 - phi[:, t] + phi[:, t] * (1 - p[:, t]) * chi[:, t + 1]
        terms = np.where(
            known, phi * np.where(caught[:, 1:], p, 1 - p), np.where(last, chi[:, :-1], 1)
        )
        return -np.log(np.maximum(terms, 1e-300)).sum()

    result = minimize(cost, np.zeros(k + x_p.shape[2]), method="BFGS")
    if not errors:
        return -result.fun, None
    hessian = approx_fprime(result.x, lambda beta: approx_fprime(beta, cost, 1e-4), 1e-4)
    return -result.fun, np.linalg.pinv(hessian)


def gibbs(caught: Any, draws: int, seed: int) -> Any:
    """phi(time) p(time) with a hidden path for each animal: (parameter, chain, draw)."""
    rng, (marked, later) = np.random.default_rng(seed), _masks(caught)
    steps = caught.shape[1] - 1
    result = np.empty((2 * steps, 2, draws))
    for chain in range(2):
        phi, p = rng.uniform(size=(2, steps))
        for draw in range(-200, draws):
            chi = np.ones(steps + 1)
            for t in reversed(range(steps)):
                chi[t] = 1 - phi[t] + phi[t] * (1 - p[t]) * chi[t + 1]
            stays = rng.random(marked.shape) < phi * (1 - p) * chi[1:] / chi[:-1]
            after = marked & np.logical_and.accumulate(stays | later, axis=1)
            before = caught[:, :-1] | np.pad(after[:, :-1], ((0, 0), (1, 0)))
            stayed, seen = after.sum(axis=0), (after & caught[:, 1:]).sum(axis=0)
            phi, p = (
                rng.beta(1 + stayed, 1 + before.sum(axis=0) - stayed),
                rng.beta(1 + seen, 1 + stayed - seen),
            )
            result[:, chain, max(draw, 0)] = np.concatenate([phi, p])
    return result


def fit_states(codes: Any) -> float:
    """The multistate model with everything by state, and its Hessian. `codes` has 0 for a miss."""
    n_states, first = codes.max(), (codes > 0).argmax(axis=1)
    moves, start = ~np.eye(n_states, dtype=bool), np.eye(n_states + 1)[codes - 1]

    def loss(beta: Any) -> float:
        phi, p = expit(beta[: 2 * n_states]).reshape(2, -1)
        odds, step = np.ones((n_states, n_states)), np.eye(n_states + 1)
        odds[moves] = np.exp(beta[2 * n_states :])
        step[:-1] = np.column_stack([phi[:, None] * odds / odds.sum(axis=1)[:, None], 1 - phi])
        seen = np.vstack([np.append(1 - p, 1), np.eye(n_states, n_states + 1) * p[:, None]])
        alpha = start[:, 0]
        for t in range(1, codes.shape[1]):
            alpha = np.where((first >= t)[:, None], start[:, t], alpha @ step * seen[codes[:, t]])
        return -np.log(alpha.sum(axis=1)).sum()

    found = minimize(loss, np.zeros(n_states * (n_states + 1)), method="BFGS")
    approx_fprime(found.x, lambda x: approx_fprime(x, loss, 1e-4), 1e-4)
    return -found.fun

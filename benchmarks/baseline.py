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

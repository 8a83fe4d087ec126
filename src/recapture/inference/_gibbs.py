"""Chains of the Gibbs sampler."""

from typing import Any

import numpy as np

from recapture._types import Floats
from recapture.design._layout import allocate
from recapture.inference._collapsed_sweep import collapsed_sweeps
from recapture.inference._gibbs_sweep import Updates, complete_density, sweeps
from recapture.inference._optimiser import curvature, positive_inverse
from recapture.inference._parallel import Advance, each
from recapture.inference._sampler import Problem, Sampler
from recapture.inference._target import log_density

_WORK_BETWEEN_REPORTS = 2e7


class Gibbs(Sampler):
    """Independent chains, each with its own random stream. They draw the hidden states if the
    likelihood's tables can, and no variance is sampled."""

    enough = 2500

    def __init__(self, problem: Problem, chains: int | None, seed: int, jobs: Any) -> None:
        self.n_chains = chains or 4
        self._problem, self._jobs, self._proposal = problem, jobs, problem.proposal
        target = problem.target
        imputes = hasattr(target.tables, "impute") and not len(target.hierarchy.spreads)
        self._updates = _updates(problem) if imputes else None
        first, *self._rngs = np.random.default_rng(seed).spawn(self.n_chains + 1)
        self._positions = list(problem.starts(self.n_chains, first))
        sweep = 3 * problem.size * (len(problem.coordinates) + 1)
        if self._updates:
            sweep = problem.size * (6 if self._updates.root.size else 3)
        self.cost = float(sweep * self.n_chains)
        # A sweep of a small model costs less than storing and diagnosing its draw.
        self.thin = int(np.clip(1000 // sweep, 1, 9))

    def run(self, draws: int, thin: int, advance: Advance) -> Floats:
        problem, pieces = self._problem, []
        piece = max(int(_WORK_BETWEEN_REPORTS / self.cost / thin), 1)
        for start in range(0, draws, piece):
            size = min(piece, draws - start)

            def carry_on(chain: int, size: int = size) -> tuple[Floats, np.random.Generator]:
                rng, fixed = self._rngs[chain], (problem.target, problem.counts)
                run: Any = (self._proposal, self._positions[chain], size, thin, rng)
                if self._updates:
                    return sweeps(*fixed, self._updates, *run), rng
                return collapsed_sweeps(*fixed, *run), rng

            results = list(each(carry_on, range(self.n_chains), self._jobs))
            self._positions = [positions[-1] for positions, _ in results]
            self._rngs = [rng for _, rng in results]
            pieces.append(np.stack([positions for positions, _ in results]))
            advance(size)
        return np.concatenate(pieces, axis=1)


def _updates(problem: Problem) -> Updates:
    coordinates, target, mode = problem.coordinates, problem.target, problem.proposal.centre
    cells = np.flatnonzero(coordinates.own_row[target.layout.row])
    owner = coordinates.coordinate[target.layout.row[cells]]
    order = np.argsort(owner, kind="stable")
    own = np.flatnonzero(coordinates.own)
    start = np.searchsorted(owner[order], np.append(own, len(coordinates)))

    # The likelihood's weights are the expected successes and failures.
    expected, spare = allocate(target.layout), allocate(target.layout)
    log_density(target, problem.counts, 0.0, mode, expected, np.zeros(len(mode)))

    def gradients(positions: Floats) -> Floats:
        result = np.zeros(positions.shape)
        for position, gradient in zip(positions, result, strict=True):
            complete_density(target, expected, position, spare, gradient)
        return result

    # A move with its own coefficient has no covariate, so its row is its only cell.
    design, coordinate = coordinates.design, coordinates.coordinate
    moves = [
        (reference, row, coordinate[row])
        for reference in np.flatnonzero(design.reference)
        for row in np.flatnonzero((design.share == design.share[reference]) & (coordinate >= 0))
    ]
    table = np.array(moves, dtype=np.int64).reshape(-1, 3)
    shared = np.delete(np.eye(len(coordinates)), [*own, *table[:, 2]], axis=0)
    covariance = positive_inverse(curvature(gradients, mode, shared, 1e-6), 0.02)
    root = np.ascontiguousarray(shared.T @ np.linalg.cholesky(covariance))
    return Updates(own, start, cells[order], table, root)

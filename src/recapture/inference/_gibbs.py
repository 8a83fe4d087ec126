"""Chains of the Gibbs sampler."""

from functools import partial
from typing import Any

import numpy as np

from recapture._types import Floats, Ints
from recapture.inference._checkpoint import Checkpoint, stream_at
from recapture.inference._collapsed_sweep import collapsed_sweeps
from recapture.inference._gibbs_sweep import Updates, complete_gradients, sweeps
from recapture.inference._optimiser import curvature, positive_inverse
from recapture.inference._parallel import Advance
from recapture.inference._sampler import Problem, Proposal, Sampler
from recapture.inference._structure import unit_rows
from recapture.inference._target import Target, log_densities

_WORK_BETWEEN_REPORTS = 2e7
_ON_A_RIDGE, _MOST_RIDGES = 0.85, 8


class Gibbs(Sampler):
    """Independent chains, each with its own random stream. They draw the hidden states if the
    likelihood's tables can, and no variance is sampled."""

    enough = 2500

    def __init__(self, problem: Problem, chains: int | None, work: Checkpoint) -> None:
        self.n_chains = chains or 4
        self._problem, self._work, self._proposal = problem, work, problem.proposal
        target = problem.target
        imputes = hasattr(target.tables, "impute") and not len(target.hierarchy.spreads)
        self._updates = _updates(problem) if imputes else None
        first, *rngs = np.random.default_rng(work.seed).spawn(self.n_chains + 1)
        self._streams = [rng.bit_generator.state for rng in rngs]
        self._positions = list(problem.starts(self.n_chains, first))
        sweep = 3 * problem.size * (len(problem.coordinates) + 1)
        if self._updates:
            sweep = problem.size * (6 if self._updates.root.size else 3)
        self.cost = float(sweep * self.n_chains)
        # A sweep of a small model costs less than storing and diagnosing its draw.
        self.thin = int(np.clip(1000 // sweep, 1, 3))

    def run(self, draws: int, thin: int, advance: Advance) -> Floats:
        problem, pieces = self._problem, []
        piece = max(int(_WORK_BETWEEN_REPORTS / self.cost / thin), 1)
        for start in range(0, draws, piece):
            size = min(piece, draws - start)
            fixed = (problem.target, problem.counts, self._updates, self._proposal, size, thin)
            chains = list(zip(self._positions, self._streams, strict=True))
            results = list(self._work.each(partial(_carry_on, *fixed), chains))
            self._positions = [positions[-1] for positions, _ in results]
            self._streams = [stream for _, stream in results]
            pieces.append(np.stack([positions for positions, _ in results]))
            advance(size)
        return np.concatenate(pieces, axis=1)


def _carry_on(
    target: Target,
    counts: Floats,
    updates: Updates | None,
    proposal: Proposal,
    draws: int,
    thin: int,
    chain: tuple[Floats, Any],
) -> tuple[Floats, Any]:
    """From a position and the state of a random stream, to further positions and its new state."""
    rng = stream_at(chain[1])
    run = (proposal, chain[0], draws, thin, rng)
    found = (
        sweeps(target, counts, updates, *run) if updates else collapsed_sweeps(target, counts, *run)
    )
    return found, rng.bit_generator.state


def _updates(problem: Problem) -> Updates:
    coordinates, target, mode = problem.coordinates, problem.target, problem.proposal.centre
    cells = np.flatnonzero(coordinates.own_row[target.layout.row])
    owner = coordinates.coordinate[target.layout.row[cells]]
    order = np.argsort(owner, kind="stable")
    own = np.flatnonzero(coordinates.own)
    start = np.searchsorted(owner[order], np.append(own, len(coordinates)))

    # The likelihood's weights are the expected successes and failures.
    expected = log_densities(target, problem.counts, 0.0, mode[None], np.zeros((1, len(mode))))[1]

    def gradients(positions: Floats) -> Floats:
        return complete_gradients(target.layout, target.prior, expected, positions)

    # A move with its own coefficient has no covariate, so its row is its only cell.
    design, coordinate = coordinates.design, coordinates.coordinate
    moves = [
        (reference, row, coordinate[row])
        for reference in np.flatnonzero(design.reference)
        for row in np.flatnonzero((design.share == design.share[reference]) & (coordinate >= 0))
    ]
    table = np.array(moves, dtype=np.int64).reshape(-1, 3)
    shared = np.delete(np.eye(len(coordinates)), [*own, *table[:, 2]], axis=0)
    hessian = curvature(gradients, mode, shared, 1e-6) if len(shared) else np.zeros((0, 0))
    covariance = positive_inverse(hessian, 0.02)
    root = np.ascontiguousarray(shared.T @ np.linalg.cholesky(covariance))
    return Updates(own, start, cells[order], table, _ridges(problem.proposal, own), root)


def _ridges(proposal: Proposal, own: Ints) -> Floats:
    """The sets of probabilities that rise and fall against each other most closely."""
    rows, ridges = unit_rows(proposal.root[own]), np.zeros((0, len(proposal.centre)))
    correlation = rows @ rows.T
    for i in np.argsort(correlation.min(axis=1, initial=0), kind="stable"):
        if correlation[i].min() < -_ON_A_RIDGE and not ridges[:, own[i]].any():
            signs = np.zeros(len(proposal.centre))
            signs[own] = np.sign(correlation[i]) * (np.abs(correlation[i]) > _ON_A_RIDGE)
            ridges = np.vstack([ridges, signs])
    return np.ascontiguousarray(ridges[:_MOST_RIDGES])

"""The one function that every engine works on: log-likelihood, plus a prior or a barrier."""

import math
from typing import Any, NamedTuple

import numpy as np

from recapture._compile import compiled
from recapture._errors import EstimationError
from recapture._types import Floats
from recapture.design._coordinates import Coordinates
from recapture.design._layout import Cells, Layout, allocate, evaluate, log_values, pull_back
from recapture.inference._hierarchy import Hierarchy, contract, expand
from recapture.inference._likelihood import Likelihood
from recapture.inference._prior_terms import Terms, log_prior, no_terms
from recapture.kernels._protocol import loglike


class Target(NamedTuple):
    layout: Layout
    tables: Any
    prior: Terms = no_terms()
    barrier: Floats = np.zeros(0)  # (cell,): imaginary successes and failures, at a `pull` of 1
    edges: Floats = np.zeros(0)  # imaginary counts, likewise; see `Likelihood`
    spring: Floats = np.zeros(0)  # a cell, the logit that it is drawn to, and how stiffly
    hierarchy: Hierarchy = Hierarchy()  # without it, positions are plain coordinates


def target_of(
    likelihood: Likelihood, coordinates: Coordinates, prior: Terms | None = None
) -> Target:
    """The barrier is worth about one success and one failure for each coefficient."""
    row = likelihood.design.row
    barrier = np.zeros(len(row))
    for block in coordinates.blocks:
        cells = block.rows[row]
        if block.place is None:
            barrier[cells] = len(block.columns) / cells.sum()
        else:
            owner = coordinates.coordinate[row[cells]]
            barrier[cells] = 1 / np.bincount(owner)[owner]
    if (references := likelihood.design.reference[row]).any():
        barrier[references] = barrier[(likelihood.design.share[row] >= 0) & ~references].mean()
    return Target(
        coordinates.layout, likelihood.tables, prior or no_terms(), barrier, likelihood.edges
    )


@compiled
def log_density(
    target: Target, counts: Floats, pull: float, position: Floats, cells: Cells, gradient: Floats
) -> float:
    """Return the value, or -inf outside the model, and fill `gradient` unless it is empty."""
    hierarchy = target.hierarchy
    if not len(hierarchy.spreads):
        total = _without_prior(target, counts, pull, position, cells, gradient)
    else:
        total, plain, own = -math.inf, np.empty(len(position)), np.zeros(len(gradient))
        gradient.fill(0.0)
        for model in range(len(hierarchy.switches)):  # their indicators are summed out
            value = expand(hierarchy, model, position, plain)
            value += _without_prior(target, counts, pull, plain, cells, own)
            if value > -math.inf:
                total = np.logaddexp(total, value)
                if len(own):
                    contract(hierarchy, model, position, own)
                for j in range(len(own)):
                    gradient[j] += (own[j] - gradient[j]) * math.exp(value - total)
    if not total > -math.inf:
        return -math.inf
    return total + log_prior(target.prior, position, gradient)


@compiled
def _without_prior(
    target: Target, counts: Floats, pull: float, position: Floats, cells: Cells, gradient: Floats
) -> float:
    if not evaluate(target.layout, position, cells):
        return -math.inf
    cells.weighed[0] = len(gradient) > 0
    if pull > 0.0 and len(target.edges):
        counts = counts.copy()
        for i in range(len(counts)):
            counts[i] += pull * target.edges[i]
    total = loglike(target.tables, counts, cells)
    if len(target.spring):
        c = int(target.spring[0])
        stretch = cells.log_value[c] - cells.log_rest[c] - target.spring[1]
        total -= 0.5 * target.spring[2] * stretch * stretch
        cells.on_value[c] -= target.spring[2] * stretch
        cells.on_rest[c] += target.spring[2] * stretch
    if pull > 0.0:
        for c in range(len(target.barrier)):
            weight = pull * target.barrier[c]
            if weight > 0.0:
                total += weight * (cells.log_value[c] + cells.log_rest[c])
                cells.on_value[c] += weight
                cells.on_rest[c] += weight
    if not total > -math.inf:
        return -math.inf
    if len(gradient):
        pull_back(target.layout, cells, gradient)
    return total


@compiled
def log_densities(
    target: Target, counts: Floats, pull: float, positions: Floats, gradients: Floats
) -> Floats:
    """`log_density` at each position. `gradients` has a row for each, of length 0 if unwanted."""
    cells, result = allocate(target.layout), np.empty(len(positions))
    for i in range(len(positions)):
        result[i] = log_density(target, counts, pull, positions[i], cells, gradients[i])
    return result


def gradients_at(target: Target, counts: Floats, pull: float, positions: Floats) -> Floats:
    gradients = np.full(positions.shape, np.nan)
    log_densities(target, counts, pull, np.ascontiguousarray(positions), gradients)
    return gradients


def cells_at(layout: Layout, position: Floats) -> Cells:
    cells = allocate(layout)
    evaluate(layout, np.array(position, dtype=float), cells)
    return cells


def interior(
    likelihood: Likelihood, coordinates: Coordinates, rng: np.random.Generator, spread: float
) -> Floats:
    """A random position within `spread` of 0 at which no free probability is near 0 or 1."""
    design, spread = coordinates.design, max(spread, likelihood.least_spread)
    free = design.free[design.row]
    for attempt in range(400):
        # Shrink towards 0; and if that is outside the model, as without an intercept, search.
        scale = spread * 0.7**attempt if attempt < 20 else 10 ** rng.uniform(-2, 0.5)
        position: Floats = rng.uniform(-scale, scale, len(coordinates))
        position[design.effects] = 0.0
        if likelihood.least_spread:
            params = likelihood.starting(coordinates.params(position), scale, rng)
            position = position if params is None else coordinates.position(params, (1e-6, 1e-6))
        log_value = log_values(coordinates.layout, position[None])[0]
        if not likelihood.admits(log_value):
            continue
        log_value = (log_value * design.median_length[design.row] / design.length)[free]
        if (log_value <= 0).all() and (
            attempt >= 10 or ((log_value > -9) & (log_value < -1e-4)).all()
        ):
            return position
    raise EstimationError(
        "No coefficients were found that keep every probability between 0 and 1"
        + f", and at which {likelihood.limit}" * bool(likelihood.limit)
        + ". Use the logit link, add an intercept, or check the fixed values."
    )

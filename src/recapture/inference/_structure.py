"""Which parameters the design of a study can estimate, whatever the estimates turn out to be.

The count is the rank of the Jacobian of everything that could have been observed, given the
releases that took place, at a generic interior point (Catchpole and Morgan 1997). A few more
random combinations of its rows than it has columns have the same rank, and cost a gradient each.
"""

from typing import Any

import numpy as np

from recapture._compile import compiled
from recapture._types import Bools, Floats, Ints
from recapture.design._coordinates import Coordinates
from recapture.design._layout import Layout, allocate, evaluate, pull_back
from recapture.design._links import LOGIT
from recapture.inference._likelihood import Likelihood
from recapture.inference._target import interior
from recapture.kernels._protocol import probe

_ZERO = 1e-9  # of the largest singular value; rounding leaves about 1e-15
_OUTSIDE = 1e-6  # the share of a direction that may lie in the null space through rounding


class Structure:
    """The estimable part of a likelihood.

    Attributes:
        rank: The number of estimable parameters.
        status: For each row: ok, fixed, confounded or unidentified.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        design = likelihood.design
        self._likelihood = likelihood
        self.coordinates = Coordinates(design, LOGIT)
        self._position = interior(self.coordinates, np.random.default_rng(0), 1.0)
        directions = design.directions(self.coordinates.params(self._position))
        self._directions = unit_rows(directions @ self.coordinates.basis)
        sketch, touched = self._sketch(likelihood.counts[None])
        self.rank = int(_ranks(sketch)[0])
        self._estimable = self._within(sketch[0], self.rank)
        self.status = np.select(
            [~design.free, self._estimable, touched], ["fixed", "ok", "confounded"], "unidentified"
        ).astype(object)

    def estimable_in(self, counts: Floats) -> Bools:
        """Which rows each resample can estimate: it may have lost a small cohort altogether."""
        result = np.tile(self._estimable, (len(counts), 1))
        releases = self._likelihood.releases
        changed = np.flatnonzero(
            (releases(counts) != releases(self._likelihood.counts)).any(axis=1)
        )
        if changed.size:
            sketches, _ = self._sketch(counts[changed])
            for i, sketch, rank in zip(changed, sketches, _ranks(sketches), strict=True):
                if rank < self.rank:
                    result[i] &= self._within(sketch, rank)
        return result

    def _sketch(self, counts: Floats) -> tuple[Floats, Bools]:
        layout, tables = self.coordinates.layout, self._likelihood.tables
        return _sketch(layout, tables, counts, self._position, np.random.default_rng(0))

    def _within(self, sketch: Floats, rank: int) -> Bools:
        null = np.linalg.svd(sketch, full_matrices=False)[2][rank:]
        return np.linalg.norm(self._directions @ null.T, axis=1) < _OUTSIDE


def unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)


def _ranks(sketches: Floats) -> Ints:
    values = np.linalg.svd(sketches, compute_uv=False)
    return (values > _ZERO * values[:, :1]).sum(axis=1)


@compiled
def _sketch(
    layout: Layout, tables: Any, counts: Floats, position: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Random gradients (set of counts, gradient, coordinate), and the rows that they involve."""
    cells = allocate(layout)
    evaluate(layout, position, cells)
    result = np.empty((len(counts), len(position) + 4, len(position)))
    touched = np.zeros(len(layout.link), np.bool_)
    for i in range(len(counts)):
        for j in range(result.shape[1]):
            probe(tables, counts[i], cells, rng)
            pull_back(layout, cells, result[i, j])
            for c in range(len(layout.row)):
                if cells.on_value[c] != 0.0 or cells.on_rest[c] != 0.0:
                    touched[layout.row[c]] = True
                cells.on_value[c] = cells.on_rest[c] = 0.0
    return result, touched

"""The coordinates that engines work in, whatever contrasts and links the user chose.

The coefficients fall into blocks that share nothing; with formulas, one block a parameter. In an
*own* block every distinct probability has a coefficient to itself, and its coordinate is simply
that probability, over a whole interval, under a link that suits the engine. In a *shared* block
the coordinates are the coefficients of orthogonal columns, under the user's link. The effects of
groups are their own coordinates, and make the block that they act on a shared one.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from recapture._types import Bools, Floats, Ints
from recapture.design._algebra import slices, triangle
from recapture.design._design import Design
from recapture.design._links import MLOGIT, ONE_SIN, SIN, log_probability, predictor

Margins = tuple[float, float]  # how near to 0 and to 1 a coefficient takes a probability


@dataclass(frozen=True)
class Block:
    """Coefficients that belong together, and the free rows that they serve."""

    parameters: tuple[str, ...]
    rows: Bools
    columns: Ints
    place: Ints | None  # in an own block, which of its coordinates each of its rows has


def blocks_of(design: Design) -> list[Block]:
    """Parameters are in one block when they share a column or an mlogit set."""
    names = design.keys["parameter"].to_numpy()
    used = (design.matrix[:, : len(design.names)] != 0) & design.free[:, None]
    label = np.unique(names, return_inverse=True)[1]
    sets = [design.share == number for number in np.unique(design.share[design.share >= 0])]
    for joined in [*used.T, *sets]:
        label[np.isin(label, label[joined])] = label[joined].min()
    blocks = []
    for number in dict.fromkeys(label):
        rows = (label == number) & design.free & ~design.reference & ~design.summary
        if (columns := np.flatnonzero(used[rows].any(axis=0))).size:
            place = _places(design, rows, columns)
            blocks.append(Block(tuple(dict.fromkeys(names[rows])), rows, columns, place))
    return blocks


def _places(design: Design, rows: Bools, columns: Ints) -> Ints | None:
    if design.slots[rows].any() or design.matrix[rows][:, design.effects].any():
        return None
    # Members of an mlogit set are distinct probabilities even where they have equal values.
    apart = np.where(design.link == MLOGIT, np.arange(len(rows)), -1)
    table = np.column_stack(
        [design.matrix[:, columns] + 0.0, design.link, design.amounts.shift + 0.0, apart]
    )[rows]
    seen: dict[bytes, int] = {}
    place = np.array([seen.setdefault(line.tobytes(), len(seen)) for line in table])
    return place if len(seen) == len(columns) else None


class Coordinates:
    """A reparametrised design.

    Attributes:
        layout: The compiled form. Position 0 puts probabilities over an interval near one half.
        basis: Coefficients by coordinate, leaving aside the change of link in own blocks.
        own: Which coordinates are a single probability. Members of mlogit sets are not.
        coordinate: For each row of an own block, its coordinate; otherwise -1.
    """

    def __init__(
        self, design: Design, link: int, *, sampling: bool = False, shared: Collection[str] = ()
    ) -> None:
        """Use `link` in own blocks, apart from those of the parameters named in `shared`.

        For `sampling`, an interval is the median one, as the priors have it, and the sin link
        keeps to one branch.
        """
        n = design.size
        self.design, self._link = design, link
        lengths = design.median_length if sampling else design.own_length
        self.blocks = [
            block
            if set(block.parameters).isdisjoint(shared)
            else Block(block.parameters, block.rows, block.columns, None)
            for block in blocks_of(design)
        ]
        self.basis, self.origin = np.eye(n), np.zeros(n)
        self.coordinate = np.full(len(design.keys), -1)
        self._row = np.zeros(n, dtype=np.int64)
        self.own = np.zeros(n, dtype=bool)
        matrix, inner, centre = design.matrix.copy(), np.eye(n), np.zeros(n)
        for block in self.blocks:
            square = np.ix_(block.columns, block.columns)
            if block.place is None:
                self.basis[square], self.origin[block.columns] = _orthogonal(design, block)
                inner[square] = self.basis[square]
                centre[block.columns] = self.origin[block.columns]
            else:
                rows = np.flatnonzero(block.rows)
                first = rows[np.unique(block.place, return_index=True)[1]]
                self.basis[square] = np.linalg.inv(design.matrix[np.ix_(first, block.columns)])
                self.origin[block.columns] = -self.basis[square] @ design.amounts.shift[first]
                self.coordinate[rows], self._row[block.columns] = block.columns[block.place], first
                self.own[block.columns] = design.link[first] != MLOGIT
                matrix[rows] = 0.0
                matrix[rows, self.coordinate[rows]] = 1.0
        self.lengths = lengths[self._row]
        self.own_row = np.append(self.own, False)[self.coordinate]
        links = np.where(self.own_row, link, design.link)
        if sampling:
            links[links == SIN] = ONE_SIN
        per = np.where(self.own_row, np.append(self.lengths, 1.0)[self.coordinate], 1.0)
        constant = np.where(self.own_row, 0.0, design.constant)
        self.layout = design.compile(
            matrix, links, constant, design.length / per[design.row], inner, centre
        )

    def __len__(self) -> int:
        return len(self.own)

    def params(self, positions: Floats, margins: Margins = (1e-300, 1e-300)) -> Floats:
        """The coefficients at each position, with own probabilities kept off 0 and 1."""
        linear = np.array(positions, dtype=float)
        for link, chosen in self._by_link():
            over = _within(log_probability(self._link, linear[..., chosen]), margins)
            linear[..., chosen] = predictor(link, over / self.lengths[chosen])
        return self.origin + linear @ self.basis.T

    def position(self, params: Floats, margins: Margins) -> Floats:
        """The inverse of `params`, for one set of coefficients."""
        linear = np.linalg.solve(self.basis, params - self.origin)
        for link, chosen in self._by_link():
            over = _within(log_probability(link, linear[chosen]) * self.lengths[chosen], margins)
            linear[chosen] = predictor(self._link, over)
        return linear

    def jacobian(self, position: Floats) -> Floats:
        """The derivative of `params` at one position: (coefficient, coordinate)."""
        stretch = np.ones(len(self))
        for link, chosen in self._by_link():
            steps = position[chosen] + np.array([[-1e-5], [1e-5]])
            low, high = predictor(link, log_probability(self._link, steps) / self.lengths[chosen])
            stretch[chosen] = (high - low) / 2e-5
        return self.basis * stretch

    def _by_link(self) -> list[tuple[int, Bools]]:
        links = self.design.link[self._row]
        return [(int(link), self.own & (links == link)) for link in np.unique(links[self.own])]


def _within(log_value: Floats, margins: Margins) -> Floats:
    return np.clip(log_value, np.log(margins[0]), -margins[1])


def block_matrix(design: Design, block: Block) -> tuple[Ints, Any]:
    """The cells that describe a block, and their sparse design matrix."""
    cells = design.describing(block.rows)
    return cells, sparse.csr_array(design.expanded(cells)[:, block.columns])


def halfway(design: Design, cells: Ints, lengths: Floats) -> Floats:
    """The predictor at which each cell's probability over `lengths` is one half."""
    rows, result = design.row[cells], np.zeros(len(cells))
    for link in np.unique(design.link[rows]):
        if link != MLOGIT:
            chosen = design.link[rows] == link
            result[chosen] = predictor(int(link), np.log(0.5) / lengths[rows[chosen]])
    return result


def least_squares(matrix: Any, target: Floats, small: Floats) -> Floats:
    """The coefficients that come nearest to `target`, given the matrix's `triangle`."""
    return np.linalg.solve(small, np.linalg.solve(small.T, matrix.T @ target))


def _orthogonal(design: Design, block: Block) -> tuple[Floats, Floats]:
    """A basis in which a step of 1 moves no predictor by more than 1, and a neutral origin."""
    cells, matrix = block_matrix(design, block)
    small = triangle(matrix)
    basis = np.linalg.inv(small)
    basis /= np.max([np.abs(dense @ basis).max(axis=0) for dense in slices(matrix)], axis=0)
    neutral = halfway(design, cells, design.median_length) - design.amounts.shift[design.row[cells]]
    return basis, least_squares(matrix, neutral, small)

"""The Cormack-Jolly-Seber likelihood of many animals with covariates of their own.

`_m_array` needs a cell for each animal and step. Here nothing of that size is stored: the animals
that share a history go through its steps a few dozen at a time, in vector instructions. Their
logits come straight from the rows' `terms`, and their derivatives go straight to `on_terms`.

Probabilities are multiplied, and not added as logarithms, and a step whose slopes are those of the
step before needs no new exponential. So an animal costs a few of either, however long its history.
"""

import math
from typing import NamedTuple

import numpy as np

from recapture._compile import compiled, compiled_in_any_order
from recapture._meter import spend
from recapture._types import Bools, Floats, Ints
from recapture.design._layout import Cells
from recapture.kernels._m_array import Nodes

STAY, CATCH = range(2)  # the parts
_AT_ONCE = 64  # animals
_LARGEST = 250.0  # logit
_SMALL = 1e-40  # a product below this is moved to its logarithm


class _Batch(NamedTuple):
    """Working space. The last axis is the animals of one batch."""

    cell: Ints  # (part, step), from the history's first
    animal: Ints
    weight: Floats
    z: Floats  # (slot, animal)
    yes: Floats  # (part, step, animal): the chance of staying over the step, or of capture
    no: Floats
    up: Floats  # the slope of ln yes in the logit
    down: Floats  # and of ln no
    successes: Floats  # those expected, given the history
    failures: Floats
    chi: Floats  # (step, animal): the chance of never being seen again
    log_chance: Floats
    spare: Floats


@compiled_in_any_order
def _chances(tables: "Crowd", cells: Cells, batch: _Batch, part: int, n_steps: int, m: int) -> None:
    yes, no, up, down, z, against = batch.yes, batch.no, batch.up, batch.down, batch.z, batch.spare
    low, high, terms, before = tables.slots[part], tables.slots[part + 1], cells.terms, -1
    for j in range(n_steps):
        c = batch.cell[part, j]
        if c < 0 or tables.row[c] < 0:
            value = math.exp(cells.log_value[c]) if c >= 0 else 0.0
            rest = math.exp(cells.log_rest[c]) if c >= 0 else 1.0
            for i in range(m):
                yes[part, j, i], no[part, j, i] = value, rest
            continue
        row, length = tables.row[c], tables.length[c]
        middle, same = terms[row, 0], before >= 0
        for s in range(low, high):
            middle += terms[row, 1 + s - low] * tables.centre[s]
            same = same and terms[row, 1 + s - low] == terms[before, 1 + s - low]
        apart = abs(middle) < 30.0  # the odds can be split into the row's and the animal's
        if not (same and apart):
            for i in range(m):
                logit = 0.0 if apart else middle
                for s in range(low, high):
                    logit += terms[row, 1 + s - low] * z[s, i]
                against[i] = math.exp(-min(max(logit, -_LARGEST), _LARGEST))
        factor, before = (math.exp(-middle), row) if apart else (1.0, -1)
        for i in range(m):
            value = 1.0 / (1.0 + factor * against[i])
            rest = factor * against[i] * value
            yes[part, j, i], no[part, j, i] = value, rest
            up[part, j, i], down[part, j, i] = rest, -value
        for i in range(m if length != 1.0 else 0):
            log_value = -length * math.log1p(factor * against[i])
            rest = -math.expm1(log_value)
            value = 1.0 - rest if rest < 0.5 else math.exp(log_value)
            yes[part, j, i], no[part, j, i] = value, rest
            up[part, j, i] *= length
            down[part, j, i] = -up[part, j, i] * value / rest


@compiled_in_any_order
def _multiply(batch: _Batch, caught: Bools, known: int, n_steps: int, m: int) -> None:
    """Fill in `chi` and `log_chance`. The animals are `known` to have stayed for so many steps."""
    yes, no, chi, log_chance, product = (
        batch.yes,
        batch.no,
        batch.chi,
        batch.log_chance,
        batch.spare,
    )
    for i in range(m):
        chi[n_steps, i], log_chance[i] = 1.0, 0.0
    for j in range(n_steps - 1, known - 1, -1):
        for i in range(m):
            chi[j, i] = no[STAY, j, i] + yes[STAY, j, i] * no[CATCH, j, i] * chi[j + 1, i]
    for i in range(m):
        product[i] = chi[known, i]
    for j in range(known):
        small = 0
        for i in range(m):
            small += product[i] < _SMALL
        for i in range(m if small else 0):
            log_chance[i], product[i] = log_chance[i] + np.log(product[i]), 1.0
        seen = 1.0 if caught[j] else 0.0
        for i in range(m):
            product[i] *= yes[STAY, j, i] * (seen * yes[CATCH, j, i] + (1 - seen) * no[CATCH, j, i])
    for i in range(m):
        log_chance[i] += np.log(product[i])


@compiled_in_any_order
def _expect(batch: _Batch, caught: Bools, known: int, n_steps: int, m: int) -> None:
    """By Fisher's identity the score is that of the complete data, with expected counts."""
    successes, failures, weight, present = (
        batch.successes,
        batch.failures,
        batch.weight,
        batch.spare,
    )
    yes, no, chi = batch.yes, batch.no, batch.chi
    for j in range(known):
        seen = 1.0 if caught[j] else 0.0
        for i in range(m):
            successes[STAY, j, i], failures[STAY, j, i] = weight[i], 0.0
            successes[CATCH, j, i], failures[CATCH, j, i] = weight[i] * seen, weight[i] * (1 - seen)
    for i in range(m):
        present[i] = weight[i] / chi[known, i]
    for j in range(known, n_steps):
        for i in range(m):
            failures[STAY, j, i], successes[CATCH, j, i] = present[i] * no[STAY, j, i], 0.0
            present[i] *= yes[STAY, j, i] * no[CATCH, j, i]
            successes[STAY, j, i] = failures[CATCH, j, i] = present[i] * chi[j + 1, i]


@compiled_in_any_order
def _weigh(tables: "Crowd", cells: Cells, batch: _Batch, part: int, n_steps: int, m: int) -> None:
    successes, failures, on_logit, z = batch.successes, batch.failures, batch.spare, batch.z
    low, high, up, down = tables.slots[part], tables.slots[part + 1], batch.up, batch.down
    for j in range(n_steps):
        c = batch.cell[part, j]
        if c < 0:
            continue
        row, one, other = tables.row[c], 0.0, 0.0
        if row < 0:
            for i in range(m):
                one, other = one + successes[part, j, i], other + failures[part, j, i]
            cells.on_value[c] += one
            cells.on_rest[c] += other
            continue
        for i in range(m):
            on_logit[i] = successes[part, j, i] * up[part, j, i]
            on_logit[i] += failures[part, j, i] * down[part, j, i]
            one += on_logit[i]
        cells.on_terms[row, 0] += one
        for s in range(low, high):
            other = 0.0
            for i in range(m):
                other += on_logit[i] * z[s, i]
            cells.on_terms[row, 1 + s - low] += other + one * tables.centre[s]


@compiled
def examine(tables: "Crowd", weights: Floats, cells: Cells, log_chance: Floats) -> float:
    """`loglike` with a weight for each animal. Unless `log_chance` is empty, it is filled in for
    those whose weight is not 0."""
    nodes, longest, total = tables.nodes, tables.caught.shape[1], 0.0
    steps, lines = np.empty((6, 2, longest, _AT_ONCE)), np.empty((3, _AT_ONCE))
    batch = _Batch(
        np.empty((2, longest), np.int64), np.empty(_AT_ONCE, np.int64), lines[0],
        np.empty((len(tables.z), _AT_ONCE)), steps[0], steps[1], steps[2], steps[3], steps[4],
        steps[5], np.empty((longest + 1, _AT_ONCE)), lines[1], lines[2],
    )  # fmt: skip
    for h in range(len(tables.caught)):
        node, first, n_steps = tables.span[h, 0], tables.span[h, 1], tables.span[h, 2]
        caught, known = tables.caught[h, first:], 0
        for j in range(n_steps):
            batch.cell[STAY, j], batch.cell[CATCH, j] = nodes.stay[node], nodes.catch[node]
            node = nodes.following[node] + tables.by_td * caught[j]
            known = j + 1 if caught[j] else known
        animal, end = tables.start[h], tables.start[h + 1]
        spend(cells.meter, (end - animal) * n_steps // 4)
        while animal < end:
            m = 0
            while animal < end and m < _AT_ONCE:
                batch.animal[m], batch.weight[m] = animal, weights[animal]
                for s in range(len(tables.z)):
                    batch.z[s, m] = tables.z[s, animal]
                m, animal = m + (weights[animal] != 0.0), animal + 1
            for part in range(2 if m else 0):
                _chances(tables, cells, batch, part, n_steps, m)
            _multiply(batch, caught, known, n_steps, m)
            subtotal = 0.0
            for i in range(m):
                subtotal += batch.weight[i] * batch.log_chance[i]
                if len(log_chance):
                    log_chance[batch.animal[i]] = batch.log_chance[i]
            total += subtotal
            if m and cells.weighed[0]:
                _expect(batch, caught, known, n_steps, m)
                for part in range(2):
                    _weigh(tables, cells, batch, part, n_steps, m)
    return total


@compiled
def _loglike(tables: "Crowd", counts: Floats, cells: Cells) -> float:
    return examine(tables, counts[4 * len(tables.nodes.stay) :], cells, np.zeros(0))


class _Tables(NamedTuple):
    nodes: Nodes  # of a few animals of each kind, which show the rows of all
    by_td: int  # 1 if the node for a caught animal comes after that for a missed one, and else 0
    row: Ints  # (cell,): its row if that has covariates, and otherwise -1
    length: Floats  # (cell,)
    span: Ints  # (history, 3): its first node, its first step, and its number of steps
    caught: Bools  # (history, step): at the end of the step
    start: Ints  # (history + 1,): where its animals begin
    z: Floats  # (slot, animal): the covariates of both parts, less their `centre`
    centre: Floats  # (slot,)
    slots: Ints  # (3,): where those of each part begin, and where they end


class Crowd(_Tables):
    """The tables of this likelihood, and its kernel. The counts are those of the `nodes`, which it
    does not read, and then one for each animal."""

    __slots__ = ()
    loglike = _loglike

"""Standard errors from the curvature at the estimate, and the delta method.

Along a ridge, or towards a boundary, the likelihood is flat. Those directions are set aside: what
moves with them has no standard error, and everything else has the one it would have if they were
held still.
"""

from typing import Any

import numpy as np
import pandas as pd

from recapture._types import Bools, Floats
from recapture.design._design import Design
from recapture.design._links import IDENTITY, LOG, SIN, WALLED
from recapture.inference._likelihood import Likelihood
from recapture.inference._optimiser import MARGIN, curvature
from recapture.inference._structure import Structure, unit_rows
from recapture.inference._target import Target, cells_at, gradients_at, target_of
from recapture.results._intervals import Z95

# A curvature counts as none below 1e-9 of (the coordinate's own + 1000): the first part allows
# for error in the differences, and the second means a standard error above 1000 on the logit scale.
_FLAT, _FLOOR = 1e-9, 1e3
_MOVES = 1e-3  # the share of a direction that must be flat for it to count
_NEAR_EDGE, _ON_WALL = 1e-4, 1e-6


class Wald:
    """The covariance of the coefficients, and what follows from it."""

    def __init__(self, likelihood: Likelihood, structure: Structure, params: Floats) -> None:
        coordinates = structure.coordinates
        self._params, self._basis = params, coordinates.basis
        target, position = target_of(likelihood, coordinates), coordinates.position(params, MARGIN)
        walled = np.isin(target.layout.link, WALLED).any()
        blocked, free = _split_at_walls(likelihood.design, target, position, self._basis)

        def gradients(positions: Floats) -> Floats:
            return gradients_at(target, likelihood.counts, 0.0, positions)

        hessian = curvature(gradients, position, free, 1e-7 if walled else 1e-5)
        scale = np.sqrt(np.abs(np.diag(hessian)) + _FLOOR)
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian / np.outer(scale, scale)))
        vectors = free.T @ (vectors / scale[:, None])
        flat = values < _FLAT * (100 if walled else 1)
        flat[: max(len(coordinates) - structure.rank - len(blocked), 0)] = True
        self.is_maximum = bool(np.isfinite(hessian).all() and (values > -1e-6).all())
        self._flat = np.linalg.qr(np.column_stack([blocked.T, vectors[:, flat]]))[0]
        self._root = coordinates.jacobian(position) @ (vectors[:, ~flat] / np.sqrt(values[~flat]))

    def _unsettled(self, directions: Floats) -> Bools:
        return np.linalg.norm(unit_rows(directions @ self._basis) @ self._flat, axis=1) > _MOVES

    def covariance(self) -> Floats:
        """NaN for coefficients that move along a flat direction."""
        unsettled = self._unsettled(np.eye(len(self._params)))
        return np.where(unsettled | unsettled[:, None], np.nan, self._root @ self._root.T)

    def table(self, design: Design, structural: Any) -> pd.DataFrame:
        """The real parameters of `design`, given their status by `Structure`."""
        cells = cells_at(design.rows_only.layout, self._params)
        directions, edge = design.directions(self._params), design.edge(cells.log_value)
        unsettled = self._unsettled(directions)
        touches = np.isin(design.link, (SIN, *WALLED)) & (edge < _ON_WALL)
        status = np.select(
            [
                structural != "ok",
                np.isnan(edge),
                touches | (unsettled & (edge < _NEAR_EDGE)),
                unsettled,
            ],
            [structural, "unidentified", "boundary", "confounded"],
            "ok",
        )
        ok = status == "ok"
        estimate = np.exp(design.snapped(cells.log_value, status == "boundary"))
        estimate = np.where(design.free, estimate, design.constant)
        spread = np.where(ok, np.linalg.norm(directions @ self._root, axis=1), np.nan)
        # As in MARK, an interval is symmetric on the logit scale, whatever the link.
        logit = np.where(ok, cells.log_value, np.nan) - cells.log_rest
        half = Z95 * spread * np.abs(cells.slopes[:, 0] - cells.slopes[:, 1])
        return design.keys.assign(
            estimate=np.where(status == "unidentified", np.nan, estimate),
            se=estimate * np.abs(cells.slopes[:, 0]) * spread,
            lower=0.5 + 0.5 * np.tanh((logit - half) / 2),
            upper=0.5 + 0.5 * np.tanh((logit + half) / 2),
            status=status,
        )


def _split_at_walls(
    design: Design, target: Target, position: Floats, basis: Floats
) -> tuple[Floats, Floats]:
    """The directions in which a log or identity link has run into 0 or 1, and all others."""
    link = target.layout.link[design.row]
    value = np.exp(cells_at(target.layout, position).log_value / target.layout.power)
    top, bottom = (
        np.isin(link, (LOG, IDENTITY)) & (value > 1 - _ON_WALL),
        (link == IDENTITY) & (value < _ON_WALL),
    )
    if not (top | bottom).any():
        return np.zeros((0, len(position))), np.eye(len(position))
    normals = np.linalg.qr(design.expanded(np.flatnonzero(top | bottom)) @ basis, mode="r")
    _, values, vectors = np.linalg.svd(normals)
    rank = int((values > 1e-9 * values[0]).sum())
    return vectors[:rank], vectors[rank:]

"""Profile-likelihood intervals."""

from dataclasses import dataclass

import pandas as pd

from recapture.results import _text
from recapture.results._fit import Fit
from recapture.results._result import Result
from recapture.results._subject import Subject, heading, per_unit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Profile(Result):
    """What `fit.profile()` found.

    Attributes:
        fit: The fit.
        real: The rows of its `real` that were asked for, with `lower` and `upper` from the profile.
            `se` is still the fit's.
        level: The confidence level.
        notes: Every doubt about the limits.
    """

    fit: Fit
    real: pd.DataFrame
    level: float
    notes: tuple[str, ...]

    @property
    def model(self) -> Subject:
        return self.fit.model

    def summary(self) -> _text.Summary:
        return _text.summary(
            heading(self.model, "the profile likelihood" + self.fit._adjusted),
            repr(self),
            notes=self.notes,
        )

    def __repr__(self) -> str:
        title = f"Real parameters, with {100 * self.level:g}% profile intervals"
        return _text.estimates(self.real, title + per_unit(self.model))

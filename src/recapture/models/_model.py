"""What every model can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from recapture._arguments import listed
from recapture._errors import ConvergenceWarning, DataError, EstimationWarning, ModelError, warn
from recapture._types import Floats
from recapture.data._histories import Histories
from recapture.design._from_formulas import from_formulas
from recapture.design._from_pims import from_pims
from recapture.design._grid import Timeline
from recapture.design._pims import write_pims
from recapture.design._plan import Plan
from recapture.design._variables import Scope
from recapture.inference._likelihood import Likelihood
from recapture.inference._mle import Maximum, value_and_score
from recapture.inference._parallel import settled_seed
from recapture.inference._priors import Beta, Normal, Prior
from recapture.results._fit import Fit
from recapture.results._posterior import Posterior

Params: TypeAlias = Sequence[float] | Floats | pd.Series | Mapping[str, float]


class Model(ABC):
    """A model names its parameters and gives its likelihood; the engines do the rest."""

    _likelihood: Likelihood

    def __init__(
        self, data: Histories, formulas: Mapping[str, str], occasions: Any, **options: Any
    ) -> None:
        scope = scope_of(data, occasions)
        self._likelihood = self._bind(
            from_formulas(scope, self._timeline(data), formulas, **options)
        )

    @staticmethod
    @abstractmethod
    def _timeline(data: Histories) -> Timeline: ...

    @staticmethod
    @abstractmethod
    def _bind(plan: Plan) -> Likelihood: ...

    @classmethod
    def from_pims(
        cls,
        data: Histories,
        pims: Sequence[Mapping[str, Any]],
        design_matrix: Any = None,
        links: str | Sequence[str] | None = None,
        fixed: Mapping[Any, float] | None = None,
    ) -> Self:
        """Build the model as MARK's users do, with no formula. Indices count from 1.

        Args:
            data: The histories. Groups are the count columns of an `.inp` file in their order,
                or the combinations of a table's factors in sorted order.
            pims: For each parameter and group, a dict with `parameter`, `group` and `rows`: a
                triangle with one row a cohort, or a single row for all.
            design_matrix: One row a real parameter and one column a coefficient; by default the
                identity. Text names an individual covariate, or a function of some.
            links: One for all real parameters or one for each; by default logit. Those with
                "mlogit(1)" form one set, those with "mlogit(2)" another.
            fixed: The value of each fixed real parameter, by its index.
        """
        scope, model = scope_of(data, None), cls.__new__(cls)
        plan = from_pims(scope, cls._timeline(data), pims, design_matrix, links, fixed)
        model._likelihood = cls._bind(plan)
        return model

    @property
    def data(self) -> Histories:
        return self._likelihood.data

    @property
    def name(self) -> str:
        """The model in the field's shorthand, such as `phi(time) p(.)`."""
        return self._likelihood.design.plan.name

    @property
    def param_names(self) -> list[str]:
        return list(self._likelihood.design.names)

    @property
    def dropped(self) -> list[str]:
        """The columns left out of the design, because they were all zero or redundant."""
        return self._likelihood.design.dropped

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about the data and the design when reading a result."""
        dropped = [f"Dropped as all zero or redundant: {listed(self.dropped, 12)}."]
        return (*self.data.notes, *dropped * bool(self.dropped))

    @property
    def design_matrix(self) -> pd.DataFrame:
        """One row for each row of `real`, and one column a coefficient."""
        return self._likelihood.design.table()

    def pims(self) -> list[dict[str, Any]]:
        """The parameter index matrices, as `from_pims` takes them. They index `design_matrix`."""
        return write_pims(self._likelihood.design.plan)

    def loglike(self, params: Params) -> float:
        """The log-likelihood; -inf where a history is impossible or a probability out of range."""
        return value_and_score(self._likelihood, self._vector(params))[0]

    def score(self, params: Params) -> Floats:
        """The gradient of `loglike`."""
        vector, design = self._vector(params), self._likelihood.design
        value, score = value_and_score(self._likelihood, vector)
        if not np.isfinite(value):
            raise ModelError("The likelihood is 0 at these coefficients, so it has no gradient.")
        return score if len(params) == len(vector) else score @ design.folding

    def simulate(self, params: Params, seed: int | None = None) -> Histories:
        """Draw new histories for the same animals, from the captures that the model is given."""
        rng = np.random.default_rng(settled_seed(seed))
        return self._likelihood.simulate(self._vector(params), rng)

    def fit(self) -> Fit:
        """Maximise the likelihood. Doubts are given as warnings, and kept in the result."""
        fit = self._fit_quietly()
        notes = [f"{self.name}: {note}" for note in fit.notes]
        warn(notes, EstimationWarning if fit.converged else ConvergenceWarning)
        return fit

    def sample(
        self,
        method: str | None = None,
        *,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        priors: Mapping[str, Beta | Normal] | Sequence[Prior] | None = None,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> Posterior:
        """Draw from the posterior. Every method has the same likelihood and the same priors.

        Args:
            method: "gibbs", which is used if none is given, or "emcee".
            draws: How many to keep of each chain. By default the run is doubled until it has
                converged, at most seven times and for at most a few minutes.
            warmup: How many draws to throw away first; by default up to 500.
            chains: By default 4 for Gibbs. For emcee they are its walkers, of which it takes
                more if the model has too many coefficients for so few.
            priors: By parameter or coefficient, `{"phi": rc.Beta(6, 2.5)}`, or a list of `Prior`.
            seed: The same seed gives the same numbers, on any number of cores.
            jobs: How many cores to use; by default all.
        """
        from recapture.inference._sampling import sample

        return sample(
            self, self._likelihood, method,
            draws=draws, warmup=warmup, chains=chains, priors=priors, seed=seed, jobs=jobs,
        )  # fmt: skip

    @classmethod
    def _arguments(cls) -> tuple[list[str], list[str]]:
        """The names of the formulas that the class takes, and of its other options."""
        arguments = list(signature(cls).parameters.values())[1:]
        options = [a.name for a in arguments if a.kind is a.KEYWORD_ONLY]
        return [a.name for a in arguments if a.name not in options], options

    def _fit_quietly(self) -> Fit:
        return Maximum(self._likelihood).as_fit(self)

    def _vector(self, params: Any) -> Floats:
        """Coefficients by name or in order. In order, they may include the dropped columns."""
        design = self._likelihood.design
        if isinstance(params, Mapping | pd.Series):
            if set(params.keys()) == set(design.names):
                params = [params[name] for name in design.names]
            elif any(isinstance(name, str) for name in params.keys()):  # noqa: SIM118
                raise ModelError(f"The coefficients of this model are: {listed(design.names, 30)}.")
        try:
            vector = np.array(params, dtype=float)
        except (TypeError, ValueError):
            vector = np.array(np.nan)
        if (
            vector.shape not in ((len(design.names),), design.kept.shape)
            or not np.isfinite(vector).all()
        ):
            raise ModelError(
                f"params must be {len(design.names)} finite numbers: {listed(design.names, 30)}."
            )
        return vector if len(vector) == len(design.names) else design.folding @ vector

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


def scope_of(data: Any, occasions: Any) -> Scope:
    if not isinstance(data, Histories):
        raise DataError(f"A model needs Histories, not {type(data).__name__}. Use rc.read first.")
    return Scope(data, occasions)

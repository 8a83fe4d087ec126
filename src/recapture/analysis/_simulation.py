"""How well each method would do in a study of a given design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import as_list, one_of, whole_number
from recapture._errors import DataError, EstimationError, EstimationWarning, ModelError, warn
from recapture._types import Floats
from recapture.analysis._alignment import Alignment
from recapture.analysis._scenario import Scenario
from recapture.inference._function import Function, Rows
from recapture.inference._mle import maximum_of
from recapture.inference._parallel import each, quietly, settled_seed, task
from recapture.models._model import Model
from recapture.results._fit import ESTIMATED, Fit
from recapture.results._simulation import SimulationStudy
from recapture.results._stopover import SAMPLERS
from recapture.results._text import key_names, row_labels, stacked

_METHODS = ("mle", "profile", "bootstrap", *SAMPLERS)


def simulation_study(
    truth: Scenario | Fit | Mapping[Any, Scenario | Fit],
    n: int = 200,
    *,
    methods: str | Sequence[str] = ("mle", "gibbs"),
    derive: Any = None,
    bootstrap: int = 500,
    draws: int | None = 500,
    priors: Any = None,
    seed: int | None = None,
    jobs: int | None = None,
    **formulas: str,
) -> SimulationStudy:
    """Simulate `n` studies, analyse each by every method, and give bias, RMSE and coverage.

    Args:
        truth: A `scenario`; or a fit, to repeat its study with its estimates as the truth; or a
            dict of either by name, to compare designs.
        n: The number of studies of each.
        methods: Any of "mle" (with Wald intervals), "profile", "bootstrap", "gibbs" and "emcee".
        derive: Functions of the real parameters to follow too, as for `Fit.derive`.
        bootstrap: The replicates of each bootstrap.
        draws, priors: As for `sample`.
        seed: The same seed gives the same numbers, on any number of cores.
        jobs: How many cores to use; by default all.
        formulas: Those to analyse with, where they are not to be the true ones.
    """
    n, seed = whole_number(n, "The number of studies", 2), settled_seed(seed)
    chosen = list(dict.fromkeys(one_of(method, _METHODS, "method") for method in as_list(methods)))
    designs = dict(truth) if isinstance(truth, Mapping) else {None: truth}
    if not chosen or not designs:
        raise ModelError("simulation_study needs at least one scenario and one method.")
    if priors is not None and set(chosen).isdisjoint(SAMPLERS):
        raise ModelError('Priors are for sampling. Add the method "gibbs".')
    if derive is not None and chosen == ["profile"]:
        raise ModelError("A function has no profile. Add another method, or leave derive out.")
    options = {"bootstrap": bootstrap, "draws": draws, "priors": priors, "derive": derive}
    tables, estimates, notes = [], [], []
    for i, (name, design) in enumerate(designs.items()):
        trial = _Trial(design, formulas, chosen, options)
        seeds = np.random.default_rng([seed, i]).integers(2**62, size=n).tolist()
        results = []
        with task("Simulating studies", n) as advance, quietly():
            for result in each(trial, seeds, jobs):
                results.append(result)
                advance(1)
        table, long, doubts = trial.summarised(results)
        for frame in (table, long) if isinstance(truth, Mapping) else ():
            frame.insert(0, "scenario", [name] * len(frame))
        tables.append(table)
        estimates.append(long)
        notes += [f"{name}: {doubt}" if isinstance(truth, Mapping) else doubt for doubt in doubts]
    warn(notes, EstimationWarning)
    return SimulationStudy(
        table=_joined(tables), estimates=_joined(estimates), n=n, seed=seed, notes=tuple(notes)
    )


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    result = tables[0]
    for table in tables[1:]:
        result = stacked(result, table)
    return result


class _Trial:
    """One design. Calling it with a seed does one study."""

    def __init__(
        self, truth: Any, formulas: Mapping[str, str], methods: list[str], options: dict[str, Any]
    ) -> None:
        self._methods, self._options = methods, options
        if isinstance(truth, Scenario):
            self._source, self._params, given = truth._model, np.zeros(0), dict(truth.formulas)
            likelihood = self._source._likelihood
            values = likelihood.quantities(
                likelihood.design.log_reals(self._params), likelihood.counts[None]
            )[0]
        elif isinstance(truth, Fit):
            if truth.c_hat != 1:
                raise ModelError("Studies are simulated without overdispersion. Fit without c_hat.")
            assert isinstance(truth.model, Model)
            self._source, self._params = truth.model, truth.params.to_numpy()
            given, values = dict(truth.model._formulas or {}), maximum_of(truth).values
        else:
            raise ModelError(f"The truth must be a scenario or a fit, not {type(truth).__name__}.")
        kind: Any = type(self._source)
        for name in formulas:
            one_of(name, kind._arguments()[0] if given else [], f"formula of this {kind.__name__}:")
        if any(name in kind._ONE_OF for name in formulas):
            given = {name: text for name, text in given.items() if name not in kind._ONE_OF}
        given |= formulas
        data = self._source.data
        self._model = (
            kind(data, **given) if isinstance(truth, Scenario) else self._source._on(data, given)
        )

        likelihood = self._model._likelihood
        own, true = Alignment([likelihood, self._source._likelihood]).rows
        by_row = pd.Series(values[true]).groupby(own)
        values, n_real = (
            by_row.mean().reindex(range(len(likelihood.keys))).to_numpy(),
            len(likelihood.design.keys),
        )
        self._varies = bool((by_row.max() - by_row.min() > 1e-9).any())
        self._keys = likelihood.design.keys.assign(truth=values[:n_real])[likelihood.design.free]
        self._n_real = len(self._keys)
        if options["derive"] is not None:
            function = Function(options["derive"], Rows(likelihood.keys, data._covariates), values)
            more = function.keys.assign(truth=function(values[None])[0])
            self._keys = pd.concat([self._keys, more])
        self._truth = self._keys.pop("truth").to_numpy()
        self._keys = self._keys.reset_index(drop=True)

    def __call__(self, seed: int) -> tuple[Floats, list[str]]:
        """(method, row, these): estimate, lower and upper; and each method's trouble, if any."""
        found = np.full((len(self._methods), len(self._keys), 3), np.nan)
        try:
            model = self._model._on(self._source.simulate(self._params, seed))
            fit = model._fit_quietly()
        except (DataError, EstimationError) as error:
            return found, [f"failed: {error}"] * len(self._methods)
        troubles = []
        for method, lines in zip(self._methods, found, strict=True):
            try:
                table, converged = self._analysed(model, fit, method, seed + 1)
            except EstimationError as error:
                troubles.append(f"failed: {error}")
                continue
            table.index = pd.Index(row_labels(table[key_names(table)]))
            lines[:] = table.reindex(row_labels(self._keys))[["estimate", "lower", "upper"]]
            troubles.append("" if converged else "did not converge")
        return found, troubles

    def _analysed(
        self, model: Model, fit: Fit, method: str, seed: int
    ) -> tuple[pd.DataFrame, bool]:
        options, derive = self._options, self._options["derive"]
        if method in SAMPLERS:
            post = model.sample(
                method, draws=options["draws"], priors=options["priors"], seed=seed, jobs=1
            )
            table = post.real
            if derive is not None:  # a function may have no mean
                table = stacked(table, post.derive(derive).assign(mean=lambda rows: rows["median"]))
            return table.rename(columns={"mean": "estimate"}), post.converged
        result: Any = fit
        if method == "bootstrap":
            result = fit.bootstrap(options["bootstrap"], seed=seed, jobs=1)
        elif method == "profile":
            result, derive = fit.profile(jobs=1), None
        table = result.real if derive is None else stacked(result.real, result.derive(derive))
        return table[table["status"].isin(ESTIMATED)].copy(), fit.converged

    def summarised(self, results: list[Any]) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        """The table, every estimate, and the doubts."""
        found = np.array([one[0] for one in results]).transpose(2, 1, 0, 3)  # row, method, study
        troubles = np.array([one[1] for one in results], dtype=object).T
        if np.isnan(found).all():
            reason = troubles[0, 0] or "had no estimate."
            raise EstimationError(f"No simulated study could be analysed. The first {reason}")
        n_rows, n_methods, n = found.shape[:3]
        table = self._keys.loc[self._keys.index.repeat(n_methods)].reset_index(drop=True)
        table = table.assign(method=self._methods * n_rows, truth=self._truth.repeat(n_methods))
        estimate, lower, upper = found.reshape(-1, n, 3).transpose(2, 0, 1)
        truth, done = table["truth"].to_numpy()[:, None], ~np.isnan(estimate)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):

            def mean(values: Any, among: Any = done) -> Floats:
                return np.where(among, values, 0).sum(axis=1) / among.sum(axis=1)

            error, has_interval = estimate - truth, ~np.isnan(upper - lower)
            scores = {
                "bias": mean(error),
                "rmse": np.sqrt(mean(error**2)),
                "coverage": mean((lower <= truth + 1e-12) & (truth - 1e-12 <= upper)),
                "width": mean(upper - lower, has_interval),
                "no_interval": mean(~has_interval),
                "n": done.sum(axis=1),
            }
        long = table.loc[table.index.repeat(n)].reset_index(drop=True).assign(
            study=np.tile(np.arange(1, n + 1), len(table)),
            estimate=estimate.ravel(), lower=lower.ravel(), upper=upper.ravel(),
        )  # fmt: skip
        # A function has no profile.
        kept = (table["method"] != "profile") | (table.index < self._n_real * n_methods)
        table, long = table.assign(**scores)[kept], long[kept.repeat(n).to_numpy()]
        return table.reset_index(drop=True), long.reset_index(drop=True), self._doubts(troubles)

    def _doubts(self, troubles: Any) -> list[str]:
        notes = [
            "The model is simpler than the truth, so some rows are compared with the mean of the "
            "true values that they stand for."
        ] * self._varies
        for method, own in zip(self._methods, troubles, strict=True):
            if failed := [text for text in own if text.startswith("failed")]:
                notes.append(
                    f"{method}: {len(failed)} of {len(own)} studies are left out. The first "
                    + failed[0]
                )
            if short := list(own).count("did not converge"):
                notes.append(
                    f"{method}: {short} of {len(own)} studies did not converge, and are kept."
                )
        return notes

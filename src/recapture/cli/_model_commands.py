"""The commands that fit, rank, test and compare models."""

from typing import Annotated, Any

import typer

import recapture as rc
from recapture.cli import _syntax
from recapture.cli._console import Titled, running, show
from recapture.cli._data_options import Data
from recapture.cli._options import (
    CHat,
    Derive,
    Design,
    Jobs,
    Json,
    Predict,
    Priors,
    Profile,
    Replicates,
    Sampling,
    Seed,
    Starts,
)

Hidden = Annotated[
    bool, typer.Option("--hidden", help="Add the chances of each animal's unseen states or class.")
]
Effects = Annotated[
    bool, typer.Option("--effects", help="Add the random effect of each animal and group.")
]
Indicators = Annotated[
    bool, typer.Option("--indicators", help="Weigh the models with and without each random term.")
]


def _unseen(result: Any, hidden: bool, effects: bool, how: str = "") -> dict[str, Titled]:
    """The tables that --hidden and --effects ask for."""
    more = {}
    if hidden and result.model._likelihood.design.plan.grid.timeline.n_classes > 1:
        more["classes"] = Titled(f"The classes of the animals{how}", result.classes())
    elif hidden:
        more["states"] = Titled(f"Where the animals were{how}", result.states())
    if effects:
        more["effects"] = Titled(f"Random effects, on the link scale{how}", result.effects())
    return more


def _asked(
    result: Any, data: "rc.Histories", predict: Predict, derive: Derive, how: str
) -> dict[str, Any]:
    """The tables that --predict and --derive ask for."""
    more = {}
    if predict:
        more["predictions"] = Titled(
            f"Predictions, {how}", result.predict(_syntax.new_values(predict, data))
        )
    if derive:
        more["functions"] = Titled(f"Functions, {how}", result.derive(_syntax.functions(derive)))
    return more


def fit(
    data: Data,
    design: Design,
    c_hat: CHat = 1.0,
    starts: Starts = None,
    bootstrap: Replicates = 0,
    parametric: Annotated[
        bool, typer.Option("--parametric", help="Simulate the replicates from the fit.")
    ] = False,
    profile: Profile = False,
    predict: Predict = None,
    derive: Derive = None,
    contrast: Annotated[
        str | None,
        typer.Option(help="A Wald test between groups: phi=sex.", metavar="PARAMETER=FACTOR"),
    ] = None,
    histories: Annotated[
        bool, typer.Option("--histories", help="Add the fitted probability of each history.")
    ] = False,
    hidden: Hidden = False,
    effects: Effects = False,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Fit one model by maximum likelihood. A parameter without a formula is constant."""
    with running(summarises=not json):
        if parametric and not bootstrap:
            raise rc.ModelError("--parametric needs the number of replicates: --bootstrap 1000.")
        found = data.read()
        result = design.one_model(found).fit(c_hat=c_hat, starts=starts)
        more: dict[str, Any] = {"profile": result.profile(jobs=jobs) if profile else None}
        if bootstrap:
            more["bootstrap"] = result.bootstrap(
                bootstrap, seed=seed, parametric=parametric, jobs=jobs
            )
        how = "with 95% " + ("percentile" if bootstrap else "delta-method") + " intervals"
        more |= _asked(more.get("bootstrap", result), found, predict, derive, how)
        if contrast:
            parameter, _, by = (part.strip() for part in contrast.partition("="))
            more["contrast"] = rc.contrast(result, parameter, by or None)
        if histories:
            more["histories"] = Titled("Histories", result.histories())
        show(found, result, json, **more, **_unseen(result, hidden, effects))


def sample(
    data: Data,
    design: Design,
    sampling: Sampling,
    method: Annotated[
        str | None, typer.Option(help="gibbs, emcee, nuts or rjmcmc; else the best.")
    ] = None,
    indicators: Indicators = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Sample again under other priors on each sigma.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Add posterior predictive checks.")
    ] = False,
    predict: Predict = None,
    derive: Derive = None,
    hidden: Hidden = False,
    effects: Effects = False,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Draw from the posterior of one model. A parameter without a formula is constant."""
    with running(summarises=not json):
        found = data.read()
        model, options = design.one_model(found), sampling.options(found)
        if sensitivity and not model._likelihood.design.plan.terms:
            raise rc.ModelError("--sensitivity is for a model with random effects.")
        result = model.sample(method, **options, indicators=indicators, seed=seed, jobs=jobs)
        more = _asked(result, found, predict, derive, "with 95% intervals")
        if isinstance(result, rc.JumpPosterior):
            best = result.group_probabilities.iloc[0]
            sizes = {name: int(n) for name, n in best.iloc[:2].items() if n != "free"}
            table = result.given(**sizes)
            title = "Given the likeliest model, " + ", ".join(
                f"{k} = {n}" for k, n in sizes.items()
            )
            more["given"] = Titled(
                title,
                table
                if json
                else table[~table["parameter"].isin([*model._UNLISTED, "arrivals", "present"])],
            )
        if check:
            more["check"] = rc.predictive_check(result, seed=result.seed, jobs=jobs)
        if sensitivity:
            more["sensitivity"] = rc.sensitivity(
                result, method=method, draws=sampling.draws, jobs=jobs
            )
        show(found, result, json, **more, **_unseen(result, hidden, effects))


def select(
    data: Data,
    design: Design,
    criterion: Annotated[str, typer.Option(help="aicc, aic, bic, waic or loo.")] = "aicc",
    c_hat: CHat = 1.0,
    starts: Starts = None,
    average: Annotated[
        bool, typer.Option("--average", help="Add the model-averaged parameters.")
    ] = False,
    predict: Predict = None,
    derive: Derive = None,
    sample: Annotated[
        str | None, typer.Option(help="A sampler, to add WAIC and LOO.", metavar="METHOD")
    ] = None,
    priors: Priors = None,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Rank every combination of the formulas by AICc.

    Repeat an option to give several formulas. Without any, "~ 1" and "~ time" are tried.
    """
    with running(summarises=not json):
        found = data.read()
        model, formulas, options = design.call(found, ["~ 1", "~ time"])
        result = rc.select(
            model, found, criterion=criterion, c_hat=c_hat, starts=starts, sample=sample,
            priors=_syntax.priors(priors, found), seed=seed, jobs=jobs, **(options | formulas),
        )  # fmt: skip
        how, more = "averaged over the models, with unconditional 95% intervals", {}
        if average:
            more["average"] = Titled(f"Real parameters, {how}", result.average())
            more["derived"] = Titled("Derived from them", result.derived)
        show(found, result, json, **more, **_asked(result, found, predict, derive, how))


def test(data: Data, design: Design, c_hat: CHat = 1.0, json: Json = False) -> None:
    """Test nested models: two by their likelihood ratio, or three by analysis of deviance.

    Repeat an option to give each model its formula. One that is given once serves them all.
    With none repeated, --memory tests second-order movement against first-order.
    """
    with running(summarises=not json):
        found = data.read()
        model, formulas, options = design.call(found, ["~ 1"])
        sizes = {len(texts) for texts in formulas.values()} - {1}
        orders = [False, True] if design.memory and not sizes else []
        if sizes not in ({2}, {3}) and not orders:
            raise rc.ModelError(
                'Give two models, as in --phi "~ 1" --phi "~ sex"; or three, with a constant, a '
                "covariate and time. Options that are repeated must be so equally often."
            )
        if sizes == {3} and c_hat != 1:
            raise rc.ModelError("c-hat cancels in an analysis of deviance. Leave --c-hat out.")
        from recapture.analysis._comparable import on_common_groups
        from recapture.models._classes import options_of_each

        sets: list[dict[str, Any]] = [
            {k: texts[i % len(texts)] for k, texts in formulas.items()}
            for i in range(max(sizes, default=2))
        ]
        sets = [
            one | own for one, own in zip(sets, options_of_each(found, sets, options), strict=True)
        ]
        for one, memory in zip(sets, orders, strict=False):
            one["memory"] = memory
            if not memory and "previous_state" in one["psi"]:
                del one["psi"]
        models = on_common_groups([model(found, **one) for one in sets])
        show(found, rc.lrt(*models, c_hat=c_hat) if len(models) == 2 else rc.anodev(*models), json)


def compare(
    data: Data,
    design: Design,
    sampling: Sampling,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help="gibbs, emcee, nuts or rjmcmc; else the first two, or the best for a hard model."
        ),
    ] = None,
    bootstrap: Annotated[
        int | None,
        typer.Option(help="Replicates; else 1,000, or none for random effects of groups."),
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Add the model whose years are independent.")
    ] = False,
    indicators: Indicators = False,
    profile: Profile = False,
    derive: Derive = None,
    hidden: Hidden = False,
    effects: Effects = False,
    c_hat: CHat = 1.0,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Lay maximum likelihood, the bootstrap and Bayes side by side, for one model."""
    with running(summarises=not json):
        from recapture.inference._parallel import settled_seed

        found, seed = data.read(), settled_seed(seed)
        model, options = design.one_model(found), sampling.options(found)
        plan = model._likelihood.design.plan
        if independent:
            model.independent()  # refuse now, if there is none
        results = [model.fit(c_hat=c_hat)]
        usual = (
            [None]
            if plan.terms or plan.animals_differ or plan.grid.timeline.by_arrival
            else ["gibbs", "emcee"]
        )
        posteriors = [
            model.sample(name, **options, indicators=indicators, seed=seed, jobs=jobs)
            for name in _syntax.all_words(method) or usual
        ]
        if profile:
            results.append(results[0].profile(jobs=jobs))
        if replicates := 1000 * (not plan.effects.spread.size) if bootstrap is None else bootstrap:
            results.append(results[0].bootstrap(replicates, seed=seed, jobs=jobs))
        comparison = rc.compare(
            *results,
            *posteriors,
            derive=_syntax.functions(derive),
            independent=independent,
            jobs=jobs,
        )
        how = f", by {posteriors[0].method}"
        more = _unseen(posteriors[0], hidden, effects, how)
        if indicators:
            more["model_probabilities"] = Titled(
                f"Posterior probabilities of the models{how}", posteriors[0].model_probabilities
            )
        show(found, comparison, json, **more)

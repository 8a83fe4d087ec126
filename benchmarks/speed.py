"""Time the main workloads, once compiled, beside plain NumPy and SciPy in the same run.

    python benchmarks/speed.py [--reference FOLDER] [--quick]

Without the folder of reference data, simulated data stand in for all data sets.
"""

import argparse
import os
import platform
import runpy
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import baseline
import numpy as np
import pandas as pd

import recapture as rc

EXAMPLE = Path(__file__).parents[1] / "examples" / "simulated-ringing.csv"


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def captures(data: rc.Histories) -> Any:
    frame = data.to_frame()
    return np.array([list(ch) for ch in frame["ch"].repeat(frame["freq"])], dtype=int)


def bootstrap(data: rc.Histories, n: int, repeats: int) -> tuple[str, str, float]:
    def run(n: int) -> rc.Stopover:
        return rc.stopover(data, phi="~ 1", p="~ 1", gamma="~ time", r="~ 1", bootstrap=n, seed=1)

    stay, caught = run(2), captures(data)
    steps = caught.shape[1] - 1
    one, each = np.ones((1, steps, 1)), np.eye(steps)[None]

    def both(rows: Any) -> float:
        backward = baseline.fit(caught[rows, ::-1], each, one)[0]
        return baseline.fit(caught[rows], one, one)[0] + backward

    assert abs(both(slice(None)) - stay.survival.llf - stay.seniority.llf) < 1e-3
    samples = np.random.default_rng(1).integers(len(caught), size=(max(n // 500, 1), len(caught)))
    theirs = timed(lambda: [both(rows) for rows in samples])[0] / len(samples) * n
    ours = timed(lambda: run(n), repeats)[0]
    return f"{ours:.2f} s", f"{theirs:.0f} s", theirs / ours


def gibbs(data: rc.Histories, draws: int | None, repeats: int) -> tuple[str, str, float]:
    import arviz_stats.base

    model = rc.CJS(data, "~ time", "~ time")
    model.sample("gibbs", draws=10, seed=1)
    seconds, post = timed(lambda: model.sample("gibbs", draws=draws, seed=1), repeats)
    ours = post.real["ess"].min() / seconds
    seconds, chains = timed(lambda: baseline.gibbs(captures(data), draws or 10_000, seed=1))
    theirs = arviz_stats.base.array_stats.ess(chains).min() / seconds
    assert np.abs(chains.mean(axis=(1, 2)) - post.real["mean"]).max() < 0.05 or draws
    return f"{ours:,.0f} ESS/s", f"{theirs:,.0f} ESS/s", ours / theirs


def covariate(data: rc.Histories, name: str, repeats: int) -> tuple[str, str, float]:
    def run() -> rc.Fit:
        return rc.CJS(data, f"~ {name} + time", "~ time").fit()

    run()
    ours, fit = timed(run, repeats)
    caught, values = captures(data), data.to_frame()[name].to_numpy()
    steps = caught.shape[1] - 1
    each = np.broadcast_to(np.eye(steps), (len(caught), steps, steps))
    standard = np.broadcast_to(
        ((values - values.mean()) / values.std())[:, None, None], (*each.shape[:2], 1)
    )
    theirs, (llf, _) = timed(
        lambda: baseline.fit(caught, np.dstack([each, standard]), each[:1], errors=True)
    )
    assert -1e-6 < fit.llf - llf < 0.5  # the baseline stops short on a ridge
    return f"{ours:.2f} s", f"{theirs:.1f} s", theirs / ours


def designs(data: rc.Histories, group: str) -> dict[str, Any]:
    """Eight formulas, each with the baseline's design: (animal, interval, column)."""
    frame, steps = data.to_frame(), data.n_occasions - 1
    member = (frame[group] == frame[group].iloc[0]).repeat(frame["freq"]).to_numpy()
    shape = (len(member), steps, 1)
    one, other = np.ones(shape), np.broadcast_to(member[:, None, None], shape)
    trend, each = one * np.arange(steps)[:, None], one * np.eye(steps)
    columns = {
        "~ 1": [one],
        f"~ {group}": [one, other],
        "~ Time": [one, trend],
        "~ time": [each],
        f"~ {group} + Time": [one, other, trend],
        f"~ {group} * Time": [one, other, trend, other * trend],
        f"~ {group} + time": [each, other],
        f"~ {group} * time": [each, each * other],
    }
    return {formula: np.dstack(parts) for formula, parts in columns.items()}


def model_set(data: rc.Histories, group: str, n: int, repeats: int) -> tuple[str, str, float]:
    chosen, caught = dict(list(designs(data, group).items())[:n]), captures(data)

    def run() -> rc.Selection:
        return rc.select(rc.CJS, data, phi=list(chosen), p=list(chosen))

    run()
    ours, ranked = timed(run, repeats)
    pairs = [(stay, catch) for stay in chosen.values() for catch in chosen.values()]
    theirs, found = timed(lambda: [baseline.fit(caught, *pair, errors=True)[0] for pair in pairs])
    gains = np.sort([fit.llf for fit in ranked.fits.values()]) - np.sort(found)
    assert gains.min() > -1e-6 and gains.max() < 0.5  # the baseline stops short on a ridge
    return f"{ours:.2f} s", f"{theirs:.1f} s", theirs / ours


def parametric(data: rc.Histories, group: str, n: int, repeats: int) -> tuple[str, str, float]:
    """The baseline is given its simulated data for nothing."""
    formula = f"~ {group} * time"
    fit = rc.CJS(data, formula, formula).fit()
    ours = timed(lambda: rc.overdispersion(fit, n=n, seed=1), repeats)[0]
    studies = [fit.model.simulate(fit.params, seed) for seed in range(max(n // 200, 1))]
    inputs = [(captures(study), *[designs(study, group)[formula]] * 2) for study in studies]
    theirs = timed(lambda: [baseline.fit(*one) for one in inputs])[0] / len(studies) * n
    return f"{ours:.2f} s", f"{theirs:.0f} s", theirs / ours


def movement(data: rc.Histories, repeats: int) -> tuple[str, str, float]:
    def run() -> rc.Fit:
        return rc.Multistate(data, "~ state", "~ state").fit()

    run()
    ours, fit = timed(run, repeats)
    theirs, llf = timed(lambda: baseline.fit_states(captures(data)))
    assert -1e-6 < fit.llf - llf < 0.01
    return f"{ours:.2f} s", f"{theirs:.1f} s", theirs / ours


def scaling(data: rc.Histories, quick: bool) -> list[str]:
    """Multistate work that the baseline cannot do in reasonable time."""
    lines, frame = [], data.to_frame()
    for factor in (1, 100):
        model = rc.Multistate(
            rc.read(frame.assign(freq=frame["freq"] * factor)), "~ state", "~ state"
        )
        model.sample(draws=10, seed=1)
        seconds, post = timed(partial(model.sample, draws=50 if quick else 2500, seed=1))
        rate = post.real["ess"].min() / seconds
        lines.append(f"Gibbs on {model.data.n_animals:,} moving animals: {rate:,.0f} ESS/s")
    n = 3 if quick else 10
    psi = np.full((n, n), 0.4 / n) + 0.6 * np.eye(n)
    large = rc.scenario(rc.Multistate, 3 * n, 20, phi=0.85, p=0.5, psi=psi.tolist()).simulate(1)
    seconds = timed(lambda: rc.Multistate(large, "~ state", "~ state").fit())[0]
    return [*lines, f"{n} states, {large!r}: {seconds:.1f} s"]


def random_effects(dippers: rc.Histories, quick: bool, repeats: int) -> list[str]:
    """The baseline has no such models."""
    example = runpy.run_path(str(EXAMPLE.with_name("warbler_years.py")))
    models = {
        "Royle's model": rc.CJS(dippers, "~ time + (1 | id)", "~ time + (1 | id)"),
        "11 years of warblers": example["hierarchical"](example["warblers"](seed=1)[0]),
    }
    lines = []
    for name, model in models.items():
        model.sample(draws=10, warmup=10, seed=1)
        runs = [
            timed(
                partial(
                    model.sample,
                    draws=10 if quick else None,
                    warmup=10 if quick else None,
                    seed=seed,
                )
            )
            for seed in range(repeats)
        ]
        seconds = np.median([seconds for seconds, _ in runs])
        rate = np.median([post.real["ess"].min() / seconds for seconds, post in runs])
        converged = sum(post.converged for _, post in runs)
        lines.append(
            f"{name}, by {runs[0][1].method}: {rate:,.0f} ESS/s, {seconds:.1f} s, "
            f"{converged} of {repeats} runs converged"
        )
        if not quick:
            lines[-1] += f"; a fit takes {timed(model.fit, 3)[0]:.1f} s"
    return lines


def passage(folder: Path | None, quick: bool) -> list[str]:
    """One likelihood, on ever longer seasons; and reversible jump."""
    lines = []
    for n in (38,) if quick else (38, 76, 152):
        data = rc.scenario(rc.POPAN, n, phi=0.8, p=0.1, pent=1 / n, N=1500).simulate(1)
        model = rc.JollySeberStopover(data, "~ Time + Age", arrival_groups=4, retention_groups=2)
        params = np.zeros(len(model.param_names))
        seconds = timed(partial(model.loglike, params), 5 if quick else 2000)[0]
        lines.append(
            f"one stopover likelihood from Python, {n} days: {seconds * 1e6:.0f} microseconds"
        )
    if folder and not quick:
        files = folder / "simulated"
        model = rc.JollySeberStopover(
            rc.read(files / "sandpipers.csv"), "~ Time + Age", "~ effort", arrival_groups=4,
            retention_groups=2, occasions=pd.read_csv(files / "sandpipers-occasions.csv"),
        )  # fmt: skip
        seconds, fit = timed(model.fit, 3)
        one = timed(partial(model.loglike, fit.params.to_numpy()), 2000)[0]
        lines.append(
            f"sandpipers: one likelihood {one * 1e6:.0f} microseconds, a fit {seconds:.1f} s"
        )
        model.sample("rjmcmc", draws=10, warmup=10, seed=1)
        seconds, post = timed(partial(model.sample, "rjmcmc", seed=1))
        lines.append(f"their reversible jump: {seconds:.0f} s, converged: {post.converged}")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, help="the folder of reference data")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    warblers = dippers = large = rc.read(EXAMPLE).pool(10 if options.quick else 5)
    name, group, repeats = "wing", "fat", 1 if options.quick else 5
    moves = {"1": [0.7, 0.3], "2": [0.2, 0.8]}
    geese = rc.scenario(rc.Multistate, 5, 100, phi=0.7, p=0.4, psi=moves).simulate(1)
    if folder := options.reference:
        geese = rc.read(folder / "data" / "geese.csv")
        warblers = rc.read(folder / "simulated" / "warblers-records.csv").pool(5)
        dippers, group = rc.read(folder / "data" / "dipper.csv"), "sex"
        large, name = rc.read(folder / "data" / "rmark_example.csv"), "weight"
    rows = {
        "stopover bootstrap": bootstrap(warblers, 20 if options.quick else 10_000, repeats),
        "Gibbs, worst parameter": gibbs(dippers, 50 if options.quick else None, repeats),
        "fit with a covariate": covariate(large, name, repeats),
        "a set of 64 models": model_set(dippers, group, 2 if options.quick else 8, repeats),
        "parametric bootstrap": parametric(dippers, group, 10 if options.quick else 1000, repeats),
        "multistate fit": movement(geese, repeats),
    }
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{'work':24}{'recapture':>16}{'baseline':>16}{'ratio':>8}")
    for work, (ours, theirs, ratio) in rows.items():
        print(f"{work:24}{ours:>16}{theirs:>16}{ratio:8.0f}")
    print(
        *scaling(geese, options.quick), *random_effects(dippers, options.quick, repeats), sep="\n"
    )
    print(*passage(options.reference, options.quick), sep="\n")


if __name__ == "__main__":
    main()

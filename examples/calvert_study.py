"""The simulation study of Calvert et al. (2009): how well does a hierarchical model do?

Ten years of ten days, two states, and all animals marked on the first day. Each year's logits are
normal around the scenario's means, and are drawn afresh for each replicate. All data are simulated.

    python examples/calvert_study.py results/

Each replicate is saved in that folder as it ends, so the same command resumes a run that stopped.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import recapture as rc

YEARS, DAYS, MOVES = 10, 10, (0.15, 0.35)
ROWS = [("phi", "A"), ("phi", "B"), ("p", ""), ("psi", "A"), ("psi", "B")]
FORMULAS = {
    "phi": "~ 0 + state + (0 + state | year)",
    "p": "~ 1 + (1 | year)",
    "psi": "~ 0 + state:to_state + (0 + state:to_state | year)",
}
PARAMETERS = list(FORMULAS)
# For the hierarchical model, and for the one with independent years.
PRIORS = {
    "default": (None, None),
    "paper": (
        dict.fromkeys(PARAMETERS, rc.Normal(0, 1000**0.5)) | {"sigma": rc.InverseGamma(1e-3, 1e-3)},
        dict.fromkeys(PARAMETERS, rc.Normal(0, 0.667**-0.5)),
    ),
}


class Scenario(NamedTuple):
    phi: tuple[float, float]
    p: tuple[float, ...]  # the mean of each year
    marked: int  # in each state and year


SURVIVAL = {"high": (0.7, 0.9), "moderate": (0.4, 0.6), "low": (0.1, 0.3)}
POOR = {
    f"{level}-{p}-{n}": Scenario(phi, (p,) * YEARS, n)
    for (level, phi), p, n in product(SURVIVAL.items(), (0.2, 0.05), (200, 50))
}
SCENARIOS = {
    "good": Scenario(SURVIVAL["high"], (0.8,) * YEARS, 200),
    **POOR,
    "mixed": Scenario(SURVIVAL["moderate"], (0.2,) * 4 + (0.05,) * 3 + (0.2,) * 3, 50),
}


def simulate(scenario: Scenario, rng: np.random.Generator) -> tuple[rc.Histories, np.ndarray]:
    """The data, and the true values: (year, one of `ROWS`)."""
    means = np.array([[*scenario.phi, p, *MOVES] for p in scenario.p])
    spread = np.sqrt(rng.uniform(0.005, 0.01, len(ROWS)))
    truth = special.expit(special.logit(means) + spread * rng.standard_normal(means.shape))
    year = np.repeat(np.arange(YEARS), 2 * scenario.marked)
    state, alive = np.arange(len(year)) % 2, np.ones(len(year), dtype=bool)
    seen = [state + 1]
    for _ in range(DAYS - 1):
        alive &= rng.random(len(year)) < truth[year, state]
        state = np.where(rng.random(len(year)) < truth[year, 3 + state], 1 - state, state)
        seen.append((state + 1) * (alive & (rng.random(len(year)) < truth[year, 2])))
    ch = ["".join(symbols) for symbols in np.array(list("0AB"))[np.transpose(seen)]]
    return rc.read(pd.DataFrame({"ch": ch, "year": year + 1}), n_occasions=DAYS), truth


def scored(post: rc.Posterior, truth: np.ndarray, model: str) -> pd.DataFrame:
    """Each year's median and interval beside the truth; and as year 0, the hierarchical mean's."""
    real = post.real.fillna({"state": "", "year": 0})
    real = real[real["state"] != real["to_state"]]
    real["parameter"] = real["parameter"].str.removeprefix("mean_")
    keys = [(name, state, year) for year in range(YEARS + 1) for name, state in ROWS]
    table = pd.DataFrame(keys, columns=["parameter", "state", "year"])
    table["truth"] = np.append(special.expit(special.logit(truth).mean(axis=0)), truth)
    table = table.merge(real[["parameter", "state", "year", "median", "lower", "upper"]])
    return table.assign(model=model, converged=post.converged, divergences=post.divergences or 0)


def replicate(name: str, number: int, path: Path, priors: str, draws: int, seed: int) -> None:
    rng = np.random.default_rng([seed, list(SCENARIOS).index(name), number])
    options = {"draws": draws, "seed": int(rng.integers(2**31)), "jobs": 1}
    with warnings.catch_warnings(action="ignore", category=rc.RecaptureWarning):
        data, truth = simulate(SCENARIOS[name], rng)
        model = rc.Multistate(data, **FORMULAS)
        try:
            tables = [scored(model.sample(priors=PRIORS[priors][0], **options), truth, "pooled")]
            if name == "mixed":
                post = model.independent().sample("nuts", priors=PRIORS[priors][1], **options)
                tables.append(scored(post, truth, "independent"))
        except (rc.DataError, rc.EstimationError) as error:  # such as no recapture at all
            tables = [pd.DataFrame({"failure": [str(error)]})]
    unfinished = path.with_suffix(".part")
    pd.concat(tables).assign(scenario=name, replicate=number).to_csv(unfinished, index=False)
    unfinished.replace(path)


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    rows = rows.assign(
        bias=rows["median"] - rows["truth"],
        error=(rows["median"] - rows["truth"]).abs(),
        coverage=rows["truth"].between(rows["lower"], rows["upper"]),
        width=rows["upper"] - rows["lower"],
    )
    return rows.groupby(by, sort=False)[["bias", "error", "coverage", "width"]].mean()


def report(results: pd.DataFrame) -> None:
    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")

    if "failure" in results:
        failed = results.dropna(subset="failure")
        show("Replicates that could not be analysed", failed[["scenario", "replicate", "failure"]])
        results = results.drop(failed.index)
    pooled = results[results["model"] == "pooled"]
    for title, rows, found in (
        ("Each year's estimate", pooled[pooled["year"] > 0], 32),
        ("The hierarchical mean", pooled[pooled["year"] == 0], 29),
    ):
        table = summarise(rows, ["scenario", "parameter"])
        show(f"{title} (scenarios are survival-capture-marked)", table)
        if len(poor := table[table.index.isin(POOR, level="scenario")]):
            large = poor.index[poor["bias"].abs() >= 0.1]
            print(
                f"With poor data the mean bias is under 0.10 in {len(poor) - len(large)} of "
                f"{len(poor)} cases; the paper has {found} of 36. The exceptions here: "
                f"{', '.join(' '.join(case) for case in large) or 'none'}."
            )
    print(
        "\nThe paper's exceptions for the years: psi in low-0.05-50, and p in low-0.2-50, "
        "low-0.05-50 and low-0.05-200.\nWith good data it found no bias, and narrow intervals that "
        "all held the truth."
    )
    mixed = results[(results["scenario"] == "mixed") & (results["year"] > 0)]
    if len(mixed):
        mixed = mixed.assign(years=np.where(mixed["year"].between(5, 7), "p 0.05", "p 0.20"))
        show("Mixed data", summarise(mixed, ["parameter", "years", "model"]).sort_index())
        print("The paper found the pooled estimates nearer to the truth, with narrower intervals.")
    runs = results.drop_duplicates(["scenario", "replicate", "model"])
    print(
        f"\nOf {len(runs)} runs, {runs['converged'].sum():.0f} converged and "
        f"{(runs['divergences'] > 0).sum()} had divergences. All are in the tables."
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where replicates are saved")
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--replicates", type=int, default=25)
    parser.add_argument("--priors", choices=PRIORS, default="default")
    parser.add_argument("--draws", type=int, default=1000, help="of each of four chains")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    asked = parser.parse_args(arguments)
    folder = asked.folder / f"{asked.priors}-priors-{asked.draws}-draws-seed-{asked.seed}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = {
        (name, number): folder / f"{name}-{number}.csv"
        for number in range(asked.replicates)
        for name in asked.scenarios
    }
    left = {key: path for key, path in paths.items() if not path.exists()}
    print(f"{len(paths) - len(left)} of {len(paths)} replicates are already in {folder}")
    Parallel(asked.jobs, verbose=5)(
        delayed(replicate)(*key, path, asked.priors, asked.draws, asked.seed)
        for key, path in left.items()
    )
    report(pd.concat(map(pd.read_csv, paths.values()), ignore_index=True))


if __name__ == "__main__":
    main()

"""Agreement with the R packages marked and openCR, at the tolerances of their notes."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import one_row
from scipy.special import expit, gammaln

import recapture as rc

PEERS = Path(__file__).resolve().parents[3] / "shared" / "reference" / "peers.json"
ALL = json.loads(PEERS.read_text()) if PEERS.exists() else []
CASES = [case for case in ALL if case["id"].startswith(("cjs_", "rev_"))]
# Left out: two other likelihoods, and openCR's own treatment of losses in Pradel's model.
OTHERS = ("_poisson", "_conditional", "pradel_gamma_microtus_dot_dot_dot")
OPEN = [
    c for c in ALL if c["id"].startswith(("pradel_", "popan_")) and not c["id"].endswith(OTHERS)
]
NAMES = {"Phi": "phi", "b": "pent", "superN": "N", "N_super": "N", "lambda": "growth"}


def build(case, reference):
    options = case["options"]
    formulas = {name.lower(): text for name, text in case["formulas"].items()}
    data = rc.read(reference / "data" / case["data"], intervals=options.get("time_intervals"))
    if options.get("reverse_histories"):
        return rc.Seniority(data, gamma=formulas["phi"], r=formulas["p"])
    return rc.CJS(
        data,
        **formulas,
        occasions={"flood": [*options["flood"]["Phi"], None]} if "flood" in options else None,
        age_bins={name.lower(): edges for name, edges in options.get("age_bins", {}).items()},
        fixed=[
            rc.Fix(fix["parameter"], fix["value"], occasion=fix["occasion"])
            for fix in options.get("fixed", [])
        ],
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_peer(case, reference):
    fit = build(case, reference).fit()
    backward, last = case["id"].startswith("rev_"), fit.model.data.n_occasions
    assert fit.converged
    assert -2 * fit.llf == pytest.approx(case["neg2loglik"], abs=1e-5)
    assert len(fit.params) == case["n_beta"]
    products = [row for row in case["real"] if row["parameter"].startswith("last_")]
    assert fit.n_params == case["n_beta"] - len(products)

    for row in case["real"]:
        keys = {k: v for k, v in row.items() if k not in ("estimate", "se", "status")}
        if row in products:
            pair = fit.real[fit.real["status"] == "confounded"]
            pair = pair[pair["sex"] == row["sex"]] if "sex" in row else pair
            assert pair["estimate"].prod() == pytest.approx(row["estimate"], abs=1e-5)
            continue
        keys["parameter"] = row["parameter"].lower()
        if backward:
            keys["parameter"] = {"phi": "gamma", "p": "r"}[keys["parameter"]]
            keys |= {"occasion": last + 1 - row["occasion"]} if "occasion" in row else {}
        ours = one_row(
            fit.predict({"weight": row["weight"]}) if "weight" in row else fit.real, **keys
        )
        assert ours["status"] == row["status"]
        if row["status"] != "confounded":
            assert ours["estimate"] == pytest.approx(row["estimate"], abs=1e-5)
        assert ours["se"] == pytest.approx(row["se"] or np.nan, rel=1e-4, nan_ok=True)

    if backward and "time" in case["formulas"]["Phi"]:
        return  # the peer's reference level is the last occasion, so its coefficients differ
    betas = sorted(case["beta"].items(), key=lambda item: not item[0].lower().startswith("phi"))
    for (_, (estimate, se)), ours, our_se in zip(betas, fit.params, fit.bse, strict=True):
        assert our_se == pytest.approx(se or np.nan, rel=1e-4, nan_ok=True)
        if se is not None:
            assert ours == pytest.approx(estimate, abs=1e-5)


def build_open(case, reference):
    path, intervals = reference / "data" / case["data"], case["options"].get("time_intervals")
    formulas = {NAMES.get(k, k): "~ time" if v == "~t" else v for k, v in case["formulas"].items()}
    return getattr(rc, case["model"])(rc.read(path, intervals=intervals), **formulas)


def constant_of(case, data):
    """openCR's POPAN has ln n! where MARK has the sum of ln u!."""
    if not case["id"].startswith("popan_openCR"):
        return 0.0
    frame = data.to_frame()
    first = frame["freq"].abs().groupby(frame["ch"].str.index("1")).sum()
    return 2 * (gammaln(first.sum() + 1) - gammaln(first + 1).sum())


@pytest.mark.parametrize("case", OPEN, ids=lambda case: case["id"])
def test_pradel_and_popan(case, reference):
    fit = build_open(case, reference).fit()
    constant = constant_of(case, fit.model.data)
    assert fit.converged
    assert constant - 2 * fit.llf == pytest.approx(case["neg2loglik"], abs=1e-5)
    assert (len(fit.params), fit.n_params) == (case["n_beta"], case["hessian_rank"])

    table = pd.concat([fit.real, fit.derived])
    for row in case["real"]:
        keys = {k: row[k] for k in ("occasion", "sex") if k in row}
        if "Time" in row:
            # marked puts each Time in a set of its own, so these are no entry probabilities.
            share = expit(fit.params.filter(like="pent") @ [1, row["Time"]])
            assert row["estimate"] == pytest.approx(
                share if row["occasion"] > 1 else 1 - share, abs=1e-5
            )
            continue
        if "sex" in table and keys == {"occasion": 1}:
            keys["sex"] = "Male"  # it is derived for each group
        ours = one_row(table, parameter=NAMES.get(row["parameter"], row["parameter"]), **keys)
        assert ours["status"] == row["status"]
        if row["status"] == "ok":
            assert ours["estimate"] == pytest.approx(row["estimate"], rel=1e-5, abs=1e-5)
            assert ours["se"] == pytest.approx(row["se"], rel=1e-4)
    for name, (estimate, se) in case["beta"].items():
        parameter, _, term = name.partition(".")
        term = re.sub(r"^(t|time)(\d+)$", r"time[T.\2]", term.strip("()") or "Intercept")
        name = f"{NAMES.get(parameter, parameter)}.{term.replace('sexMale', 'sex[T.Male]')}"
        if se is not None:
            assert fit.params[name] == pytest.approx(estimate, abs=1e-5)
            assert fit.bse[name] == pytest.approx(se, rel=1e-4)


def test_all_cases_are_run(reference):
    assert (len(CASES), len(OPEN)) == (32, 21)

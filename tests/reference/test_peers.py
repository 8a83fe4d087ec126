"""Agreement with the R packages marked and openCR, at the tolerances of their notes."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracle import one_row

import recapture as rc

PEERS = Path(__file__).resolve().parents[3] / "shared" / "reference" / "peers.json"
CASES = json.loads(PEERS.read_text()) if PEERS.exists() else []
CASES = [case for case in CASES if case["id"].startswith(("cjs_", "rev_"))]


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


def test_all_cases_are_run(reference):
    assert len(CASES) == 32

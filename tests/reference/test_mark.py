"""Agreement with Program MARK, through its PIMs and through formulas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import recapture as rc

MARK = Path(__file__).resolve().parents[3] / "shared" / "reference" / "mark"
PATHS = sorted([*MARK.glob("cases/cjs-*.json"), *MARK.glob("cases/pradel-*.json")])
OPEN = sorted([*MARK.glob("cases/prad[rl]*.json"), *MARK.glob("cases/popan-*.json")])
MODELS = {"CJS": rc.CJS, "Pradel": rc.Seniority, "POPAN": rc.POPAN}
DERIVED = {
    "Net Birth+Immigration": "entries",
    "Gross Birth+Immigration": "gross_entries",
    "Population": "abundance",
    "Gross Population": "gross_N",
}


def read(case):
    groups = pd.DataFrame(case["groups"]).drop(columns="label").to_dict("list")
    if "initial_age" in case:
        groups["start"] = [case["initial_age"][f"age{level}"] for level in groups["age"]]
    return rc.read(
        MARK / case["data"],
        groups=groups or None,
        covariates=case["covariates"],
        intervals=case["time_intervals"],
    )


def from_pims(case, data):
    return MODELS.get(case["model"], rc.Pradel).from_pims(
        data, **{k: case[k] for k in ("pims", "design_matrix", "links", "fixed")}
    )


def from_formulas(case, data):
    if len(case["formulas"]) > 2:
        names = {"Phi": "phi", "Lambda": "growth"}
        columns = case.get("design_covariates", {}).get("p", {})
        return MODELS.get(case["model"], rc.Pradel)(
            data,
            **{names.get(name, name): text for name, text in case["formulas"].items()},
            occasions={name: column["values"] for name, column in columns.items()} or None,
        )
    first, second = case["formulas"].values()
    options = {"links": case["links"][0]}
    if case["model"] == "Pradel":
        return rc.Seniority(data, first, second, **options)
    if "Flood" in first:
        second = "~ high"
        options["occasions"] = {"Flood": [0, 1, 1, 0, 0, 0, 0], "high": [0, 0, 1, 0, 0, 0, 0]}
    if "period" in first:
        first, options["occasions"] = "~ 0 + period", {"period": list("abccdd")}
    if "initial_age" in case:
        first, options["initial_age"] = "~ design.age", "start"
    values = case["fixed"].values()
    fixed = [rc.Fix("p", value, occasion=case["n_occasions"]) for value in values]
    return rc.CJS(data, first, second, fixed=fixed, **options)


def reals_in_marks_order(case, fit):
    """Find each of MARK's real parameters through the cells that it has in both sets of PIMs."""
    row_of = {}
    for theirs, ours in zip(case["pims"], fit.model.pims(), strict=True):
        assert theirs["group"] == ours["group"]
        cells = zip(np.concatenate(theirs["rows"]), np.concatenate(ours["rows"]), strict=True)
        for index, row in cells:
            row_of.setdefault(index, row)
    return fit.real.iloc[[row_of[index] - 1 for index in sorted(row_of)]]


@pytest.mark.parametrize("build", [from_pims, from_formulas])
@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_mark(path, build):
    case = json.loads(path.read_text())
    mark, model = case["mark"], build(case, read(case))
    fit = model.fit()
    assert fit.converged
    # MARK's count loses a parameter at a boundary: the case's notes give 22 as right.
    undercount = case["id"] == "cjs-dipper-sext-sext"
    assert fit.n_params == mark["n_parameters"] + undercount
    if "qaicc" in mark:
        adjusted = model.fit(c_hat=mark["c_hat_applied"])
        assert adjusted.qdeviance == pytest.approx(mark["qdeviance"], abs=1e-3)
        assert adjusted.qaicc == pytest.approx(mark["qaicc"], abs=1e-3)
    ours = {"neg2loglik": -2 * fit.llf, "deviance": fit.deviance, "effective_sample_size": fit.nobs}
    ours |= {} if undercount else {"aic": fit.aic, "aicc": fit.aicc, "bic": fit.bic}
    for name in ours.keys() & mark.keys():
        rounding = 5e-3 if (name, case["evidence"]) == ("deviance", "printed table") else 1e-3
        assert ours[name] == pytest.approx(mark[name], abs=rounding), name

    real = reals_in_marks_order(case, fit)
    for theirs, row in zip(mark.get("reals", []), real.itertuples(), strict=False):
        if row.status in ("ok", "fixed") and theirs["se"] < 1:
            tolerance = 1e-4 if case["regular"] else 1e-3
            assert row.estimate == pytest.approx(theirs["estimate"], abs=tolerance)
        if row.status == "ok" and (case["regular"] or "dots" in case["features"]):
            assert row.se == pytest.approx(theirs["se"], rel=0.01)
        if row.status == "ok" and case["regular"]:
            assert [row.lower, row.upper] == pytest.approx([theirs["lcl"], theirs["ucl"]], abs=1e-4)
    if "betas" in mark:
        betas = pd.DataFrame(mark["betas"])
        assert -2 * model.loglike(betas["estimate"]) == pytest.approx(mark["neg2loglik"], abs=1e-3)
        if case["regular"]:
            assert fit.params.to_numpy() == pytest.approx(betas["estimate"], abs=1e-3)
            assert fit.bse.to_numpy() == pytest.approx(betas["se"], rel=0.01)


@pytest.mark.parametrize("build", [from_pims, from_formulas])
@pytest.mark.parametrize("path", OPEN, ids=lambda path: path.stem)
def test_pradel_and_popan(path, build):
    case = json.loads(path.read_text())
    mark, check, model = case["mark"], case["verification"], build(case, read(case))
    fit, theirs = model.fit(), pd.DataFrame(mark["reals"]).astype({"se": float})
    real = reals_in_marks_order(case, fit).reset_index()
    assert fit.converged
    assert fit.n_params == mark["n_parameters"]
    assert fit.nobs == (mark | check)["effective_sample_size"]
    # For growth, MARK's own value differs by a constant; on the capsids it stopped 3.68 short.
    best = check.get("best_neg2loglik_found", check["recomputed_neg2loglik"])
    assert -2 * fit.llf == pytest.approx(best, abs=1e-3)
    if case["id"].startswith("popan-capsid"):
        return
    tolerance = 1e-3 if case["id"].startswith("popan-chase") else 1e-4
    assert real["estimate"].tolist() == pytest.approx(
        theirs["estimate"], rel=tolerance, abs=tolerance
    )
    if case["model"] == "POPAN":
        for name, rows in mark["derived"].items():
            ours = fit.derived[fit.derived["parameter"] == DERIVED[name]]
            ours = ours[ours["occasion"] > 1] if name.startswith("Net") else ours
            rows = pd.DataFrame(rows)
            assert ours["estimate"].tolist() == pytest.approx(rows["estimate"], rel=1e-3, abs=1e-3)
            for column, label in {"se": "se", "lower": "lcl", "upper": "ucl"}.items():
                if case["regular"]:
                    assert ours[column].tolist() == pytest.approx(rows[label], rel=0.01), name
    if not case["regular"]:
        return
    ours = {"aicc": fit.aicc, "bic": fit.bic, "deviance": fit.deviance}
    assert ours == pytest.approx({name: mark[name] for name in ours}, abs=1e-3)
    assert real["se"].tolist() == pytest.approx(theirs["se"], rel=0.01)
    same_scale = real["parameter"] != "f"
    for column, label in {"lower": "lcl", "upper": "ucl"}.items():
        expected = theirs[label][same_scale].tolist()
        assert real[column][same_scale].tolist() == pytest.approx(expected, rel=0.01)
    if build is from_pims:  # formulas put the coefficients in another order
        betas = pd.DataFrame(mark["betas"])
        assert -2 * model.loglike(betas["estimate"]) == pytest.approx(mark["neg2loglik"], abs=1e-3)
        assert fit.params.to_numpy() == pytest.approx(betas["estimate"], abs=1e-3)
        assert fit.bse.to_numpy() == pytest.approx(betas["se"], rel=0.01)
    if case["model"] == "Pradrec":
        growth = {f"{i}": f"growth ^ {length}" for i, length in enumerate(case["time_intervals"])}
        rows, ours = pd.DataFrame(mark["derived"]["Lambda"]), fit.derive(growth)
        assert ours["estimate"].tolist() == pytest.approx(rows["estimate"], abs=1e-5)
        assert ours["se"].tolist() == pytest.approx(rows["se"], rel=0.01)


@pytest.mark.parametrize(
    "name",
    ["cjs-carp-trend-intervals", "cjs-dipper-flood", "cjs-dipper-phidot-pdot", "cjs-dipper-phit-pt",
     "cjs-smolt-intervals-fixed", "pradrec-fishteeth-dot", "pradrec-fishteeth-samplesize"],
)  # fmt: skip
def test_fletchers_c_hat(name, reference):
    case = json.loads((MARK / "cases" / f"{name}.json").read_text())
    mark, fit = case["mark"], from_pims(case, read(case)).fit()
    result = rc.overdispersion(fit, "fletcher")
    assert result.statistic == pytest.approx(mark["pearson_chisq"], rel=1e-4)
    assert result.df == mark["pearson_df"]
    expected = mark["fletcher_c_hat"]
    if case["source"]["mark_version"].startswith("8") or case["model"] != "CJS":
        # These divide by W / H, and later versions for CJS by (W - C) / (H - C).
        histories, plain = mark["possible_histories"], mark["pearson_chisq"] / mark["pearson_df"]
        cohorts = histories - mark["pearson_df"] - fit.n_params
        expected = plain * (histories - cohorts) / (plain / expected * histories - cohorts)
    assert result.c_hat == pytest.approx(expected, rel=1e-4)


def test_all_cases_are_run(reference):
    assert (len(PATHS), len(OPEN)) == (14, 9)


def test_real_inp_files(reference):
    for entry in json.loads((reference / "inp" / "expected.json").read_text())["files"]:
        path = reference / "inp" / entry["file"]
        if entry["expect"] == "refuse":
            with pytest.raises(rc.DataError):
                rc.read(path)
            continue
        data = rc.read(path)
        frame = data.to_frame()
        assert (data.n_animals, data.n_occasions) == (entry["animals"], entry["occasions"])
        assert -frame["freq"].clip(upper=0).sum() == entry["losses_on_capture"]
        assert len(frame.filter(like="cov").columns) == entry["covariate_columns"]

"""Agreement with Program MARK, through its PIMs and through formulas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import recapture as rc

MARK = Path(__file__).resolve().parents[3] / "shared" / "reference" / "mark"
PATHS = sorted([*MARK.glob("cases/cjs-*.json"), *MARK.glob("cases/pradel-*.json")])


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
    model = rc.CJS if case["model"] == "CJS" else rc.Seniority
    return model.from_pims(
        data, **{k: case[k] for k in ("pims", "design_matrix", "links", "fixed")}
    )


def from_formulas(case, data):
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
        assert fit.deviance / mark["c_hat_applied"] == pytest.approx(mark["qdeviance"], abs=1e-3)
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


def test_all_cases_are_run(reference):
    assert len(PATHS) == 14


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

"""Agreement with R2ucare's tests of fit, component by component."""

import json
from pathlib import Path

import pandas as pd
import pytest

import recapture as rc

PATH = Path(__file__).resolve().parents[3] / "shared" / "reference" / "gof.json"
CASES = json.loads(PATH.read_text())["single_state"] if PATH.exists() else []
TESTS = {"test3sr": "3.SR", "test3sm": "3.SM", "test2ct": "2.CT", "test2cl": "2.CL"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_r2ucare(case, reference):
    data = rc.read(reference / "data" / case["data"]).subset(**(case["subset"] or {}))
    result = rc.gof(data, ignore_states=case["states_collapsed"])
    for key, name in TESTS.items():
        theirs, ours = pd.DataFrame(case[key]["components"]), result.components
        ours = ours[ours["test"] == name]
        assert ours["occasion"].tolist() == theirs["occasion"].tolist()
        assert ours["df"].tolist() == theirs["df"].tolist()
        assert ours["method"].str.lower().tolist() == theirs["method"].str.lower().tolist()
        assert ours["chi2"].tolist() == pytest.approx(theirs["stat"], abs=1e-6, rel=1e-8)
        if "signed_test" in theirs:
            assert ours["z"].tolist() == pytest.approx(theirs["signed_test"], abs=1e-6)
            assert result.table.loc[name, "z"] == pytest.approx(
                case[key]["total"]["sign_test"], abs=1e-6
            )
    for name, total in [
        *((n, case[k]["total"]) for k, n in TESTS.items()),
        ("total", case["overall"]),
    ]:
        expected = [total["stat"], total["df"], total["p_val"]]
        assert result.table.loc[name, "chi2":"p_value"].tolist() == pytest.approx(
            expected, abs=1e-6, rel=1e-8
        )


def test_groups_add_up(reference):
    totals = [case["overall"] for case in CASES if case["id"].startswith("swift_multigroup")]
    result = rc.gof(rc.read(reference / "data" / "swift_multigroup.csv"), by="group")
    own = result.groups[result.groups["test"] == "total"]
    assert own["chi2"].tolist() == pytest.approx([total["stat"] for total in totals], abs=1e-6)
    assert result.c_hat == pytest.approx(
        sum(t["stat"] for t in totals) / sum(t["df"] for t in totals)
    )


def test_all_cases_are_run(reference):
    assert len(CASES) == 21

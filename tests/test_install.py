"""The package as a user installs it, and runs it outside the project's folder."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAIN_JOB = ["report", "examples/simulated-ringing.csv", "--pool", "5", "--seed", "1"]


def assert_main_job_runs(program, folder, *more, **variables):
    folder.mkdir()
    for arguments in (["example"], [*MAIN_JOB, *more]):
        done = subprocess.run(
            [*program, *arguments], cwd=folder, capture_output=True, env=os.environ | variables
        )
        assert done.returncode == 0, done.stderr
    page = (folder / "report.html").read_text("utf-8")
    assert "present was 12.15 days" in page and "failed, and is left out" not in page
    return page


def test_the_main_job_runs_from_an_empty_folder_on_an_old_console(tmp_path):
    quick = ["--bootstrap", "20", "--draws", "50", "--method", "gibbs", "--title", "Żwirownia 鳥"]
    plain = {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"}
    program = [sys.executable, "-m", "recapture"]
    assert "Żwirownia 鳥" in assert_main_job_runs(program, tmp_path / "søren k", *quick, **plain)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_main_job(source, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip, package = [scripts / "python", "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", package], check=True)
    assert_main_job_runs([scripts / "recapture"], tmp_path / "empty")

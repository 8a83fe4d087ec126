"""The package as a user installs it, and runs it outside the project's folder."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from commands import run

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


# Typer is told that it is on Windows, and home folders are found as they are there.
AS_ON_WINDOWS = """
import ntpath, os, types, typer.core
from recapture.cli._main import main
os.path.expanduser = ntpath.expanduser
typer.core.os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
main()
"""


def test_windows_does_not_take_a_formula_for_a_home_folder(example, tmp_path):
    home = {"USERPROFILE": str(tmp_path / "ann"), "USERNAME": "ann"}
    arguments = ["fit", example, "--pool", "10", "--phi", "~ fat"]
    command = [sys.executable, "-c", AS_ON_WINDOWS, *arguments]
    done = subprocess.run(command, capture_output=True, env=os.environ | home)
    assert b"phi(fat)" in done.stdout, done.stderr


def test_a_tilde_is_the_home_folder_but_may_begin_a_name(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert run("example", "~/birds").exit_code == 0
    assert run("convert", "~/birds/simulated-ringing.csv", "~/all.inp", "--pool", 10).exit_code == 0
    assert run("fit", "~/all.inp", "--save", "~/fit.rcap", "--export", "~fit.csv").exit_code == 0
    assert run("report", "~/fit.rcap", "-o", "~/fit.html").exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"home", "~fit.csv"}
    assert (tmp_path / "home" / "fit.html").exists()

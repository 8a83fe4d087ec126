import gc
import os
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, settings

import recapture as rc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None,
    max_examples=int(os.environ.get("RECAPTURE_FUZZ_ROUNDS", "50")),
    suppress_health_check=[HealthCheck.too_slow],
)  # fmt: skip
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command line does


@pytest.fixture(scope="session")
def reference():
    """The folder of real data and peers' results, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not in ../shared/reference")
    return folder


@pytest.fixture(scope="session")
def dippers(reference):
    return rc.read(reference / "data" / "dipper.csv")


@pytest.fixture(scope="session")
def example():
    """The project's own simulated ringing file."""
    return Path(__file__).parents[1] / "examples" / "simulated-ringing.csv"


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    """Writes sheets, given as lists of rows, with a library that the package does not use."""

    def workbook(*only, name="data.xlsx", **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in (sheets or {"Sheet1": only[0]}).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return workbook

"""Running the command line within the test's process."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from recapture.cli._main import app


def run(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def as_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def column(records, name):
    return pytest.approx(pd.DataFrame(records)[name].astype(float).tolist(), nan_ok=True)

"""The package's errors and warnings."""

import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

QUIET: ContextVar[bool] = ContextVar("quiet", default=False)  # set, it silences `warn`


class RecaptureError(Exception):
    """The parent of every error that the package raises on purpose."""


class DataError(RecaptureError, ValueError):
    """The data cannot be read, or cannot support the analysis."""


class ModelError(RecaptureError, ValueError):
    """A formula, design, prior or option is wrong."""


class EstimationError(RecaptureError):
    """An estimate could not be computed."""


class ClusterError(RecaptureError):
    """A cluster cannot be reached, or cannot do the work."""


class RecaptureWarning(UserWarning):
    """The parent of every warning that the package gives."""


class DataWarning(RecaptureWarning):
    """Something in the data deserves a look."""


class EstimationWarning(RecaptureWarning):
    """An estimate cannot be taken at face value."""


class ConvergenceWarning(EstimationWarning):
    """An optimiser or a sampler stopped before it had converged."""


def warn(messages: Iterable[str], category: type[RecaptureWarning]) -> None:
    """Give each warning, attributed to the first caller outside the package."""
    package = Path(__file__).parent
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    for message in () if QUIET.get() else messages:
        warnings.warn(message, category, stacklevel=level)

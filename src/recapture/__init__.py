"""Capture-recapture analysis: selection by AIC, stopover durations, and MLE beside Bayes.

The names exported here are the public interface. Each is imported when it is first used, which
keeps the command line quick to start.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from recapture._errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    EstimationError,
    EstimationWarning,
    ModelError,
    RecaptureError,
    RecaptureWarning,
)

if TYPE_CHECKING:
    from recapture.data._histories import Histories
    from recapture.data._read import read

_HOMES = {
    "Histories": "data._histories",
    "read": "data._read",
}

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "EstimationError",
    "EstimationWarning",
    "Histories",
    "ModelError",
    "RecaptureError",
    "RecaptureWarning",
    "read",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)

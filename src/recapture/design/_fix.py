"""Fixed cells."""

from dataclasses import dataclass
from typing import Any

from recapture._arguments import as_list, is_number
from recapture._errors import ModelError


@dataclass(frozen=True, init=False, repr=False)
class Fix:
    """Hold a real parameter at a value: `Fix("p", 1.0, occasion=7)`.

    Each keyword names a design variable, a column of the data or a column of `occasions`, and
    gives one value or a list. With no keyword the whole parameter is fixed. Survival and
    seniority are fixed per unit of time.
    """

    parameter: str
    value: float
    where: dict[str, Any]

    def __init__(self, parameter: str, value: float, /, **where: Any) -> None:
        object.__setattr__(self, "parameter", parameter)
        object.__setattr__(self, "value", probability(value, f"The fixed value of {parameter}"))
        object.__setattr__(self, "where", where)

    def __repr__(self) -> str:
        picks = "".join(f", {name}={value!r}" for name, value in self.where.items())
        return f"Fix({self.parameter!r}, {self.value:g}{picks})"


def probability(value: Any, what: str) -> float:
    if not is_number(value) or not 0 <= value <= 1:
        raise ModelError(f"{what} must be a probability from 0 to 1, not {value!r}.")
    return float(value)


def fixes_of(fixed: Any) -> list[Fix]:
    fixes = as_list(fixed)
    if not all(isinstance(fix, Fix) for fix in fixes):
        raise ModelError('fixed must be a list such as [rc.Fix("p", 1.0, occasion=7)].')
    return fixes

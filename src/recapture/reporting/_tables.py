"""The tables and the notes of any result, by name."""

from typing import Any

import pandas as pd

from recapture.results._bootstrap import Bootstrap
from recapture.results._check import Check
from recapture.results._comparison import Comparison
from recapture.results._fit import Fit
from recapture.results._gof import GoodnessOfFit
from recapture.results._hypothesis import HypothesisTest
from recapture.results._jumps import JumpPosterior
from recapture.results._overdispersion import Overdispersion
from recapture.results._posterior import Posterior
from recapture.results._predictive import PredictiveCheck
from recapture.results._profile import Profile
from recapture.results._selection import Selection
from recapture.results._simulation import SimulationStudy
from recapture.results._stopover import Stopover

# The main table comes first. `statistics` are the fields after the bar, as one row.
_NAMES = {
    Fit: "real derived coefficients | llf n_params aic aicc bic deviance nobs c_hat converged",
    Bootstrap: "real derived replicates | n n_failed parametric seed",
    Profile: "real | level",
    Posterior: "real derived model_probabilities coefficients priors | method chains draws seed "
    "converged",
    JumpPosterior: "real derived group_probabilities priors acceptance | method chains draws seed "
    "converged",
    Selection: "table | criterion c_hat",
    Stopover: "overall table weights | unit method tail bootstrap n_failed n_infinite seed",
    Comparison: "table methods |",
    Check: "occasions groups covariates m_array | n_animals n_occasions",
    GoodnessOfFit: "table groups components | c_hat",
    Overdispersion: "statistics simulated | method c_hat se statistic df p_value n seed",
    PredictiveCheck: "table by_day | p_value n seed",
    HypothesisTest: "table | statistic df p_value r_squared",
    SimulationStudy: "table estimates | n seed",
}


def tables_of(result: Any) -> dict[str, pd.DataFrame]:
    """Those that are not empty, with any labels of their rows as columns."""
    names, fields = (part.split() for part in _NAMES[type(result)].split("|"))
    tables = {}
    for name in dict.fromkeys([*names, *["statistics"] * bool(fields)]):
        if name == "statistics":
            table = pd.DataFrame([{field: getattr(result, field) for field in fields}])
        elif name == "methods":
            table = pd.DataFrame(result.methods.items(), columns=["method", "meaning"])
        elif name == "coefficients":
            table = result._coefficients() if isinstance(result, Fit) else result._coefficients
        else:
            table = getattr(result, name)
        if table is not None and len(table):
            tables[name] = flat(table)
    return tables


def flat(table: pd.DataFrame) -> pd.DataFrame:
    return (table.reset_index() if table.index.names[0] else table).rename(columns=str)


def notes_of(result: Any) -> list[str]:
    """Its findings and doubts, and those of its model or its data."""
    if isinstance(result, Check):
        return [*result.guesses, *result.doubts]
    subject = getattr(result, "model", None) or getattr(result, "data", None)
    best = result.best if isinstance(result, Selection) else None
    notes = [*getattr(result, "findings", ()), *result.notes, *getattr(subject, "notes", ())]
    return list(dict.fromkeys([*notes, *(notes_of(best) if best else ())]))

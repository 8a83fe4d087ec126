"""The columns that code a formula's factors. formulaic chooses the contrasts.

Factor i is called `fi`, and its levels are 0, 1, ... A numeric one has 0 levels and stands in as
ones. A set of models asks for the same few codings again and again, so small ones are kept.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recapture._types import Floats, Ints

_WORTH_KEEPING = 50_000  # entries


class Contrasts(NamedTuple):
    terms: tuple[tuple[int, ...], ...]  # each as the factors that it multiplies
    n_levels: tuple[int, ...]  # (factor,)

    @property
    def names(self) -> tuple[str, ...]:
        return _specification(self).column_names

    def matrix(self, codes: Ints) -> Floats:
        """(row, column), from each row's level of each factor. It must not be written to."""
        if len(codes) * len(self.names) > _WORTH_KEEPING:
            return _matrix(self, codes)
        return _kept_matrix(self, codes.astype(np.int64).tobytes(), len(codes))

    def frame(self, codes: Ints) -> pd.DataFrame:
        columns = {
            f"f{i}": pd.Categorical.from_codes(codes[:, i], range(n)) if n else 1.0
            for i, n in enumerate(self.n_levels)
        }
        return pd.DataFrame(columns, range(len(codes)))


@lru_cache(maxsize=64)
def _specification(contrasts: Contrasts) -> Any:
    import formulaic

    terms = [":".join(f"f{i}" for i in term) or "1" for term in contrasts.terms]
    n_levels = np.maximum(contrasts.n_levels, 1).astype(np.int64)
    every_level = np.arange(n_levels.max(initial=1))[:, None] % n_levels
    return formulaic.model_matrix(
        " + ".join(["0", *terms]), contrasts.frame(every_level)
    ).model_spec


def _matrix(contrasts: Contrasts, codes: Ints) -> Floats:
    return _specification(contrasts).get_model_matrix(contrasts.frame(codes)).to_numpy(dtype=float)


@lru_cache(maxsize=64)
def _kept_matrix(contrasts: Contrasts, codes: bytes, n_rows: int) -> Floats:
    shape = (n_rows, len(contrasts.n_levels))
    return _matrix(contrasts, np.frombuffer(codes, dtype=np.int64).reshape(shape))

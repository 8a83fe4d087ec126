"""What was read, and what looks wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recapture.data._histories import Histories
from recapture.results import _text
from recapture.results._result import Result

_MOST_SHOWN = 120  # occasions
_WIDTH = 96


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Result):
    """What `check` found.

    Attributes:
        data: The histories.
        groups: The animals with each value of each factor that has at most 20.
        covariates: The kind and range of each, and the number of animals that miss it.
        occasions: The animals `caught`, `new`, `recaptured` and `lost` on each occasion, and
            whether it was `sampled`.
        m_array: As from `Histories.m_array`; None past 1,000 occasions.
        reading: How the source was read, where its content left no doubt.
        guesses: What could have been meant otherwise, and what was left out.
        doubts: What looks like a mistake in the data.
    """

    data: Histories
    groups: pd.DataFrame
    covariates: pd.DataFrame
    occasions: pd.DataFrame
    m_array: pd.DataFrame | None
    reading: tuple[str, ...]
    guesses: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def n_animals(self) -> int:
        return self.data.n_animals

    @property
    def n_occasions(self) -> int:
        return self.data.n_occasions

    def summary(self) -> _text.Summary:
        states = (s if s == label else f"{s} = {label}" for s, label in self.data.states.items())
        several = _text.paragraph(f"States: {', '.join(states)}") * (len(self.data.states) > 1)
        return _text.summary(
            repr(self.data),
            several,
            _bullets("How it was read", self.reading),
            _text.table(self.groups, {}, "Groups"),
            _text.table(self.covariates, {}, "Covariates"),
            *self._by_occasion(),
            _bullets("Guesses", self.guesses) or "No guesses.",
            _bullets("Doubts", self.doubts) or "No doubts.",
        )

    def _by_occasion(self) -> list[str]:
        table = self.occasions
        if self.m_array is None or len(table) > _MOST_SHOWN:
            return [
                _text.paragraph(
                    f"{table['caught'].sum():,} captures on {(table['caught'] > 0).sum():,} of the "
                    f"occasions. To see the captures on each, and the m-array, pool them into "
                    f"{_MOST_SHOWN} or fewer."
                )
            ]
        shown = table.drop(columns=["sampled", *["lost"] * (not table["lost"].any())])
        shown["note"] = np.where(table["sampled"], "", "no sampling")
        title = (
            "The m-array: animals released on each occasion, by the occasion of their next capture"
        )
        return [_text.table(shown, {}, "Captures"), f"{title}\n{_in_blocks(self.m_array)}"]

    def __repr__(self) -> str:
        return self.summary()


def _bullets(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(_text.paragraph(line, "- ") for line in lines)]) if lines else ""


def _in_blocks(m_array: pd.DataFrame) -> str:
    """The upper triangle, cut into blocks of columns that fit a page."""
    later = m_array.columns[1:-1]
    width = 1 + max(len(str(m_array[later].max(axis=None))), len(str(later[-1])))
    size, blocks = (_WIDTH - 26) // width, []
    for start in range(0, len(later), size):
        columns = later[start : start + size]
        lines = ["occasion released   never " + "".join(f"{c:>{width}}" for c in columns)]
        for occasion, row in m_array.iloc[: start + size].iterrows():
            cells = "".join(f"{row[c] if c > occasion else '':>{width}}" for c in columns)
            lines.append(f"{occasion:>8} {row['released']:>8} {row['never']:>7} {cells}")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)

"""Several answers to one question."""

from dataclasses import dataclass

import pandas as pd

from recapture._arrays import in_order_seen
from recapture.results import _text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` found.

    Attributes:
        table: One row for each parameter and method: the keys of `real`, then `method`,
            `estimate` (for a posterior, its mean), `se`, `lower`, `upper`, and a `note` where
            the methods disagree.
        methods: What each label in `method` stands for, with its seed and its priors.
        notes: What holds for the comparison as a whole.
    """

    table: pd.DataFrame
    methods: dict[str, str]
    notes: tuple[str, ...]
    _heading: str

    def summary(self) -> _text.Summary:
        table, keys = self.table, _text.key_names(self.table)
        number = in_order_seen(table[keys])
        wide = table[keys].groupby(number).first()
        values = table[["estimate", "lower", "upper"]].itertuples(index=False)
        cells = pd.Series([_text.with_interval(row, decimals=3) for row in values], number)
        for method in self.methods:
            wide[method] = cells[(table["method"] == method).to_numpy()]
        reasons = list(dict.fromkeys(note for note in table["note"] if note))
        marks = table["note"].map({"": ""} | {note: f"[{i + 1}]" for i, note in enumerate(reasons)})
        wide["note"] = marks.groupby(number).agg(lambda some: "".join(dict.fromkeys(some)))
        return _text.summary(
            self._heading,
            _text.table(wide, {}, "Estimates with 95% intervals"),
            "\n".join(_text.paragraph(note, f"[{i + 1}] ") for i, note in enumerate(reasons)),
            "\n".join(_text.paragraph(text, f"{label}: ") for label, text in self.methods.items()),
            notes=self.notes,
        )

    def __repr__(self) -> str:
        return self.summary()

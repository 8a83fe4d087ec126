"""A result as Jupyter shows it."""

from typing import Any

from recapture.reporting._page import Block, Items, Text, fragment, table
from recapture.reporting._tables import notes_of, tables_of
from recapture.results._stopover import Stopover
from recapture.results._subject import data_of

_LEFT_OUT = ("replicates", "estimates", "simulated", "components", "m_array", "acceptance")
_MOST_ROWS = 60


def as_html(result: Any) -> str:
    model, data = getattr(result, "model", result), data_of(result)
    name = getattr(model, "name", "")
    blocks: list[Block] = [Text(type(result).__name__ + f": {name}" * bool(name))]
    blocks += [Text(repr(data))] * (data is not None)
    alarm = result._alarm if isinstance(result, Stopover) else ""
    blocks += [Text(f"Caution: {alarm}")] * bool(alarm)
    for key, frame in tables_of(result).items():
        if key not in _LEFT_OUT:
            blocks.append(table(frame, key, key.replace("_", " "), most=_MOST_ROWS))
    notes = [note for note in notes_of(result) if note != alarm]
    return fragment([*blocks, *[Items(notes)] * bool(notes)])

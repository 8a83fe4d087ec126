"""Simulate a spring passage of shorebirds, bird by bird, and write its two files.

15,000 birds come in two waves. Three in four stay briefly, and the others long.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

BIRDS, KINDS = 15_000, (["capture", "resight", "capture", "resight", "none"] * 4)[:19]


def passage(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The histories of the marked birds, and the table of occasions."""
    rng, kind = np.random.default_rng(seed), np.array(KINDS)
    day, effort = np.arange(1, len(kind) + 1), rng.integers(4, 13, len(kind))
    early = rng.random(BIRDS) < 0.4
    arrival = np.ceil(np.where(early, rng.normal(4, 1.5, BIRDS), rng.normal(11, 2, BIRDS)))
    arrival = arrival.clip(1, len(day))[:, None]
    stay = rng.geometric(np.where(rng.random(BIRDS) < 0.75, 0.6, 0.15))[:, None]
    present = (arrival <= day) & (day < arrival + stay)
    chance = np.select([kind == "capture", kind == "resight"], [expit(-3.5 + 0.1 * effort), 0.4])
    found = present & (rng.random(present.shape) < chance)
    marked = np.logical_or.accumulate(found & (kind == "capture"), axis=1)
    symbols = np.where(kind == "none", ".", np.where(kind == "capture", 1, 2) * (found & marked))
    ch = pd.Series(["".join(row) for row in symbols[marked[:, -1]]], name="ch")
    days = pd.DataFrame({"kind": kind, "nets": effort, "count": (found & ~marked).sum(axis=0)})
    days = days.astype({"nets": "Int64", "count": "Int64"})
    days["nets"], days["count"] = (
        days["nets"].where(kind == "capture"),
        days["count"].where(kind == "resight"),
    )
    return ch.value_counts().sort_index().rename("freq").reset_index(), days


if __name__ == "__main__":
    for name, table in zip(("passage", "passage-days"), passage(seed=1), strict=True):
        table.to_csv(Path(__file__).with_name(f"simulated-{name}.csv"), index=False)

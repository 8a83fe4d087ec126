"""Make `simulated-ringing.csv`: an invented autumn at a ringing site. No real bird is in it.

Birds arrive in a broad wave, stay for an exponential time with a mean of 6 days, and are caught
with a chance of 0.07 on each day that they are present. So the true `per_arrival` is 6 days, and
the true `total` about 12. `fat` and `wing` have no effect.
"""

from pathlib import Path

import numpy as np
import pandas as pd

BIRDS, DAYS, MEAN_STAY, DAILY_CAPTURE = 2600, 60, 6.0, 0.07


def records(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    arrival = rng.normal(24, 20, (BIRDS, 1))
    departure = arrival + rng.exponential(MEAN_STAY, (BIRDS, 1))
    present = (arrival <= np.arange(DAYS)) & (np.arange(DAYS) < departure)
    day, bird = np.nonzero((present & (rng.random(present.shape) < DAILY_CAPTURE)).T)
    return pd.DataFrame(
        {
            "ring": [f"SIM{number + 1:04d}" for number in pd.factorize(bird)[0]],
            "date": pd.Timestamp("2024-08-15") + pd.to_timedelta(day, "D"),
            "fat": rng.choice(["high", "low"], BIRDS)[bird],
            "wing": rng.normal(66, 2, BIRDS).round(1)[bird],
        }
    )


if __name__ == "__main__":
    path = Path(__file__).with_name("simulated-ringing.csv")
    records(seed=1).to_csv(path, index=False, lineterminator="\n")

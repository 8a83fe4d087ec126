"""Time the reading of simulated records, beside plain pandas in the same run.

    python benchmarks/reading.py [--quick]

Each read has a process of its own, so that its peak memory is its own. It needs Linux or macOS.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import apart, peak_megabytes

import recapture as rc


def write_records(path: Path, n: int, days: int) -> None:
    rng = np.random.default_rng(1)
    animal = rng.integers(n * 2 // 5, size=n)
    table = pd.DataFrame(
        {
            "ring": pd.Series(animal).map("AB{:07d}".format),
            "date": pd.Timestamp("2001-08-01") + pd.to_timedelta(rng.integers(days, size=n), "D"),
            "species": "Reed Warbler",
            "sex": np.array(["F", "M"])[animal % 2],
            "mass": (10 + animal % 50 / 10).round(1),
        }
    )
    if path.suffix == ".csv":
        table.to_csv(path, index=False)
    else:
        table.to_excel(path, index=False, engine="xlsxwriter")


def ours(path: Path) -> int:
    return rc.read(path).n_animals


def baseline(path: Path) -> int:
    """The distinct captures of each ring and its first record, with no checks."""
    table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")
    table["date"] = pd.to_datetime(table["date"])
    captures = table.sort_values(["ring", "date"]).drop_duplicates(["ring", "date"])
    return len(captures.drop_duplicates("ring"))


def measured(read: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    start = time.perf_counter()
    animals = read(path)
    return animals, time.perf_counter() - start, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    cases = [(10**5, 100, "csv"), (10**6, 100, "csv"), (10**6, 7300, "csv"), (10**6, 100, "xlsx")]
    cases, repeats = ([(1000, 100, "csv")], 1) if parser.parse_args().quick else (cases, 3)
    print("  records  days  file  recapture    memory    pandas  ratio")
    with tempfile.TemporaryDirectory() as folder:
        for n, days, kind in cases:
            path = Path(folder) / f"records.{kind}"
            apart(write_records, path, n, days)
            runs = [[apart(measured, f, path) for f in (ours, baseline)] for _ in range(repeats)]
            (animals, seconds, memory), (theirs, their_seconds, _) = np.median(runs, axis=0)
            assert animals == theirs
            print(
                f"{n:9,}{days:6}{kind:>6}{seconds:9.1f} s{memory:7.0f} MB{their_seconds:8.1f} s"
                f"{seconds / their_seconds:7.1f}"
            )


if __name__ == "__main__":
    main()

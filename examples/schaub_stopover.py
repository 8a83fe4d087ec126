"""Stopover duration as by Schaub, Pradel, Jenni and Lebreton (2001), on simulated warblers.

The birds' whole stay is much longer than the time from their first capture to their last.
"""

import recapture as rc


def main() -> rc.Stopover:
    data = rc.read(rc.example()).pool(5)
    print(rc.gof(data), end="\n\n")
    stay = rc.stopover(data, bootstrap=10_000, night_migrant=True, seed=1)
    print(stay.summary())
    total, minimum = stay.overall.loc[["total", "minimum"], "estimate"]
    print(f"\nThe total stay is {total / minimum:.1f} times the minimum one.")
    return stay


if __name__ == "__main__":
    main()

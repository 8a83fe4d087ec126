"""Running independent pieces of work on several cores, and telling of their progress."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from recapture._arguments import whole_number
from recapture._errors import RecaptureWarning

_Result = TypeVar("_Result")
Advance = Callable[[int], None]
Reporter = Callable[[str, int], AbstractContextManager[Advance]]


@contextmanager
def _silent(_description: str, _total: int) -> Iterator[Advance]:
    yield lambda _steps: None


REPORTER: ContextVar[Reporter] = ContextVar("reporter", default=_silent)


def task(description: str, total: int) -> AbstractContextManager[Advance]:
    """A job of `total` steps, shown by whichever reporter is in force."""
    return REPORTER.get()(description, total)


@contextmanager
def quietly() -> Iterator[None]:
    """Show no progress, and give none of the package's warnings, for jobs within a larger one."""
    token = REPORTER.set(_silent)
    try:
        with warnings.catch_warnings(action="ignore", category=RecaptureWarning):
            yield
    finally:
        REPORTER.reset(token)


def each(function: Callable[[Any], _Result], pieces: Sequence[Any], jobs: Any) -> Iterator[_Result]:
    """The results in order. Threads suffice, because the kernels release the GIL."""
    workers = -1 if jobs in (None, -1) else whole_number(jobs, "jobs", 1)
    if workers == 1 or len(pieces) == 1:
        return map(function, pieces)
    from joblib import Parallel, delayed

    run = Parallel(workers, prefer="threads", return_as="generator")
    return run(delayed(function)(piece) for piece in pieces)


def in_batches(
    batch: Callable[[slice, np.random.Generator], Sequence[Any]],
    n: int,
    size: Any,
    seed: Any,
    jobs: Any,
    description: str,
) -> list[Any]:
    """Do `n` replicates, about `size` at a time, and join the arrays that each batch returns.

    Each batch has its own random stream, so the number of workers makes no difference. The seed
    may be a list, for runs that must be independent of each other.
    """
    size, results = int(np.clip(size, 1, 250)), []

    def one(start: int) -> Sequence[Any]:
        rng = np.random.default_rng([*np.atleast_1d(seed), start])
        return batch(slice(start, min(start + size, n)), rng)

    with task(description, n) as advance:
        for result in each(one, range(0, n, size), jobs):
            results.append(result)
            advance(len(result[0]))
    return [np.concatenate(arrays) for arrays in zip(*results, strict=True)]


def settled_seed(seed: Any) -> int:
    """The user's seed, or a fresh one that the result records so that it can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    return whole_number(seed, "seed", 0)

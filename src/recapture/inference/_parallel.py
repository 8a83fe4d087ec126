"""Running independent pieces of work on several cores, and telling of their progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from recapture._arguments import whole_number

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


def each(function: Callable[[Any], _Result], pieces: Sequence[Any], jobs: Any) -> Iterator[_Result]:
    """The results in order. Threads suffice, because the kernels release the GIL."""
    workers = -1 if jobs in (None, -1) else whole_number(jobs, "jobs", 1)
    if workers == 1 or len(pieces) == 1:
        return map(function, pieces)
    from joblib import Parallel, delayed

    run = Parallel(workers, prefer="threads", return_as="generator")
    return run(delayed(function)(piece) for piece in pieces)


def settled_seed(seed: Any) -> int:
    """The user's seed, or a fresh one that the result records so that it can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    return whole_number(seed, "seed", 0)

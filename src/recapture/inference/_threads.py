"""Threads that stop when their caller does, which those of joblib cannot."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from threading import Event, Lock
from typing import Any, TypeVar

from recapture._interrupt import STOP, check

_Result = TypeVar("_Result")
_PATIENCE = 0.1  # seconds; on Windows, Ctrl-C cannot end a wait


def in_threads(
    function: Callable[[Any], _Result], pieces: Sequence[Any], workers: int
) -> Iterator[_Result]:
    """The results in order. When the iterator is dropped, the threads give up their pieces."""
    stop = Event()
    pool = ThreadPoolExecutor(workers, "recapture", initializer=STOP.set, initargs=(stop,))
    try:
        waiting = [pool.submit(function, piece) for piece in pieces][::-1]
        while waiting:
            while not wait(waiting[-1:], _PATIENCE).done:
                check()
            yield waiting.pop().result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _Limit:
    """BLAS has one setting for the whole process, so the last to leave restores it."""

    lock, users = Lock(), 0
    original: Any = None


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_algebra() -> Iterator[None]:
    with _Limit.lock:
        if not _Limit.users:
            _Limit.original = _pools().limit(limits=1)
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.original.restore_original_limits()

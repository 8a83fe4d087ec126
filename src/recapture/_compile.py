"""Compilation by Numba, with a cache that cannot go stale."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return sha256(b"".join(text for text in sources if b"@compiled" in text)).hexdigest()[:8]


_DIGEST = _digest()


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use, keep the result on disk, and release the GIL while running.

    Numba checks its cache against the function's own file only, so an engine would keep an old
    copy of a kernel from another file. A digest of all compiled sources in the name prevents it.
    """
    function.__qualname__ += f"_{_DIGEST}"
    decorate = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast("_Function", decorate(function))


def compiled_in_any_order(function: _Function) -> _Function:
    """`compiled`, and free to add up in any order, so that long sums use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract"})

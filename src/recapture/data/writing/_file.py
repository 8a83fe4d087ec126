"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from recapture._arguments import path_of
from recapture._errors import DataError


def refuse_unwritable(path: Path) -> None:
    """Find the usual faults before a long analysis, and not after it."""
    try:
        folder, taken = path_of(path).parent, path_of(path).is_dir()
        usable = folder.is_dir() and os.access(folder, os.W_OK)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None
    if taken:
        raise DataError(f"{path} is a folder. Give the name of a file.")
    if not usable:
        raise DataError(f"Cannot write {path}: the folder {folder} is missing or read-only.")


def write_whole(path: Path, content: bytes, inputs: Iterable[Path]) -> None:
    """Write beside the target, then swap it in. None of `inputs` may be the target."""
    draft = None
    try:
        target = path.resolve()
        exists = target.exists()
        if exists and any(one.exists() and target.samefile(one) for one in inputs):
            raise DataError(f"{path} is the input, and is never overwritten. Choose another name.")
        if exists and not target.is_file():
            raise DataError(f"{path} is a folder or a device. Give the name of a file.")
        if exists and not os.access(target, os.W_OK):
            raise DataError(f"{path} is read-only. Choose another name.")
        draft = target.with_name(f".recapture-{uuid4().hex}.part")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if exists:
            shutil.copymode(target, draft)
        draft.replace(target)
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot write {path}: {reason}. Nothing was changed.") from None
    finally:
        if draft is not None:
            with suppress(OSError):
                draft.unlink()

"""From a file to its text."""

import codecs
import re
from pathlib import Path

from recapture._errors import DataError


def load(path: Path) -> str:
    """Read UTF-8, UTF-16 with its mark, or Windows-1252, with any line ends."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if wide else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if not text.strip():
            raise DataError(f"{path} is empty. It should hold capture histories or records.")
        return re.sub("\r\n?", "\n", text).rstrip("\x1a")
    raise DataError(f"{path} is not a text file. Save it as CSV, in UTF-8.")

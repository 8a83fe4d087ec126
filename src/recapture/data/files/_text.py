"""From a file to its bytes, and from bytes to text."""

import codecs
import re
from hashlib import sha256
from pathlib import Path

from recapture._arguments import counted
from recapture._errors import DataError
from recapture.data import _limits
from recapture.data._log import Log

_PIECE = 10**6
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_OTHER_FILES = {
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!": "is compressed. Unpack it first",
    rb"%PDF": "is a PDF. Save the table itself as CSV or xlsx",
    rb"\{\\rtf": "is rich text (RTF). Save it as plain text",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "is HTML or XML. Open it, and save it as CSV or xlsx",
    rb'\s*(\[\s*)?\{\s*"': "is JSON. Save it as CSV, or pass a DataFrame",
    rb"\xd0\xcf\x11\xe0": "is an old (.xls) or password-protected workbook. Save it as xlsx or CSV",
}
_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0xDC00 + byte)
    for byte in range(0x80, 0x100)
}


def read_bytes(path: Path, log: Log) -> bytes:
    try:
        with path.open("rb") as file:
            fits, pieces = path.stat().st_size <= _limits.FILE_BYTES, []
            while fits and (piece := file.read(_PIECE)):  # a pipe does not tell its size
                pieces.append(piece)
                fits = len(pieces) * _PIECE <= _limits.FILE_BYTES
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {path}: {reason}. Check the path.") from None
    if not fits:
        raise DataError(
            f"{path} is larger than the limit of {_limits.FILE_BYTES // 10**6:,} MB. Keep only "
            "the species and the columns that you need."
        )
    log.files.append(path.resolve())
    content = b"".join(pieces)
    log.digests.append((path.name, sha256(content).hexdigest()))
    return content


def decode(raw: bytes, path: Path, encoding: str | None, log: Log) -> str:
    """Return the text, with one kind of line end."""
    for start, advice in _OTHER_FILES.items():
        if re.match(start, raw[:1000].removeprefix(codecs.BOM_UTF8)):
            raise DataError(f"{path} {advice}.")
    encoding = encoding or _wide_encoding(raw)
    if encoding is None:
        text, encoding = _narrow(raw)
    else:
        try:
            text = raw.decode(encoding)
        except (LookupError, TypeError):
            raise DataError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
        except ValueError as error:
            raise DataError(f"{path} is not text in {encoding}: {error}.") from None
    head = text[:10_000]
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19]", head))
    if controls > len(head) / 100 or head.count("\0") > len(head) / 2:
        raise DataError(f"{path} is not a text file. Save it as CSV or xlsx.")
    if not text.isascii() and (unknown := re.search("[\ud800-\udfff]", text)):
        line = len(text[: unknown.end()].splitlines())
        raise DataError(
            f"Line {line} of {path} is text in neither UTF-8 nor Windows-1252. Save the file in "
            "UTF-8, or name its encoding with encoding."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if nulls := text.count("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        log.doubts.append(
            f"Left out: {counted(nulls, 'NUL byte')}, the first on line {line}. They may be "
            "padding, or a sign that the file is damaged."
        )
        text = text.replace("\0", "")
    if not text or text.isspace():
        raise DataError(f"{path} is empty. It should hold capture histories or records.")
    log.facts.append(f"Encoding: {encoding}.")
    return text


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark, or by the zero in every second byte."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 3:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None


def _narrow(raw: bytes) -> tuple[str, str]:
    """Bytes that are not UTF-8 are Windows-1252. A file added to on two machines has both."""
    try:
        return raw.decode(), "UTF-8"
    except UnicodeDecodeError:
        text = raw.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda b: _WINDOWS[ord(b[0])], text), "Windows-1252"

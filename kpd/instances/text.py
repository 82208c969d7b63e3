"""From a file's bytes to its text, within a bound on size."""

import json
import lzma
import re
from pathlib import Path

from kpd.errors import KpdError, UsageError

# Twenty times PrefLib's largest pool. The bound holds after decompression.
MAX_BYTES = 256 * 2**20
_XZ_MAGIC = b"\xfd7zXZ\0"
# Code pages only: a file that declares UTF-16 has often been saved again as UTF-8, and the reverse.
_XML_ENCODING = re.compile(
    rb"""<\?xml[^>]*encoding=["']((?:iso-8859|windows|latin|cp|gb|big5|euc|koi8|shift)[\w-]*)["']""", re.I
)


def read_text(path: Path) -> str:
    """Return the file unpacked and decoded, with "\\n" for every kind of line end."""
    raw = _read_bytes(path)
    declared = _XML_ENCODING.match(raw)
    # The JSON module's detector knows UTF-8, UTF-16 and UTF-32, with and without a byte-order mark.
    encoding = declared[1].decode() if declared else json.detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise KpdError(f"{path}, line 1: the encoding {encoding!r} is unknown") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise KpdError(f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8.") from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise KpdError(f"{path} is empty")
    return text


def quote(value: object) -> str:
    """Quote a value from the file, short enough for a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def _read_bytes(path: Path) -> bytes:
    try:
        with (
            path.open("rb") as file,
            lzma.open(file) if file.peek().startswith(_XZ_MAGIC) else file as content,
        ):
            raw = content.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except (lzma.LZMAError, EOFError, MemoryError) as error:
        raise KpdError(f"{path} is a damaged xz file: {error}") from None
    if len(raw) > MAX_BYTES:
        raise KpdError(f"{path} holds more than {MAX_BYTES // 2**20} MiB, the most that kpd reads")
    return raw

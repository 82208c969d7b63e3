"""Any supported file as rows of text. The format is told from the bytes, since endings are often wrong."""

import io
import struct
import zipfile
import zlib
from dataclasses import replace
from lzma import LZMAError
from pathlib import Path
from xml.parsers.expat import ExpatError

from kpd.core.messages import Plain, Prose, compose
from kpd.intake.sheets import limits, ods, xls, xlsx
from kpd.intake.sheets.delimited import decode, read_delimited
from kpd.intake.sheets.grid import Locked, Row, Sheet, TooLarge, UnreadableFile
from kpd.intake.sheets.json_tables import read_json, read_parquet
from kpd.intake.sheets.workbook import Package

__all__ = [
    "SUFFIXES",
    "UNREAD_WORKBOOKS",
    "Row",
    "Sheet",
    "UnreadableFile",
    "parse_sheets",
    "read_bytes",
    "read_sheets",
]

SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt"),
    *(".xlsx", ".xlsm", ".xls", ".ods"),
    *(".parquet", ".json", ".jsonl", ".ndjson"),
)
UNREAD_WORKBOOKS = (".xlsb", ".numbers")
"""These are opened only to be refused: passing one over would lose a center."""
# What the parsers underneath raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, LZMAError, ExpatError, struct.error),
    *(ValueError, LookupError, ArithmeticError, EOFError, OSError, RuntimeError),
)


def read_sheets(path: Path) -> list[Sheet]:
    """A file's sheets, or an UnreadableFile that names the file and the cause."""
    try:
        return parse_sheets(read_bytes(path))
    except UnreadableFile as error:
        raise UnreadableFile(
            replace(error.message, before=compose("prefix.file", path=Plain(str(path))))
        ) from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            oversize = path.stat().st_size > limits.MAX_FILE_BYTES
            data = b"" if oversize else file.read()
    except PermissionError:
        raise UnreadableFile(compose("unreadable_file.in_use")) from None
    except OSError as error:
        raise UnreadableFile(
            compose("unreadable_file.not_opened", cause=Prose(str(error.strerror)))
        ) from None
    if oversize:
        raise TooLarge(limits.MAX_FILE_BYTES, "bytes")
    return data


def parse_sheets(data: bytes, encoding: str | None = None) -> list[Sheet]:
    """The sheets in a file's bytes. `encoding` is that of a text file which is not Unicode."""
    try:
        return _parse(data, encoding)
    except _DAMAGE:
        raise UnreadableFile(compose("unreadable_file.damaged")) from None


def _parse(data: bytes, encoding: str | None) -> list[Sheet]:
    if data.startswith(b"PK\x03\x04"):
        return _parse_zip(data)
    if data.startswith(xls.SIGNATURE):
        return xls.read_xls(data)
    if data.startswith(b"PAR1"):
        return [read_parquet(data)]
    if data.startswith(b"%PDF"):
        raise UnreadableFile(compose("unreadable_file.pdf"))
    text, guessed_encoding = decode(data, encoding)
    start = "".join(text[:1000].split())[:2]
    if start in ("[{", "[[", "[]", '{"', "{}"):
        return read_json(text)
    if start.lower() in ("<?", "<!", "<h", "<t"):
        raise UnreadableFile(compose("unreadable_file.web_page"))
    return [read_delimited(text, guessed_encoding)]


def _parse_zip(data: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        package = Package(archive)
        if xlsx.WORKBOOK in package.parts:
            return xlsx.read_xlsx(package)
        if ods.CONTENT in package.parts:
            return ods.read_ods(package)
        if "encrypted-package" in package.parts:
            raise Locked
        if "xl/workbook.bin" in package.parts:
            raise UnreadableFile(compose("unreadable_file.xlsb"))
        if any(part.startswith("index/") and part.endswith(".iwa") for part in package.parts):
            raise UnreadableFile(compose("unreadable_file.numbers"))
    raise UnreadableFile(compose("unreadable_file.archive"))

"""The one way in for files: unpack, decode, and turn what can go wrong into a clear error."""

import codecs
import gzip
import io
import math
import re
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO, cast

from .._errors import QuakegravError

SIZE_LIMIT = 2**29  # bytes, packed or unpacked. A field of degree 2190 takes 250 MB.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not valid in the file's encoding are taken one by one, so the rest keeps its accents."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("quakegrav-cp1252", _as_windows_1252)


class WrongKind(QuakegravError):
    """The file is not of the kind that was asked for, as opposed to being a damaged one of that kind."""


def _limited(stream: BinaryIO, path: Path) -> bytes:
    blocks: list[bytes] = []
    size = 0
    while block := stream.read(2**22):
        size += len(block)
        if size > SIZE_LIMIT:
            raise QuakegravError(f"{path} unpacks to more than the limit of {SIZE_LIMIT >> 20} MB.")
        blocks.append(block)
    return b"".join(blocks)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped or a zip of one file, whatever its name."""
    try:
        if path.is_dir():
            raise QuakegravError(f"{path} is a folder; a file is needed here.")
        if path.stat().st_size > SIZE_LIMIT:
            raise QuakegravError(f"{path} is larger than the limit of {SIZE_LIMIT >> 20} MB for one file.")
        with path.open("rb") as file:
            data = _limited(file, path)
    except FileNotFoundError:
        raise QuakegravError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise QuakegravError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            return _limited(cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(data))), path)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [name for name in archive.namelist() if not name.startswith("__MACOSX") and name[-1:] != "/"]
            if "[Content_Types].xml" in members:
                raise WrongKind(f"{path} is a spreadsheet or document. Save it as CSV or plain text.")
            if len(members) != 1:
                raise WrongKind(f"{path} is an archive of {len(members)} files. Unpack it first.")
            return _limited(cast(BinaryIO, archive.open(members[0])), path)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError):
        raise QuakegravError(f"{path} cannot be unpacked: it is cut short or damaged. Get it again.") from None
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    head = data[:400]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if "\0" in data[:4000].decode(encoding or "utf-8", errors="ignore"):
        raise WrongKind(f"{path} is not a text file.")
    text = data.decode(encoding or "utf-8", errors="quakegrav-cp1252")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.isascii():
        text = text.replace("\u2212", "-").replace("\u00a0", " ").replace("\ufeff", "")
    return text.removesuffix("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def to_number(word: str) -> float | None:
    """The finite number that a word spells, with Fortran's D exponent allowed, or None."""
    try:
        value = float(word.replace("D", "E").replace("d", "e"))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in word else None


def numbers(words: list[str], path: Path, line: int) -> list[float]:
    """The words as finite numbers, or an error that names the file, the line and the word."""
    values = []
    for word in words:
        if (value := to_number(word)) is None:
            raise QuakegravError(f"{path}, line {line}: '{word[:40]}' is not a number.")
        values.append(value)
    return values

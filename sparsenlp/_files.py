"""Files as people save them: compressed or not, in UTF-8 or UTF-16, with any line ends."""

import codecs
import os
import warnings
from collections.abc import Iterable
from typing import TypeAlias

FilePath: TypeAlias = "str | os.PathLike[str]"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unzipped(path: FilePath, data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    import gzip
    import zlib

    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path}: the gzip data are truncated or damaged ({error})") from None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and (data[0] == data[2] == 0) != (data[1] == data[3] == 0):
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def read_bytes(path: FilePath) -> bytes:
    """The contents without compression or a byte-order mark. Wide text becomes UTF-8, and bare CR line ends LF."""
    with open(path, "rb") as file:
        return as_text(path, unzipped(path, file.read()))


def as_text(path: FilePath, data: bytes) -> bytes:
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise ValueError(f"{path}: the file begins as {encoding.upper()} text, but is not: {error}") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def read_lines(path: FilePath) -> list[str]:
    """The lines of a text file, without those that trail it blank."""
    data = read_bytes(path)
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warnings.warn(f"{path}: line {line} is not UTF-8, so its bytes are shown as escapes", stacklevel=2)
        text = data.decode(errors="backslashreplace")
    text = text.rstrip("\x1a").rstrip()
    return text.replace("\r\n", "\n").split("\n") if text else []


def write_whole(path: FilePath, pieces: Iterable[bytes]) -> None:
    """Writes the file whole or not at all: a reader never sees a part of it."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):  # a device or a pipe stays one
        with open(path, "wb") as file:
            return file.writelines(pieces)
    temporary = f"{path}.{os.getpid()}.part"
    try:
        with open(temporary, "wb") as file:
            file.writelines(pieces)
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)


def stem_of(path: str) -> str:
    """The path without .nl or .nl.gz, in either case."""
    for ending in (".gz", ".nl"):
        path = path[: -len(ending)] if path.lower().endswith(ending) else path
    return path


def find_file(stem: str, ending: str) -> str | None:
    """The file with this stem and ending, in either case and compressed or not."""
    names = (stem + end for plain in (ending, ending + ".gz") for end in (plain, plain.upper()))
    return next(filter(os.path.isfile, names), None)

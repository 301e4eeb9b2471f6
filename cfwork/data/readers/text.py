"""The bytes of a file: unpacked, within the limits, and as UTF-8 with one kind of line end."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cfwork.data.readers.table import Job, LoadError

File = Path | zipfile.Path

MAX_LINE = 16 * 2**20
MAX_UNPACKED = 8 * 2**30

_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252, with Latin-1 for the five bytes that it leaves out.
_WESTERN = "".join(bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(256))


def damaged(name: str, cause: object) -> LoadError:
    return LoadError(f"{name} is cut short or damaged ({cause}). Copy or download it again.")


def check_size(name: str, size: int) -> None:
    if size > MAX_UNPACKED:
        raise LoadError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED / 2**30:g} GiB. "
            "Keep only the user, item and rating columns, or save it as Parquet."
        )


def unpack(file: File) -> bytearray:
    """All the bytes of a file, which may be compressed."""
    size = file.stat().st_size if isinstance(file, Path) else file.root.getinfo(file.at).file_size
    check_size(file.name, size)
    data = bytearray()
    try:
        with file.open("rb") as raw:
            start = raw.peek(8)  # type: ignore[attr-defined]
            stream = next((_PACKERS[m](raw) for m in _PACKERS if start.startswith(m)), raw)
            line_start = 0
            while block := stream.read(2**18):
                if (last := max(block.rfind(b"\n"), block.rfind(b"\r"))) >= 0:
                    line_start = len(data) + last
                data += block
                check_size(file.name, len(data))
                if len(data) - line_start > MAX_LINE:
                    raise LoadError(
                        f"{file.name}, line {line_at(data, len(data))}: the line is longer than "
                        f"the limit of {MAX_LINE / 2**20:g} MiB. Put each row on its own line."
                    )
    except (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise damaged(file.name, error) from None
    except (OSError, RuntimeError) as error:  # RuntimeError: a zip's password or rare method
        if getattr(error, "errno", None):
            raise
        raise LoadError(f"{file.name} cannot be unpacked ({error}). Unpack it by hand.") from None
    return data


def line_at(data: bytearray, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def to_utf8(data: bytearray, name: str, job: Job) -> bytearray:
    """Recode text in place, and end every line, the last too, with one newline."""
    encoding = job.encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        try:
            data[:] = data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
        except UnicodeError as error:
            offset = getattr(error, "start", 0)
            if encoding:
                raise LoadError(
                    f"{name}, line {line_at(data, offset)}: the text is not {encoding}, or is cut "
                    "short. Give its encoding, such as encoding='cp1252'."
                ) from None
            _refuse_binary(data, name)
            data[:] = _western(data.removeprefix(codecs.BOM_UTF8), offset, name, job).encode()
    if b"\r" in data:
        data[:] = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _refuse_binary(data, name)
    if data.endswith(b"\x1a"):  # the end-of-file mark of DOS
        del data[-1]
    if not data.endswith(b"\n"):
        data += b"\n"
    return data


def read_text(file: File, job: Job) -> bytearray:
    return to_utf8(unpack(file), file.name, job)


def _marked_encoding(data: bytearray) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytearray, name: str) -> None:
    if (offset := data.find(0)) >= 0:
        raise LoadError(
            f"{name}, line {line_at(data, offset)}: a zero byte, so this is damaged or is not "
            "text. Save it as CSV, xlsx or Parquet; unpack a tar or 7z archive first; or give "
            "encoding=."
        )


def _western(data: bytearray, offset: int, name: str, job: Job) -> str:
    """Read text that is not UTF-8. No file says which code page it uses, so show the result."""
    mixed = data.decode(errors="surrogateescape")
    strays = len(mixed) - len(data.decode(errors="ignore"))
    if len(data) - len(mixed) >= strays:  # much of it is UTF-8, as when two files were joined
        job.warn(
            f"{name} is UTF-8 but for some bytes, the first on line {line_at(data, offset)}, "
            "which were read as Windows-1252. If that is wrong, give encoding=."
        )
        return mixed.translate({0xDC00 + i: _WESTERN[i] for i in range(128, 256)})
    text = data.decode("latin-1").translate(_WESTERN)
    around = text[max(offset - 20, 0) : offset + 20]
    word = re.findall(r"\w*[^\x00-\x7f]+\w*", around) or [around]
    # Western words have no long runs of accents, no controls, and no signs inside them.
    foreign = re.search(r"[^\x00-\x7f]{4}|[\x80-\x9f]|[a-z][³¹¿][a-z]", text)
    (job.warn if foreign else job.note)(
        f"{name} is not UTF-8 and was read as Windows-1252 (Latin-1), which gives {word[0]!r} on "
        f"line {line_at(data, offset)}. If that is wrong, give encoding=, such as 'cp1251'."
    )
    return text

"""Delimited text. Where `regular` cannot parse it, `csv` does, or names the line at fault."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from cfwork.data.readers import regular, rows
from cfwork.data.readers.table import Job, LoadError, Table, side_by_side

SEPARATORS = ("::", "\t", ";", "|", ",", " ")
_STAND_IN = "\x1f"  # both parsers want a separator of one character


def read(text: bytearray, name: str, job: Job) -> Table:
    """Parse UTF-8 text, which is changed in place to spare a copy."""
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        job.sep = job.sep or declared[1].decode()
        del text[: declared.end()]
    sep = job.sep = job.sep or _guess_separator(text, job)
    if sep == " " and b"\t" in text:
        text[:] = text.replace(b"\t", b" ")
    if len(sep.encode()) > 1:
        _shorten_separators(text, sep.encode())
        sep = _STAND_IN
    # A quote after a backslash and before more text is never plain CSV: it is an escape.
    if (
        job.quote == '"'
        and b"\\" in text
        and re.search(rb'\\"[^"\n%s]' % re.escape(sep.encode()), text)
    ):
        text[:] = text.replace(b'\\"', b'""')
    head = list(islice(_records(text, sep, name, job, quiet=True), rows.HEAD_ROWS))
    start = rows.find_start(head, name, job)
    columns = regular.parse(text, sep, job.quote, start, head)
    if columns is None:
        return rows.gather(_records(text, sep, name, job), start, name, job)
    header = f"line {start.header_line}"
    return Table(name, start.labels, columns, lambda row: f"line {start.data_line + row}", header)


def _shorten_separators(text: bytearray, sep: bytes) -> None:
    """Put the stand-in for `sep`, in place. NumPy can share the work between threads."""

    def shorten(span: tuple[int, int]) -> int:
        block = np.frombuffer(text, np.uint8, span[1] - span[0], span[0])
        starts = (block[:-1] == sep[0]) & (block[1:] == sep[1])
        if len(sep) > 2 or (starts[:-1] & starts[1:]).any():  # ":::" is not two separators
            short = np.frombuffer(block.tobytes().replace(sep, _STAND_IN.encode()), np.uint8)
        else:
            block[1:] += starts * np.uint8((ord(_STAND_IN) - sep[1]) % 256)
            short = block.compress(np.append(~starts, True))
        block[: len(short)] = short
        return len(short)

    spans, end = regular.whole_lines(text, 0, 2**18), 0
    sizes = side_by_side(shorten, spans, worth_it=len(spans) > 8)
    for (start, _), size in zip(spans, sizes, strict=True):
        text[end : end + size] = text[start : start + size]
        end += size
    del text[end:]


def _lines(text: bytearray) -> Iterator[str]:
    """Decode a block at a time, so that a look at the first lines is cheap."""
    for start, end in regular.whole_lines(text, 0, 2**16):
        yield from io.StringIO(text[start:end].decode(), newline="\n")


def _guess_separator(text: bytearray, job: Job) -> str:
    """The one that cuts the most lines into the same number of cells, three or more if it can."""
    head = list(islice(filter(str.strip, _lines(text)), rows.HEAD_ROWS))
    head = [line for line in head if not line.startswith(rows.COMMENT)] or head
    if job.quote:
        quote = re.escape(job.quote)
        joined = re.sub(f"(?<!\\w){quote}[^{quote}]*{quote}", "x", "".join(head))
        head = joined.split("\n")

    def agreement(sep: str) -> tuple[int, int]:
        widths = Counter(len(line.split(None if sep == " " else sep)) for line in head)
        # Titles and names hold spaces too, so spaces need a clear lead.
        lines = max((n for width, n in widths.items() if width > 2), default=0)
        if sep == " " and any(max(agreement(other)) * 2 > lines for other in SEPARATORS[:4]):
            return 0, 0
        return lines, widths[2]

    return max(SEPARATORS, key=agreement)


def _records(
    text: bytearray, sep: str, name: str, job: Job, quiet: bool = False
) -> Iterator[rows.Row]:
    """Each row that is not empty, with the line on which it starts."""
    spanned: list[str] = []

    def lines() -> Iterator[str]:
        for line in _lines(text):
            spanned.append(line.strip(" \n") + "\n" if sep == " " else line)
            yield spanned[-1]
        spanned.append("")  # reached within a row only if a quote is still open

    dialect: dict = {"delimiter": sep, "quotechar": job.quote or None, "skipinitialspace": True}
    line = 1
    try:
        for cells in csv.reader(lines(), **dialect):
            if len(spanned) > 1:
                list(csv.reader(spanned, strict=True, **dialect))
                if not quiet and all(part.count(sep) >= len(cells) - 1 for part in spanned):
                    quiet = True
                    job.warn(
                        f"A quoted cell on line {line} runs over lines that look like ratings. "
                        "If they are, give quote=''."
                    )
            if cells:
                yield line, cells
            line += len(spanned)
            spanned.clear()
    except csv.Error as error:
        raise LoadError(
            f"{name}, line {line}: a quote is not closed, or a cell is too long ({error}). "
            "If quotes are plain text in this file, give quote=''."
        ) from None

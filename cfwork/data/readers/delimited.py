"""Delimited text. Arrow parses a regular file; `csv` takes the rest and names the line at fault."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from cfwork.data.readers import rows
from cfwork.data.readers.table import Job, LoadError, Table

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
        text[:], sep = text.replace(sep.encode(), _STAND_IN.encode()), _STAND_IN
    # A quote after a backslash and before more text is never plain CSV: it is an escape.
    if (
        job.quote == '"'
        and b"\\" in text
        and re.search(rb'\\"[^"\n%s]' % re.escape(sep.encode()), text)
    ):
        text[:] = text.replace(b'\\"', b'""')
    head = list(islice(_records(text, sep, name, job, quiet=True), rows.HEAD_ROWS))
    start = rows.find_start(head, name, job)
    table = _regular(text, sep, start, name, job)
    return table or rows.gather(_records(text, sep, name, job), start, name, job)


def _lines(text: bytearray) -> Iterator[str]:
    """Decode a block at a time, so that a look at the first lines is cheap."""
    offset = 0
    while offset < len(text):
        end = text.find(b"\n", offset + 2**16) + 1 or len(text)
        yield from io.StringIO(text[offset:end].decode(), newline="\n")
        offset = end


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


def _regular(text: bytearray, sep: str, start: rows.Start, name: str, job: Job) -> Table | None:
    """The table, if each line is one row of the right width."""
    offset = 0
    for _ in range(start.data_line - 1):
        offset = text.index(b"\n", offset) + 1
    quoted = bool(job.quote) and text.find(job.quote.encode(), offset) >= 0
    if quoted:
        last_line = text[text.rfind(b"\n", 0, -1) + 1 :]
        if last_line.count(job.quote.encode()) % 2 or f"{sep} {job.quote}".encode() in text:
            return None
    keys = [str(i) for i in range(len(start.labels))]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(offset)),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=2**20 + 100 * len(keys)),
            pyarrow.csv.ParseOptions(
                delimiter=sep, quote_char=job.quote or False, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(keys, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quoted and parsed.num_rows != text.count(b"\n", offset):
        return None
    header = f"line {start.header_line}"
    return Table(
        name, start.labels, parsed.columns, lambda row: f"line {start.data_line + row}", header
    )

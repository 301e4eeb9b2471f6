"""The quick way through delimited text in which each line is one row of the right width."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cfwork.data.readers.rows import Row, Start
from cfwork.data.readers.table import side_by_side

BLOCK = 2**21
# Arrow's default pool maps large new regions for each thread, and touching those is slow.
_POOL = pa.system_memory_pool()


def whole_lines(text: bytearray, first: int, size: int) -> list[tuple[int, int]]:
    """The text from `first` on, as spans of about this size that end at line ends."""
    cuts = [first]
    while cuts[-1] < len(text):
        cuts.append(text.find(b"\n", cuts[-1] + size) + 1 or len(text))
    return list(pairwise(cuts))


def parse(
    text: bytearray, sep: str, quote: str, start: Start, head: list[Row]
) -> list[pa.ChunkedArray] | None:
    """The columns, as text or plain whole numbers. None if the lines are not regular."""
    first = 0
    for _ in range(start.data_line - 1):
        first = text.index(b"\n", first) + 1
    spans = whole_lines(text, first, BLOCK)
    quoted = bool(quote) and text.find(quote.encode(), first) >= 0
    if not spans or (quoted and f"{sep} {quote}".encode() in text):
        return None
    keys = [str(i) for i in range(len(start.labels))]
    first_rows = [cells for line, cells in head if line >= start.data_line]
    # A hundred columns are a wide table, whose cells are read as text in any case.
    samples = (
        dict(zip(keys, zip(*first_rows, strict=False), strict=False)) if len(keys) < 100 else {}
    )
    whole = {
        key: pa.int32() if max(map(len, cells)) < 8 else pa.int64()
        for key, cells in samples.items()
        if all(map(str.isdecimal, cells))
    }
    few = {key for key, cells in samples.items() if len(set(cells)) * 5 < len(cells)} - set(whole)

    def parse_block(span: tuple[int, int]) -> list[pa.Array]:
        size = span[1] - span[0]
        block = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(span[0], size)),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=size + 1, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=sep, quote_char=quote if quoted else False, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(keys, pa.string())
            ),
            memory_pool=_POOL,
        )
        if quoted:
            last_line = text[text.rfind(b"\n", 0, span[1] - 1) + 1 : span[1]]
            if len(block) != text.count(b"\n", *span) or last_line.count(quote.encode()) % 2:
                raise pa.ArrowInvalid("a quote runs past the end of a line")
        block = block.combine_chunks(_POOL)
        return [
            pc.dictionary_encode(cells, memory_pool=_POOL)
            if key in few
            else _shrink(cells, whole.get(key))
            for key, cells in zip(keys, block.to_batches()[0].columns, strict=True)
        ]

    try:
        blocks = side_by_side(parse_block, spans, worth_it=len(spans) > 1)
    except pa.ArrowInvalid:
        return None
    columns = []
    for chunks in zip(*blocks, strict=True):
        kind = chunks[0].type if len({chunk.type for chunk in chunks}) == 1 else pa.string()
        columns.append(pa.chunked_array([chunk.cast(kind) for chunk in chunks]))
    return columns


def _shrink(cells: pa.Array, kind: pa.DataType | None) -> pa.Array:
    """Cells as whole numbers, but only if those would be written back as the same text."""
    if kind is None:
        return cells
    with suppress(pa.ArrowInvalid):
        numbers = cells.cast(kind, memory_pool=_POOL)
        _, offsets, characters = cells.buffers()
        starts = np.frombuffer(offsets, np.int32, len(cells) + 1)
        # A sign or a leading zero comes before "1" in ASCII.
        early = np.flatnonzero(np.frombuffer(characters, np.uint8).take(starts[:-1]) < ord("1"))
        if (starts[early + 1] - starts[early] == 1).all():
            return numbers
    return cells

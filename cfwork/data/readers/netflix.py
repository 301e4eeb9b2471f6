"""The Netflix Prize layout: a "movie:" line, then a "user,rating,date" line for each rating."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cfwork.data.readers.table import LoadError, Table
from cfwork.data.readers.text import line_at

_TYPES = {"user": pa.int32(), "rating": pa.int8(), "date": pa.date32()}
_BAD_LINE = rb"(?m)^(?!\d+:$|\d+,\d,\d{4}-[01]\d-[0-3]\d$|$)"


def read(parts: Iterable[tuple[str, bytearray]], name: str) -> Table:
    """One table from the names and texts of some files."""
    table = pa.concat_tables(_read_part(*part) for part in parts)
    return Table(name, table.column_names, table.columns)


def _read_part(name: str, text: bytearray) -> pa.Table:
    if b" " in text or b"\t" in text:
        text = bytearray(re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", text))
    try:
        # A movie's line becomes a row with the rating -1, so that one call parses the whole file.
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.replace(b":\n", b",-1,1970-01-01\n")),
            pyarrow.csv.ReadOptions(column_names=list(_TYPES)),
            convert_options=pyarrow.csv.ConvertOptions(column_types=_TYPES, null_values=[]),
        )
        is_movie = table["rating"].to_numpy() == -1
    except pa.ArrowInvalid:
        is_movie = np.zeros(1, bool)
    if not is_movie[0] or is_movie.sum() != text.count(b":"):
        bad = re.search(_BAD_LINE, text)
        raise LoadError(
            f"{name}, line {line_at(text, bad.start()) if bad else 1}: a Netflix Prize file has a "
            "line such as '8:', then lines such as '1488844,3,2005-09-06'. This one is cut short, "
            "or holds no ratings, as probe.txt and qualifying.txt do."
        )
    starts = np.flatnonzero(is_movie)
    movies = np.repeat(table["user"].to_numpy()[starts], np.diff(starts, append=len(table)))
    return table.add_column(1, "movie", pa.array(movies)).filter(pa.array(~is_movie))

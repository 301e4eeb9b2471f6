"""Item titles: from the caller, or from a MovieLens or Netflix file beside the ratings."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cfwork.data.ids import key_of
from cfwork.data.ratings import Ratings
from cfwork.data.readers import delimited
from cfwork.data.readers.columns import role_of
from cfwork.data.readers.table import Job, LoadError
from cfwork.data.readers.text import File, read_text

# The files that have no header and no quoting, each with the pattern of an id and a title.
_PATTERNS = {
    "movies.dat": r"(.+?)::(.*?)(?:::.*)?",
    "u.item": r"(.+?)\|(.*?)(?:\|.*)?",
    "movie_titles.txt": r"(\d+),(?:\d*|NULL),(.*)",
    "movie_titles.csv": r"(\d+),(?:\d*|NULL),(.*)",
}
TITLE_FILES = [name + end for name in (*_PATTERNS, "movies.csv") for end in ("", ".gz")]


def beside(file: File) -> list[File]:
    parent: Any = file.parent
    folders = [parent, parent.parent] if parent.name == "training_set" else [parent]
    found = [folder / name for folder in folders for name in TITLE_FILES if name != file.name]
    return [candidate for candidate in found if candidate.is_file()]


def find(given: Any, file: File | None, ratings: Ratings, job: Job) -> dict[str, str]:
    """Titles by `key_of(item)`. A file that the caller did not ask for can only cost a note."""
    if isinstance(given, Mapping | pd.Series):
        return {key_of(item): str(title) for item, title in given.items() if pd.notna(title)}
    asked = isinstance(given, str | os.PathLike)
    if not asked and not isinstance(given, bool | None):
        raise LoadError("titles= takes a path, a mapping from item to title, or False.")
    nearby = beside(file) if file is not None and given is not False else []
    for source in [Path(given).expanduser()] if asked else nearby:
        try:
            titles = _read(source, job)
        except (LoadError, OSError) as error:
            if asked:
                raise
            job.note(f"The titles in {source.name} were left out. {error}")
            continue
        titled = sum(key in titles for key in ratings.items.keys.tolist())
        share = f"{titled:,} of {ratings.n_items:,} items"
        if asked or titled > ratings.n_items / 2:
            job.note(f"Titles for {share} are from {source.name}.")
            return titles
        job.note(f"The titles in {source.name} were left out: they match only {share}.")
    return {}


def _read(file: File, job: Job) -> dict[str, str]:
    own = Job()
    try:
        text = read_text(file, Job(encoding="utf-8") if job.encoding else own)
    except LoadError:
        text = read_text(file, Job(encoding=job.encoding))
    if pattern := _PATTERNS.get(file.name.removesuffix(".gz")):
        pairs = re.findall(f"(?m)^{pattern}$", text.decode())
    else:
        # The reader looks for three cells, and a file of titles may have two.
        first_line = text[: text.index(b"\n")].decode()
        own.sep = max(delimited.SEPARATORS[:-1], key=first_line.__contains__)
        own.header = any(map(role_of, first_line.split(own.sep))) or None
        table = delimited.read(text, file.name, own)
        labels = [str(label).lower() for label in table.labels]
        if len(labels) < 2:
            raise table.error(None, "a file of titles needs a column of ids and one of titles.")
        place = next((i for i, label in enumerate(labels) if "title" in label), 1)
        ids = next((i for i, label in enumerate(labels) if label.endswith("id")), int(not place))
        pairs = list(
            zip(*(table.columns[i].cast("string").to_pylist() for i in (ids, place)), strict=True)
        )
    return {item.strip(): title.strip() for item, title in pairs if title.strip()}

"""Finding the ratings in a folder or a zip archive."""

import re
import zipfile
from contextlib import ExitStack
from pathlib import Path

from cfwork.data.readers.table import LoadError, listed
from cfwork.data.readers.text import File, damaged
from cfwork.data.readers.titles import TITLE_FILES

PACKED = r"(\.gz|\.bz2|\.xz)?"
NETFLIX = rf"(mv_\d+|combined_data_\d+)\.txt{PACKED}"
_RATINGS = rf"(?i)((.*[-_])?ratings?\.[a-z]+|u\.data|.*\.inter){PACKED}"
_NOT_DATA = r"(?i)(readme|licen[cs]e|terms|checksums).*|.*\.(md|html|pdf|py|ipynb|sh|pl)"


def enter(path: Path, cleanup: ExitStack) -> File:
    """The top of a zip archive, which can be walked like a folder. Other paths are unchanged."""
    if not path.is_file():
        return path
    with path.open("rb") as file:
        if file.read(2) != b"PK" or file.read(2) not in (b"\x03\x04", b"\x05\x06"):
            return path
    try:
        archive = cleanup.enter_context(zipfile.ZipFile(path))
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise damaged(path.name, error) from None
    return path if "xl/workbook.xml" in archive.namelist() else zipfile.Path(archive)


def entries(folder: File) -> list[File]:
    hidden = (".", "__MACOSX", "~$")
    found = [entry for entry in folder.iterdir() if not entry.name.startswith(hidden)]
    return sorted(found, key=lambda entry: entry.name)


def rating_files(folder: File, name: str, member: str | None, depth: int = 3) -> list[File]:
    """The one file of ratings, or all the parts of the Netflix Prize."""
    inside = entries(folder)
    files = [entry for entry in inside if entry.is_file()]
    folders = [entry for entry in inside if entry.is_dir()]
    data = [f for f in files if not re.fullmatch(_NOT_DATA, f.name) and f.name not in TITLE_FILES]
    if member is not None:
        if (folder / member).is_file():
            return [folder / member]
    elif parts := [file for file in files if re.fullmatch(NETFLIX, file.name)]:
        if len({re.sub(r"\.txt.*", "", part.name) for part in parts}) == len(parts):
            return parts
    elif (folder / "training_set").is_dir():
        folders, data = [folder / "training_set"], []
    else:
        usual = [file for file in data if re.fullmatch(_RATINGS, file.name)]
        if len(usual or data + folders) == 1 and data:
            return usual or data
    if len(folders) == 1 and not data and depth:
        return rating_files(folders[0], name, member, depth - 1)
    if not inside:
        raise LoadError(f"{name} is empty: there are no ratings in it.")
    problem = f"has no file {member!r}" if member else "has no one file that is clearly the ratings"
    contents = listed((entry.name + "/" * entry.is_dir() for entry in inside), 30)
    raise LoadError(f"{name} {problem}. It holds {contents}. Choose a file with member=.")

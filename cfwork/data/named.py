"""The data sets that `load` knows by name, and their download."""

import os
from pathlib import Path

from cfwork.data.readers.table import LoadError
from cfwork.files import bundled
from cfwork.progress import headless

BASE_URL = "https://files.grouplens.org/datasets/movielens/"
CHECKSUMS = {
    "ml-100k": "0e33842e24a9c977be4e0107933c0723",
    "ml-1m": "c4d9eecfca2ab87c1945afe126590906",
    "ml-10m": "ce571fd55effeba0271552578f2648bd",
    "ml-32m": "d472be332d4daa821edc399621853b57",
}
NAMES = ("sample", *CHECKSUMS)


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("CFWORK_DATA") or pooch.os_cache("cfwork")).expanduser()


def fetch(name: str) -> Path:
    """The folder or archive of a named set, downloaded if the cache has no sound copy."""
    if name == "sample":
        return bundled("data/sample")
    import pooch

    archive, url = cache_folder() / f"{name}.zip", f"{BASE_URL}{name}.zip"
    download = pooch.HTTPDownloader(progressbar=not headless(), chunk_size=2**16, timeout=20)
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, logger.disabled or headless()
    try:
        # pooch moves the file into place only once its checksum is right.
        pooch.retrieve(url, f"md5:{CHECKSUMS[name]}", archive.name, archive.parent, None, download)
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if type(error) is ValueError else error
        stale = " The copy that is there now has the wrong checksum." if archive.exists() else ""
        raise LoadError(
            f"{name} could not be downloaded ({cause}). Fetch {url} by hand and put it, still "
            f"zipped, at {archive}.{stale} CFWORK_DATA moves that folder. You can also give "
            "load the path of a copy, or use 'sample', which needs no download."
        ) from None
    finally:
        logger.disabled = was_disabled
    return archive

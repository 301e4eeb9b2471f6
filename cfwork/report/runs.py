"""One run of one notebook: the executed notebook, its tables, its page, and a receipt."""

import hashlib
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import nbformat

import cfwork
from cfwork.checks import as_list
from cfwork.data.loading import stamp
from cfwork.files import write_text
from cfwork.notebook import records_in
from cfwork.report import notebooks, page

RECEIPTS = ".cfwork"
RECEIPT_VERSION = 1


def digest(content: Any) -> str:
    raw = (
        content
        if isinstance(content, bytes)
        else json.dumps(content, sort_keys=True, default=str).encode()
    )
    return hashlib.sha256(raw).hexdigest()


@cache
def _code_digest() -> str:
    package = Path(cfwork.__file__).parent
    files = sorted(path for path in package.rglob("*") if path.suffix in (".py", ".js", ".css"))
    return digest(b"".join(path.read_bytes() for path in files))


@dataclass
class Run:
    notebook: Path
    parameters: dict[str, Any]  # those that the notebook lacks are ignored
    folder: Path
    name: str
    show_code: bool = True

    def __post_init__(self) -> None:
        self.source = notebooks.read(self.notebook)
        defaults = notebooks.defaults(self.source)
        self.parameters = {k: v for k, v in self.parameters.items() if k in defaults}
        self.settings = defaults | self.parameters
        if (self.folder / f"{self.name}.ipynb").resolve() == self.notebook.resolve():
            raise ValueError(
                f"The report would overwrite {self.notebook}: give another --out folder."
            )

    @property
    def receipt_path(self) -> Path:
        return self.folder / RECEIPTS / f"{self.name}.json"

    def key(self) -> str:
        """Changes with anything that could change the result: cells, settings, data or code."""
        cells = [cell.source for cell in self.source.cells]
        data = [
            stamp(str(self.settings[n])) for n in ("dataset", "netflix") if self.settings.get(n)
        ]
        modules = (
            str(name).rpartition(":")[0] for name in as_list(self.settings.get("algorithms", ""))
        )
        own_models = [stamp(f"{module.replace('.', '/')}.py") for module in modules if module]
        return digest(
            [
                cells,
                self.settings,
                data,
                own_models,
                self.show_code,
                _code_digest(),
                page.versions(),
            ]
        )

    def is_fresh(self) -> bool:
        receipt = read_receipt(self.receipt_path)
        if not receipt or receipt["error"] or receipt["key"] != self.key():
            return False
        files = {self.folder / name: expected for name, expected in receipt["files"].items()}
        return all(path.is_file() and digest(path.read_bytes()) == files[path] for path in files)

    def execute(self) -> str | None:
        """Returns the cause if a cell failed. Then only the partial notebook is written."""
        key, (executed, error) = self.key(), self._papermill()
        files = {f"{self.name}.ipynb": nbformat.writes(executed)}
        if error is None:
            for entry in records_in(executed):
                for table, csv in entry.get("tables", {}).items():
                    suffix = "" if table == "results" else "." + re.sub(r"\W", "_", table)
                    files[f"{self.name}{suffix}.csv"] = csv
            html = page.from_notebook(executed, self.settings, self.show_code, self.notebook.parent)
            files[f"{self.name}.html"] = html
        for name, content in files.items():
            write_text(self.folder / name, content)
        receipt = {
            "version": RECEIPT_VERSION,
            "key": key,
            "title": page.title_of(executed) or self.name,
            "parameters": self.parameters,
            "error": error,
            "files": {name: digest(content.encode()) for name, content in files.items()},
        }
        # Written last: a run that is killed before this point counts as missing.
        write_text(self.receipt_path, json.dumps(receipt, default=str))
        return error

    def _papermill(self) -> tuple[Any, str | None]:
        import papermill
        from nbclient.exceptions import DeadKernelError

        logging.getLogger("papermill").setLevel(logging.CRITICAL)
        error = None
        with tempfile.TemporaryDirectory() as scratch, notebooks.own_kernel() as settings:
            # Papermill reads braces in a path as a template, so it gets paths of our own.
            source, target = Path(scratch, "source.ipynb"), Path(scratch, "target.ipynb")
            nbformat.write(self.source, source)
            try:
                with _environment({**settings, "CFWORK_HEADLESS": "1"}):
                    papermill.execute_notebook(
                        source, target, self.parameters, kernel_name="python3", language="python",
                        progress_bar=False, extra_arguments=["--IPKernelApp.log_level=ERROR"],
                    )  # fmt: skip
            except papermill.PapermillExecutionError as failure:
                cause = " ".join(str(failure.evalue).split())[:600]
                error = f"cell {failure.exec_count} raised {failure.ename}: {cause}"
            except DeadKernelError:
                error = "the kernel died, most likely for lack of memory"
            executed = notebooks.read(target)
        executed.metadata.papermill.update(
            input_path=self.notebook.name, output_path=f"{self.name}.ipynb"
        )
        executed.metadata.pop("widgets", None)
        return executed, error


def read_receipt(path: Path) -> dict[str, Any] | None:
    try:
        receipt = json.loads(path.read_text("utf-8"))
        return receipt if receipt["version"] == RECEIPT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)

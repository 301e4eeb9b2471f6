"""An executed notebook as one HTML file that needs neither a kernel nor a network."""

import copy
import json
import platform
import re
from collections.abc import Mapping
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import pass_context
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from plotly.offline import get_plotlyjs
from pygments.formatters import HtmlFormatter

from cfwork.notebook import RECORD, records_in
from cfwork.views import text
from cfwork.views.panel import FROZEN, PLOTLY

_ASSETS = Path(__file__).parent
_WIDGET = "application/vnd.jupyter.widget-view+json"
_LIBRARIES = ("cfwork", "numpy", "scipy", "pandas", "numba", "scikit-learn", "plotly", "papermill")
_SHELL = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<main>{body}</main>
{scripts}
</body>
</html>
"""


class _MathAsMarkup(IPythonRenderer):
    """Browsers draw MathML themselves, where MathJax would have to be fetched."""

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return _mathml(body, "block")

    def multiline_math(self, text: str) -> str:
        return _mathml(text, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return _mathml(rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


def _mathml(latex: str, display: str) -> str:
    try:
        return convert(latex, display=display)
    except Exception:  # the converter's errors share no base class; the source is still readable
        return f"<code>{escape(latex)}</code>"


class _Exporter(HTMLExporter):
    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        renderer = _MathAsMarkup(
            escape=False,
            attachments=context.get("cell", {}).get("attachments", {}),
            embed_images=True,
            path=context["resources"]["metadata"]["path"],
            exclude_anchor_links=True,
        )
        return MarkdownWithMath(renderer=renderer).render(source)


def versions() -> str:
    named = (f"{name} {version(name)}" for name in _LIBRARIES)
    return ", ".join([f"Python {platform.python_version()}", *named])


def title_of(notebook: Any) -> str | None:
    prose = (cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"^# (.+)", "\n".join(prose), re.MULTILINE)
    return heading[1] if heading else None


def embed(content: Mapping[str, Any]) -> str:
    """A frozen panel, or a plotly figure, as data for page.js to draw."""
    if "frames" not in content:
        content = {
            "controls": [],
            "algorithms": [],
            "frames": {"": {"figure": content, "html": ""}},
        }
    data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return f'<div class="panel"><script type="application/json">{data}</script></div>'


def _keep(output: Any) -> bool:
    """Rewrite an output for the page, and say whether it shows at all."""
    data = output.get("data", {})
    if RECORD in data or data.get(FROZEN) == {}:
        return False
    if FROZEN in data or PLOTLY in data:
        output["data"] = {"text/html": embed(data.get(FROZEN) or data[PLOTLY])}
    elif _WIDGET in data:
        output["data"] = {"text/html": text.notes(["This widget works in JupyterLab only."])}
    return True


def from_notebook(notebook: Any, settings: Mapping[str, Any], show_code: bool, folder: Path) -> str:
    shown = copy.deepcopy(notebook)
    for cell in shown.cells:
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if _keep(output)]
    exporter = _Exporter(
        template_name="basic",
        exclude_input=not show_code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    body, _ = exporter.from_notebook_node(shown, {"metadata": {"path": str(folder)}})
    facts = [(name, repr(value)) for name, value in settings.items()]
    facts += [("Data", entry["data"]) for entry in records_in(notebook) if "data" in entry]
    table = text.table(pd.DataFrame([*facts, ("Versions", versions())], columns=["", "This run"]))
    footer = f'<section id="provenance"><h2>Provenance</h2>{table}</section>'
    return document(title_of(notebook) or "cfwork report", body + footer)


def document(title: str, body: str) -> str:
    style = (_ASSETS / "page.css").read_text("utf-8") + HtmlFormatter().get_style_defs(".highlight")
    sources = (
        [get_plotlyjs(), (_ASSETS / "page.js").read_text("utf-8")]
        if 'class="panel"' in body
        else []
    )
    scripts = "\n".join(f"<script>{source}</script>" for source in sources)
    return _SHELL.format(title=escape(title), style=style, body=body, scripts=scripts)

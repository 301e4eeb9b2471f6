"""Colours and the look of figures."""

import zlib
from html import escape
from typing import Any

# Okabe and Ito's colour-blind-safe set for the usual line-up, and Paul Tol's for the rest.
# Marker shapes differ too, so that no figure leans on colour alone.
_MARKS = {
    "HCoR": ("#D55E00", "circle"),
    "HUCR": ("#0072B2", "triangle-up"),
    "HICR": ("#56B4E9", "triangle-down"),
    "PAF": ("#009E73", "square"),
    "AM": ("#CC79A7", "diamond"),
    "Bias": ("#222222", "x"),
    "Blend": ("#E69F00", "hexagram"),
    "UCR": ("#332288", "triangle-right"),
    "ICR": ("#44AA99", "triangle-left"),
    "CoR": ("#882255", "pentagon"),
    "Spectral": ("#999933", "cross"),
    "Popularity": ("#888888", "hourglass"),
}
_SPARE_COLOURS = ("#AA4499", "#117733", "#CC6677", "#6699CC", "#997700")
_SPARE_SYMBOLS = ("hexagon", "bowtie", "diamond-tall", "diamond-wide", "star-square")
#: For series that are not algorithms.
SERIES = ("#004488", "#BB5566", "#DDAA33", "#6699CC", "#117733", "#777777")
LIKE, DISLIKE, MUTED = "#4477AA", "#EE7733", "#777777"

_AXIS = {
    "gridcolor": "#ececec",
    "linecolor": "#bbbbbb",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222222"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
}


def mark(algorithm: str) -> dict[str, Any]:
    """The colour, symbol and dash of an algorithm. "PAF (tuned)" is PAF's, open and dashed."""
    family = algorithm.split("(")[0].strip()
    spare = zlib.crc32(family.encode())
    colour, symbol = _MARKS.get(family, (_SPARE_COLOURS[spare % 5], _SPARE_SYMBOLS[spare // 5 % 5]))
    if family == algorithm:
        return {"colour": colour, "symbol": symbol, "dash": "solid"}
    return {"colour": colour, "symbol": f"{symbol}-open", "dash": "dash"}


def plain(text: object) -> str:
    """Text that plotly and browsers show as it is: no tags, and no formulas between dollars."""
    return escape(str(text), quote=False).replace("$", "&#36;")

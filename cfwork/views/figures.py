"""Figures of result tables. With several seeds they show the mean and its 95% interval."""

from collections.abc import Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from cfwork.evaluation.metrics import parse
from cfwork.evaluation.protocol import NOISE_KINDS
from cfwork.evaluation.statistics import summarize
from cfwork.views.charts import Chart, axis, dots, figure, key, lines
from cfwork.views.style import MUTED, mark

THREE_METRICS = ("top@1", "sparse@30", "overall")
_ERROR = "Error (%)"
_CURVES = {
    "top": ("Error at the top", "Items recommended to each user"),
    "sparse": ("Error for sparse users", "Users with fewer ratings than"),
    "audience": ("Error in audiences", "Users recommended for each item"),
}
_SETTINGS = {
    "T": axis("T (neighbours)", type="log", tickvals=[2, 5, 20, 50, 200, 500, 2000], tickangle=0),
    "noise": axis("Flip probability"),
    "hidden": axis("Hidden share"),
}


def _family(table: pd.DataFrame, family: str) -> pd.DataFrame:
    return table[table["metric"].str.startswith(f"{family}@")]


def _curve(summary: pd.DataFrame, family: str) -> Chart:
    title, x_title = _CURVES[family]
    by_size = family == "sparse"
    rows = _family(summary, family)
    if by_size and "high" in rows:  # an interval at every point would bury the lines
        rows = rows.assign(high=rows["high"].where(rows["x"].isin([10, 30, 100, 200])))
    traces = lines(rows, "x", markers=not by_size)
    return Chart(title, traces, axis(x_title, **({} if by_size else {"dtick": 1})), axis(_ERROR))


def _overall(summary: pd.DataFrame) -> Chart:
    rescued = summary[summary["metric"] == "overall_with_fallbacks"].drop(columns="high")
    traces = dots(summary[summary["metric"] == "overall"])
    bar = {"symbol": "line-ew-open", "size": 16, "line": {"width": 2}}
    traces += dots(rescued, "with fallbacks", **bar)
    traces.append(key("with fallbacks", marker={"color": MUTED, **bar}))
    return Chart("Overall error", traces, {"type": "category"}, axis(_ERROR))


def metrics(table: pd.DataFrame) -> go.Figure:
    """The paper's three metrics, for a table of one setting."""
    summary = summarize(table)
    return figure([_curve(summary, "top"), _curve(summary, "sparse"), _overall(summary)])


def curves(table: pd.DataFrame, families: Sequence[str] = ("top", "audience")) -> go.Figure:
    summary = summarize(table)
    return figure([_curve(summary, family) for family in families], 400)


def against(table: pd.DataFrame, setting: str, metrics: Sequence[str] = THREE_METRICS) -> go.Figure:
    """Each metric against "T", "noise" or "hidden"."""
    summary = summarize(table[table[setting].map(lambda value: not isinstance(value, str))])
    x = _SETTINGS[setting]
    parts = ((parse(name).label, summary[summary["metric"] == name]) for name in metrics)
    return figure([Chart(title, lines(rows, setting), x, axis(_ERROR)) for title, rows in parts])


def noise_kinds(table: pd.DataFrame, metric: str = "overall") -> go.Figure:
    """One metric against the noise level, a chart for each kind of noise."""
    summary = summarize(table[table["metric"] == metric])
    y = axis(f"{parse(metric).label} (%)")
    charts = [
        Chart(
            NOISE_KINDS[kind],
            lines(rows, "noise"),
            axis("Share of users") if kind == "random_users" else _SETTINGS["noise"],
            y,
        )
        for kind, rows in summary.groupby("noise_kind", sort=False)
    ]
    return figure(charts, same_y=True)


def sweep(
    table: pd.DataFrame, x: str, title: str, x_title: str, y_title: str = _ERROR
) -> go.Figure:
    """`value` against any one column, a line an algorithm."""
    return figure([Chart(title, lines(summarize(table), x), axis(x_title), axis(y_title))])


def attack(table: pd.DataFrame) -> go.Figure:
    """From `push_attack`."""
    shown = table.assign(share=100 * table["share"])
    x, y = "False profiles (% of real users)", "Users shown the item (%)"
    return sweep(shown, "share", "The reach of a pushed item", x, y)


def beside_published(table: pd.DataFrame | None, published: pd.DataFrame, family: str) -> go.Figure:
    """A curve of the paper, clean and noisy, with the points that the paper quotes as stars."""
    levels = sorted({*published["noise"], *([] if table is None else table["noise"])})
    star = {"symbol": "star", "size": 14, "line": {"color": "black", "width": 1}}
    charts = []
    for noise in levels:
        quoted = _family(published[published["noise"] == noise], family)
        chart = _curve(
            quoted[:0] if table is None else summarize(table[table["noise"] == noise]), family
        )
        for trace in lines(quoted, "x"):
            look = star | {"color": trace["line"]["color"]}
            told = {"mode": "markers", "marker": look, "hovertemplate": "%{y:.2f}, as published"}
            chart.traces.append(trace | told | {"showlegend": table is None})
        chart.traces.append(key("published", marker=star | {"color": "white"}))
        chart.x["range"] = [0.7, 6.3] if family == "top" else [0, 205]
        chart.title = f"{chart.title}, {f'{noise:.0%} flipped' if noise else 'clean'}"
        charts.append(chart)
    return figure(charts, 260 if table is None else 380, same_y=True)


def calibration(tables: Mapping[str, pd.DataFrame]) -> go.Figure:
    """From `Result.calibration`, by algorithm. An honest model lies on the diagonal."""
    table = pd.concat(tables, names=["algorithm"]).reset_index(level=0)
    table = table.assign(claimed=100 * table["claimed"], value=table["observed"])
    traces = lines(table, "claimed")
    for trace in traces:
        trace["text"] = [f"{n:,} ratings" for n in tables[trace["legendgroup"]]["ratings"]]
        trace["hovertemplate"] = "claimed %{x:.1f}%, liked %{y:.1f}%, %{text}"
    dotted = {"color": MUTED, "dash": "dot", "width": 1}
    traces.append(key("calibrated", line=dotted) | {"x": [0, 100], "y": [0, 100]})
    x, y = axis("Claimed chance of a like (%)"), axis("Share liked (%)")
    return figure([Chart("Calibration", traces, x, y)], 400)


def runs(table: pd.DataFrame, metrics: Sequence[str]) -> go.Figure:
    """For the index of a grid: each metric against the number of the run."""
    summary = summarize(table[["run", "algorithm", "seed", "metric", "value"]])
    order, names = pd.factorize(summary["algorithm"])
    summary["run"] += (order - (len(names) - 1) / 2) * 0.5 / len(names)  # side by side
    apart = {"mode": "markers", "hovertemplate": "%{y:.2f}% in run %{x:.0f}"}
    x = axis("Run", dtick=1 + int(table["run"].max()) // 10)
    charts = []
    for name in metrics:
        traces = [trace | apart for trace in lines(summary[summary["metric"] == name], "run")]
        charts.append(Chart(parse(name).label, traces, x, axis(_ERROR)))
    return figure(charts)


def tuning(trials: pd.DataFrame, algorithm: str) -> go.Figure:
    """Validation error against the one option in `Tuned.trials`."""
    option = trials.columns[0]
    table = trials.assign(algorithm=algorithm, value=trials["error"])
    best = table.loc[[table["value"].idxmin()]]
    ring = {"symbol": "circle-open", "size": 18, "color": mark(algorithm)["colour"]}
    chosen = key("chosen", marker=ring) | {
        "x": best[option].tolist(),
        "y": (100 * best["value"]).tolist(),
    }
    x = axis(option, type="log", tickvals=table[option].tolist())
    return figure(
        [Chart("Error on validation ratings", [*lines(table, option), chosen], x, axis(_ERROR))],
        320,
    )

"""Every notebook, run through papermill: what it recorded, and its page in a browser."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cfwork as cf
from cfwork import cli
from cfwork.notebook import means, recorded
from cfwork.report import notebooks

NAMES = list(notebooks.shipped())
NASTY = ["<script>window.hacked=1</script>", "=1+1", "<img src=x onerror=window.hacked=1> $x$"]
CHANGED = {"algorithms": "HCoR,PAF,Bias", "T": 12, "noise": 0.1, "hidden": 0.5, "seed": 4}
on_sample, on_own = (pytest.mark.xdist_group(name) for name in ("sample", "own data"))


def report(folder, *arguments, **parameters):
    flags = [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    assert cli.main(["report", *arguments, *flags, "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def sample_report(tmp_path_factory):
    return report(tmp_path_factory.mktemp("sample"), repeats=1)


@pytest.fixture(scope="module")
def own_file(tmp_path_factory):
    """Ratings from 0 to 10, with text ids. The most rated items have hostile names."""
    table = cf.synthetic(70, 50, 3, levels=11, alpha=0.4, clustering="co")[0].to_frame()
    hostile = dict(zip(table["item"].value_counts().index, NASTY, strict=False))
    table["item"] = [hostile.get(item, f"0{item}") for item in table["item"]]
    table = table.assign(user="é" + table["user"].astype(str), rating=table["rating"] - 1)
    path = tmp_path_factory.mktemp("own") / "my {ratings}.csv"
    table.set_axis(["s", "d", "y"], axis=1).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def own_report(own_file):
    options = {"dataset": own_file, "load_options": "{user: s, item: d, rating: y}"}
    return report(own_file.parent / "out", "--no-code", **options, **CHANGED, repeats=2, M=100, K=4)


def offline_page(browser, path):
    """Every request but that for the file is blocked, and noted with the console's errors."""
    page, faults = browser.new_page(), []
    page.route(
        lambda url: url != path.as_uri(), lambda r: faults.append(r.request.url) or r.abort()
    )
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    return page, faults


def same_table(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@on_sample
def test_data_notebook(sample_report):
    found = recorded(sample_report / "01_data.ipynb")
    assert (found["ratings"], found["training"]) == (100_004, 30_001)
    assert found["density"] == pytest.approx(100_004 / 671 / 9066)
    assert found["liked"] == pytest.approx(51_568 / 100_004)


@on_sample
def test_algorithms_notebook(sample_report, sample):
    found = recorded(sample_report / "02_algorithms.ipynb")
    assert found["toy_score"] == pytest.approx((2 - 0) + (2 - 1) + (6**0.5 - 1))
    user = found["results"]["user"][0]
    expected = cf.HCoR(350).fit(sample.binarize().split()[0]).recommend(user)
    assert found["results"]["title"][:5].tolist() == [sample.title(i) for i in expected["item"]]


@on_sample
def test_evaluation_notebook(sample_report, sample):
    found = recorded(sample_report / "03_evaluation.ipynb")
    same_table(found["results"], cf.compare(sample, T=350))
    same_table(cf.load_results(sample_report / "03_evaluation.csv"), found["results"])
    assert (
        found["best"] == "Bias"
        and "<b>Bias</b>" in (sample_report / "03_evaluation.html").read_text()
    )
    assert (
        means(found["by_T"], "overall", T=5)["HCoR"]
        > means(found["by_T"], "overall", T=350)["HCoR"]
    )


@on_sample
def test_noise_notebook(sample_report):
    found = recorded(sample_report / "04_noise_robustness.ipynb")
    curve = found["results"].query("algorithm == 'HCoR' and metric == 'overall_with_fallbacks'")
    assert curve["noise"].tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5]
    assert curve["value"].is_monotonic_increasing and curve["value"].iloc[-1] == pytest.approx(
        0.5, abs=0.02
    )
    assert set(found["by_kind"]["noise_kind"]) == {"rich", "sparse", "random_users"}
    assert found["attack"].query("algorithm == 'PAF'")["value"].iloc[[0, -1]].tolist() == [0, 1]


@on_sample
def test_theory_notebook(sample_report):
    found = recorded(sample_report / "05_theory.ipynb")
    exact = found["results"].query("metric == 'exact'")
    assert not exact.query("observations < necessary")["value"].any()
    assert exact.query("algorithm == 'UCR' and observations > 5 * sufficient")["value"].mean() == 1
    assert list(found["sizes"].values()) == pytest.approx([50, 50], rel=0.2)
    assert found["hard_anchors"] < 0.1
    assert means(found["by_beta"], None, beta=0.9).idxmin() == "UCR"


@on_sample
def test_reproduction_notebook(sample_report):
    found = recorded(sample_report / "06_paper_reproduction.ipynb")
    assert "not comparable" in found["remarks"][0] and "No data" in found["remarks"][1]
    assert len(found["verdicts"]) == 16
    assert found["verdicts"]["verdict"][:2].tolist() == ["holds", "fails"]
    assert found["verdicts"]["rival"][1] == "Bias"


@on_sample
def test_own_model_notebook(sample_report):
    overall = means(recorded(sample_report / "07_your_own_model.ipynb")["results"], "overall")
    assert list(overall.index) == ["Conformist", "Blend", "HCoR", "Bias", "Surprise SVD"]
    assert overall.idxmin() == "Blend" and overall["Conformist"] < overall["HCoR"]


@on_sample
@pytest.mark.parametrize("name", NAMES)
def test_a_page_works_offline(browser, sample_report, name):
    path = sample_report / f"{name}.html"
    assert path.stat().st_size < 8_000_000 and "jupyter.widget" not in path.read_text()
    page, faults = offline_page(browser, path)
    plots = page.locator(".plot:not([hidden])")
    assert plots.count() >= 3
    for plot in plots.all():
        plot.locator(".cartesianlayer .xtick").first.wait_for(state="attached")
    panel = page.locator(".panel:has(.controls label)").first
    shown = "panel => [panel.querySelector('.plot').data, panel.querySelector('.words').innerText]"
    before = panel.evaluate(shown)
    control = panel.locator("input[type=range], select").first
    control.press("ArrowDown" if control.evaluate("c => c.tagName") == "SELECT" else "ArrowRight")
    assert panel.evaluate(shown) != before
    assert "$" not in "".join(page.locator(".text_cell_render").all_inner_texts())
    assert page.locator("math").count() > 0 or name[:2] not in ("02", "05")
    assert cf.load("sample").fingerprint in page.locator("#provenance").inner_text()
    assert page.locator(".output_stderr").count() == 0 and not faults
    page.close()


@on_sample
def test_a_pages_controls_show_what_compare_gives(browser, sample_report, sample):
    page, faults = offline_page(browser, sample_report / "03_evaluation.html")
    panel = page.locator(".panel").first
    noise, T = panel.locator("input[type=range]").all()
    noise.press("ArrowRight")
    T.press("ArrowLeft")
    panel.get_by_label("AM", exact=True).uncheck()
    traces = panel.locator(".plot").evaluate("plot => plot.data.filter(t => t.xaxis === 'x')")
    table = cf.compare(sample, "HUCR,HICR,HCoR,PAF,Bias", T=150, noise=0.1)
    assert {t["name"]: t["y"][0] for t in traces} == (100 * means(table, "top@1")).to_dict()
    assert panel.locator("tbody tr:visible").count() == 5 and not faults


@on_sample
def test_the_index_links_every_page(browser, sample_report):
    page, faults = offline_page(browser, sample_report / "index.html")
    links = [link.get_attribute("href") for link in page.locator("a").all()]
    assert links == [f"{name}.html" for name in NAMES] and not faults


@on_own
def test_changed_parameters_reach_the_results(own_report, own_file):
    ratings = cf.load(own_file, user="s", item="d", rating="y")
    expected = cf.compare(ratings, "HCoR,PAF,Bias", 12, 0.1, [4, 5], hidden=0.5, threshold=7)
    same_table(recorded(own_report / "03_evaluation.ipynb")["results"], expected)
    noisy = recorded(own_report / "04_noise_robustness.ipynb")["results"]
    same_table(noisy.query("noise == 0.1").reset_index(drop=True), expected)
    assert recorded(own_report / "01_data.ipynb")["liked"] == pytest.approx(
        np.mean(ratings.values > 7)
    )
    assert set(recorded(own_report / "05_theory.ipynb")["results"]["M"]) == {50, 100}
    for name in ("06_paper_reproduction", "07_your_own_model"):
        found = recorded(own_report / f"{name}.ipynb")["results"]
        assert means(found, "overall", noise=0.1)["HCoR"] == pytest.approx(
            means(expected, "overall")["HCoR"]
        )


@on_own
@pytest.mark.parametrize("name", NAMES)
def test_every_page_states_the_threshold_that_it_chose(own_report, name):
    assert "Ratings above 7 are likes" in (own_report / f"{name}.html").read_text()


@on_own
@pytest.mark.parametrize("name", ["01_data", "02_algorithms", "04_noise_robustness"])
def test_hostile_titles_stay_text_and_code_is_hidden(browser, own_report, name):
    page, faults = offline_page(browser, own_report / f"{name}.html")
    if name == "01_data":
        assert all(title in page.locator("main").inner_text() for title in NASTY)
        plot = page.locator(".plot").nth(1)
        plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: 1, pointNumber: 0}])")
        assert NASTY[0] in plot.locator(".hovertext").text_content()
    assert page.evaluate("window.hacked") is None and not faults
    assert page.locator(".input_area, main img").count() == 0


@on_own
def test_every_notebook_runs_on_200_ratings(tmp_path, sample):
    sample.to_frame().query("user < 25 and item < 800").head(200).to_csv(
        tmp_path / "few.csv", index=False
    )
    folder = report(tmp_path, dataset=tmp_path / "few.csv", repeats=1, M=100, K=4)
    assert recorded(folder / "01_data.ipynb")["ratings"] == 200
    assert "T=350 asks for more neighbours" in (folder / "03_evaluation.html").read_text()
    assert all(len(cf.load_results(folder / f"{name}.csv")) for name in NAMES)


@on_own
def test_plain_papermill_on_a_cluster(tmp_path, own_file):
    given = CHANGED | {"dataset": own_file, "load_options": "{user: s, item: d, rating: y}"}
    given |= {"scheduler": "local", "repeats": 2}
    flags = [word for name, value in given.items() for word in ("-p", name, str(value))]
    source = notebooks.find("03_evaluation")
    subprocess.run(
        [sys.executable, "-m", "papermill", source, "out.ipynb", *flags], cwd=tmp_path, check=True
    )
    ratings = cf.load(own_file, user="s", item="d", rating="y")
    expected = cf.compare(ratings, "HCoR,PAF,Bias", 12, 0.1, [4, 5], hidden=0.5)
    same_table(recorded(tmp_path / "out.ipynb")["results"], expected)
    executed = (tmp_path / "out.ipynb").read_text()
    assert "jupyter.widget-view" not in executed and "Comparing" not in executed

"""JupyterLab itself, in a real browser."""

import nbformat
import pytest

import cfwork as cf
from cfwork import cli
from tests import jupyterlab as lab

pytestmark = pytest.mark.xdist_group("lab")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def server(folder):
    with lab.lab_server(folder) as running:
        yield running


def wait_for_numbers(page, table):
    top = table[table["metric"].str.startswith("top@")].groupby("algorithm")["value"]
    expected = {name: (100 * values).tolist() for name, values in top}
    text = "(found => JSON.stringify(Object.entries(found).sort()))"
    page.wait_for_function(
        f"wanted => {text}(({lab.TOP_ERRORS})()) === {text}(wanted)", arg=expected
    )


def test_token_and_loopback_defaults_stand(server):
    assert len(server["token"]) >= 32 and server["hostname"] == "localhost"


def test_widgets_drive_the_figures(browser, server, sample):
    page, errors = lab.open_notebook(browser, server, "03_evaluation"), []
    page.on("pageerror", lambda error: errors.append(error.message))
    lab.run_all(page)
    lab.scroll_to(page, "cf.explore(")
    wait_for_numbers(page, cf.compare(sample, T=350))

    lab.slider(page, "T").press("ArrowLeft")
    wait_for_numbers(page, cf.compare(sample, T=225))
    for _ in range(4):
        lab.slider(page, "Noise").press("ArrowRight")
    wait_for_numbers(page, cf.compare(sample, T=225, noise=0.2))
    page.get_by_role("checkbox", name="AM", exact=True).uncheck()
    page.get_by_role("checkbox", name="Popularity").check()
    chosen = "HUCR,HICR,HCoR,PAF,Bias,Popularity"
    wait_for_numbers(page, cf.compare(sample, chosen, T=225, noise=0.2))
    page.get_by_text(f"-p dataset sample -p algorithms {chosen} -p T 225 -p noise 0.2").wait_for()

    page.get_by_text("Try it yourself").click()
    page.get_by_placeholder("Type a title").fill("Toy Story (1995)")
    page.get_by_role("button", name="Like", exact=True).click()
    page.get_by_role("cell", name="Toy Story (1995)").wait_for()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert errors == []


def test_an_executed_notebook_shows_its_figures_when_reopened(browser, server, folder):
    assert cli.main(["report", "01_data", "--out", str(folder / "done")]) == 0
    cells = nbformat.read(folder / "done" / "01_data.ipynb", 4).cells
    page = lab.open_notebook(browser, server, "done/01_data", height=6000)
    assert (
        sum(
            "plotly" in str(output.get("data", {}).keys())
            for c in cells
            for output in c.get("outputs", ())
        )
        == 4
    )
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot .main-svg .xtick').length")
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot').length === 4")
    page.get_by_text("ratings are left to train on, 5").wait_for()

"""The command line, on a small notebook of the tests' own."""

import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import cfwork as cf
from cfwork import cli
from cfwork.notebook import recorded
from cfwork.report import grid, notebooks
from tests.helpers import planted

CELLS = [
    'dataset = "ratings.csv"\nT = 5\nnoise = 0.0\nalgorithms = "PAF,Bias"',
    "import sys\nimport cfwork as cf\nfrom cfwork import notebook as nb\nprint('begun')",
    "nb.record(python=sys.executable, results=cf.compare(nb.load(dataset), algorithms, T, noise))",
]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted().to_frame().to_csv("ratings.csv", index=False)
    cells = [new_code_cell(source) for source in CELLS]
    cells[0].metadata.tags = ["parameters"]
    nbformat.write(new_notebook(cells=cells), "mine.ipynb")


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["03_evalution"], "Unknown notebook '03_evalution'. Did you mean '03_evaluation'?"),
        (
            ["-p", "nois", "0.2"],
            "Unknown parameter 'nois' for these notebooks. Did you mean 'noise'?",
        ),
        (["01_data", "-p", "T", "5"], "Unknown parameter 'T' for 01_data"),
        (["mine.ipynb", "--out", "."], "would overwrite mine.ipynb"),
        (["mine.ipynb", "--grid", "none.yaml"], "none.yaml"),
        (["mine.ipynb", "--grid", "ratings.csv"], "must map parameters to lists"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message, capsys, tmp_path):
    assert cli.main(["report", *arguments]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "reports").exists()


def test_a_failing_cell_leaves_a_cause_and_the_partial_notebook(capsys, tmp_path):
    assert cli.main(["report", "mine.ipynb", "-p", "T", "1"]) == 1
    error = capsys.readouterr().err
    assert "ValueError: T=1 is not allowed" in error and len(error.splitlines()) == 2
    assert "begun\\n" in (tmp_path / "reports" / "mine.ipynb").read_text()
    assert "failed: " in (tmp_path / "reports" / "index.html").read_text()


def test_the_kernel_is_our_own_and_a_model_file_is_found(tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(json.dumps({"argv": ["false"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    (tmp_path / "my_models.py").write_text("import cfwork\nclass Mine(cfwork.Bias): pass")
    assert cli.main(["report", "mine.ipynb", "-p", "algorithms", "my_models:Mine"]) == 0
    found = recorded("reports/mine.ipynb")
    assert found["python"] == sys.executable and set(found["results"]["algorithm"]) == {"Mine"}


def test_grid_values_are_read_as_on_the_command_line(tmp_path):
    text = "notebook: x\ndataset: 010\nT: [010, auto, 10]\nnoise: 1e-1\nalgorithms: [[AM, PAF]]"
    (tmp_path / "grid.yaml").write_text(text, "utf-16")
    fixed = {"dataset": "010", "noise": 0.1, "algorithms": ["AM", "PAF"]}
    assert grid.read(tmp_path / "grid.yaml") == ("x", [fixed | {"T": 10}, fixed | {"T": "auto"}])
    (tmp_path / "grid.yaml").write_text("dataset: café.csv", "cp1252")
    with pytest.raises(ValueError, match="save it as UTF-8"):
        grid.read(tmp_path / "grid.yaml")


def test_a_killed_grid_resumes_and_redoes_only_what_it_must(tmp_path, capsys):
    (tmp_path / "grid.yaml").write_text("notebook: mine.ipynb\nT: [4, 8, 16]\nnoise: 0.1")
    out, arguments = tmp_path / "reports", ["report", "--grid", "grid.yaml"]
    running = subprocess.Popen([sys.executable, "-m", "cfwork", *arguments], start_new_session=True)
    while not list(out.glob(".cfwork/mine*.json")):
        assert running.poll() is None
        time.sleep(0.05)
    os.killpg(running.pid, signal.SIGKILL)
    running.wait()
    assert not (out / "grid.csv").exists()

    def reruns():
        assert cli.main(arguments) == 0
        return capsys.readouterr().out.count(": running")

    assert reruns() == 2
    table = cf.load_results(out / "grid.csv")
    expected = cf.compare("ratings.csv", "PAF,Bias", [4, 8, 16], 0.1).sort_values(
        "T", kind="stable"
    )
    assert table["value"].tolist() == pytest.approx(expected["value"].tolist(), nan_ok=True)
    assert table["parameter_T"].tolist() == expected["T"].tolist()
    assert "The runs compared" in (out / "index.html").read_text()
    assert reruns() == 0
    next(out.glob("mine-*.csv")).write_text("damaged")
    assert reruns() == 1 and cf.load_results(out / "grid.csv").equals(table)
    (tmp_path / "grid.yaml").write_text("notebook: mine.ipynb\nT: [4]\nnoise: 0.1")
    assert reruns() == 0
    planted(seed=1).to_frame().to_csv("ratings.csv", index=False)
    assert reruns() == 1


def test_lab_never_copies_over_edits(tmp_path):
    cli.copy_notebooks(tmp_path / "lab")
    (tmp_path / "lab" / "01_data.ipynb").write_text("my edits")
    (tmp_path / "lab" / "05_theory.ipynb").unlink()
    cli.copy_notebooks(tmp_path / "lab")
    assert (tmp_path / "lab" / "01_data.ipynb").read_text() == "my edits"
    assert {path.stem for path in (tmp_path / "lab").iterdir()} == set(notebooks.shipped())

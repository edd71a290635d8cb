import json

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT


def outputs_of(name, last_cell, folder):
    notebook = nbformat.read(ROOT / "examples" / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def count_charts(outputs):
    return sum("application/vnd.plotly.v1+json" in each.get("data", ()) for each in outputs)


def test_the_notebook_goes_from_quotes_to_a_hedge(sample_data, tmp_path):
    outputs = outputs_of("hedge.ipynb", "print(risk.hedge['lots'].iloc[5])", tmp_path)
    assert count_charts(outputs) == 3
    assert 20 < float(outputs[-1]["text"]) < 30  # five months of five lots


def test_the_notebook_goes_from_a_module_to_pretraining_and_a_comparison(sample_data, tmp_path):
    last_cell = "print(scores['contract_rmse_ratio'].to_json())"
    outputs = outputs_of("own_network.ipynb", last_cell, tmp_path)
    ratios = json.loads(outputs[-1]["text"])
    assert count_charts(outputs) == 1 and (tmp_path / "gated.pt").exists()
    shrunk = [ratios[name] for name in ("alone", "pooled", "pretrained", "fine_tuned")]
    assert shrunk == pytest.approx([1] * 4, abs=0.05)
    assert ratios["unshrunk"] != pytest.approx(1, abs=1e-4)

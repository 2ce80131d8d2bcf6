import re

import matplotlib.pyplot as plt
import nbformat
import pytest
from helpers import ROOT

import quakegrav_jax as qg


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_on_the_public_api_and_ships_its_figures(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    code = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"\bqg\.(\w+)", code)) <= set(qg.__all__)
    assert not re.search(r"quakegrav_jax\.|from quakegrav_jax|\._", code)
    with plt.rc_context():
        exec(compile(code, path.name, "exec"), {})
    drawn = len(plt.get_fignums())
    plt.close("all")
    outputs = [output for cell in cells for output in cell.outputs]
    assert 0 < drawn == sum("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert path.stat().st_size < 500_000

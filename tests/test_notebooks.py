import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))
TIME_BUDGET = re.compile(r'\btime(=|": )\d+')


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_cleanly_and_shows_pictures(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "commit notebooks without outputs"
    # These calls use all the time that they get, and must work on a slow machine too.
    for cell in code:
        cell.source = TIME_BUDGET.sub(r"\g<0> / 4", cell.source)

    nbclient.execute(notebook, cwd=tmp_path, timeout=600)

    outputs = [output for cell in code for output in cell.outputs]
    assert not [
        each.text for each in outputs if each.get("name") == "stderr" and "Warning" in each.text
    ]
    shown = {kind for output in outputs for kind in output.get("data", {})}
    assert {"image/svg+xml", "image/png"} <= shown

"""Runs each notebook in an empty folder, with its file in `claims` as a last cell.

`python tests/notebooks/test_notebooks.py [NOTEBOOK ...]` stores fresh outputs in the notebooks.
"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

import fotf_ext as fo
from fotf_ext import rig

HERE = Path(__file__).resolve().parent
NOTEBOOKS = sorted((HERE.parents[1] / "notebooks").glob("*.ipynb"))
IMPORTS = {
    "from fotf_ext import control as ct",
    "import control as ct",
    "import fotf_ext as fo",
    "import matplotlib.pyplot as plt",
    "import numpy as np",
    "import tempfile",
    "import warnings",
    "from fotf_ext import rig",
    "from pathlib import Path",
}
PATH = re.compile(r"/(tmp|home|Users|usr|var|opt|root|work)/|site-packages|\b[A-Z]:\\")
PROGRESS = re.compile(r"\r[^\r\n]*")  # a bar redraws its line, and a warning ends one

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(notebook, folder):
    """Run it with `folder` as its working and its temporary folder."""
    environment = os.environ | {
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "OPENBLAS_NUM_THREADS": "1",
        "TMPDIR": str(folder),
    }
    client = NotebookClient(notebook, kernel_name="python3", timeout=300, record_timing=False)
    client.execute(cwd=str(folder), env=environment)
    for cell in code_cells(notebook):
        cell.outputs = joined([output for output in cell.outputs if not is_progress(output)])


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def is_progress(output):
    if output.get("name") == "stderr":
        return not PROGRESS.sub("", output.text).strip()
    return "application/vnd.jupyter.widget-view+json" in output.get("data", {})


def joined(pieces):
    """Printed text arrives in pieces that depend on timing."""
    whole = []
    for piece in pieces:
        if whole and "name" in piece and whole[-1].get("name") == piece.name:
            whole[-1].text += piece.text
        else:
            whole.append(piece)
    return whole


def require_clean(notebook):
    for output in outputs(notebook):
        assert output.output_type != "error", output
        assert output.get("name") != "stderr", output.text
        texts = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
        assert not PATH.search("".join([output.get("text", ""), *texts])), output


def store(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        execute(notebook, folder)
    for output in outputs(notebook):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = with_palette(output.data["image/png"])
    notebook.metadata.pop("widgets", None)
    nbformat.write(notebook, path)
    require_clean(notebook)


def with_palette(png):
    """The same picture in a third of the bytes."""
    picture, file = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


@each_notebook
def test_it_runs_as_its_prose_says_and_leaves_no_file(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    claims = (HERE / "claims" / f"{path.stem}.py").read_text(encoding="utf-8")
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    execute(notebook, tmp_path)
    require_clean(notebook)
    assert not list(tmp_path.iterdir())


@each_notebook
def test_it_is_stored_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    require_clean(notebook)


@each_notebook
def test_it_uses_only_public_names(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert set(re.findall(r"^\s*((?:import|from) .*)", code, re.MULTILINE)) <= IMPORTS
    assert set(re.findall(r"\bfo\.(\w+)", code)) <= set(fo.__all__)
    assert set(re.findall(r"\brig\.(\w+)", code)) <= set(rig.__all__)
    assert not re.findall(r"\._\w+", code)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or NOTEBOOKS:
        store(chosen)

"""Run the tutorial notebook in an empty folder, and store its outputs in it.

.venv/bin/python scripts/tutorial.py
"""

import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs/tutorial/sentinel-1.ipynb"


def executed(notebook: nbformat.NotebookNode, folder: Path) -> nbformat.NotebookNode:
    place = {"metadata": {"path": str(folder)}}
    # Optuna's progress bars warn on import where ipywidgets is missing, though none is shown.
    environment = os.environ | {"PYTHONWARNINGS": "ignore:IProgress not found"}
    return NotebookClient(notebook, resources=place, record_timing=False).execute(env=environment)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        notebook = executed(nbformat.read(NOTEBOOK, as_version=4), Path(folder))
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        # A result's plain text is its whole dictionary, with the paths of this machine.
        if "text/html" in output.get("data", ()):
            del output.data["text/plain"]
    nbformat.write(notebook, NOTEBOOK)


if __name__ == "__main__":
    main()

import re

import nbformat
import numpy as np
import pytest
import xarray

import autotune
from scripts.tutorial import NOTEBOOK, executed


@pytest.mark.slow
def test_the_notebook_runs_shows_its_study_and_lowers_the_true_error(tmp_path):
    notebook = executed(nbformat.read(NOTEBOOK, as_version=4), tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    study = next(o.data["text/html"] for o in outputs if "text/html" in o.get("data", ()))
    assert re.findall(r"<h4>(\w+)</h4>.*?<strong>Use ", study, re.S) == ["VV", "VH"]
    assert study.count('<table class="ranking"') == 2
    assert study.count("<img") == 8 - study.count(" as it is.")
    printed = "".join(output.get("text", "") for output in outputs)
    noisy, alone, together = np.float32(re.findall(r"VV (\S+) dB, VH (\S+) dB", printed))
    assert (together < alone).all()
    assert (alone < noisy / 2).all()
    with xarray.open_dataset(tmp_path / "filtered.nc") as written:
        assert written.attrs["AUTOTUNE_MODEL"] == "models:/s1-grd/1"


def test_the_stored_notebook_has_outputs_and_no_path_and_uses_only_public_names():
    cells = [c for c in nbformat.read(NOTEBOOK, as_version=4).cells if c.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not re.search(r"""[\s"'>](/[\w.-]+){2,}""", NOTEBOOK.read_text(encoding="utf-8"))
    names = re.findall(r"\bautotune\.(\w+)", "\n".join(cell.source for cell in cells))
    assert {"tune", "apply"} <= set(names) <= set(autotune.__all__)

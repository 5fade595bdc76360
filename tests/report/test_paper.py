import csv
import shutil
import subprocess
from xml.etree import ElementTree

import PIL.Image
import pytest

import autotune
from autotune import InputError
from autotune.report.paper.contents import number
from autotune.report.paper.markup import Table, as_latex, as_markdown
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of

NAME = r"=a_b $x^$ 5% \input{c} | [d] αβ"
NOISY, _ = autotune.simulate("fields", size=160, looks=2, seed=3)


def table_of(text):
    return Table(caption="c", header=["a", "b"], labels=1, groups=[[[text, "1"]]], notes=[])


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    options = {"objective": "m", "space": "published", "trials": 4, "seed": 7, "looks": 2}
    autotune.tune(NOISY, ["lee", "refined-lee"], name=NAME, workspace=folder, **options)
    return folder


def records(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("text", "latex", "markdown"),
    [
        ("a_b 5% $", r"a\_b 5\% \$", r"a\_b 5% \$"),
        (r"\x|", r"\textbackslash{}x\textbar{}", r"\\x\|"),
        ("[a]\n--Λ", r"{[}a{]} -{}-\ensuremath{\Lambda}", r"\[a\] --Λ"),
        ("<b>&", r"\textless{}b\textgreater{}\&", r"\<b\>\&"),
    ],
)
def test_a_cell_stays_text(text, latex, markdown):
    assert f"\n{latex} & 1 \\\\\n" in as_latex(table_of(text))
    assert f"\n| {markdown} | 1 |\n" in as_markdown(table_of(text))


def test_numbers_have_three_digits_and_no_exponent():
    values = [1234.5, 12.345, 1.2345, 0.12345, None]
    assert [number(value) for value in values] == ["1234", "12.3", "1.23", "0.123", "n/a"]


@pytest.mark.slow
def test_the_csv_has_the_results_figures_and_what_reproduces_them(workspace, tmp_path):
    result = autotune.compare(NAME, table=tmp_path / "t.csv", workspace=workspace)
    assert (result.table, result.figure) == (str(tmp_path / "t.csv"), None)
    rows = {(row["filter"], row["setting"]): row for row in records(tmp_path / "t.csv")}
    tuned, default, lee = rows["lee", "tuned"], rows["lee", "default"], result.filters.lee
    assert (float(tuned["m"]), float(default["m"])) == (lee.index.tuned, lee.index.default)
    assert [float(tuned["m_low"]), float(tuned["m_high"])] == list(lee.index.interval)
    assert float(tuned["estimated_error_db"]) == lee.tuned.estimated_error_db
    for row in rows.values():
        for index in ("m", "alpha_beta"):
            assert float(row[f"{index}_low"]) <= float(row[index]) <= float(row[f"{index}_high"])
        assert (row["study"], row["seed"], row["looks"]) == (f"'{NAME}", "7", "2.0")
        assert f"sar-autotune {autotune.__version__}" in row["versions"]
    scored = autotune.score(NOISY, autotune.despeckle(NOISY, "lee", looks=2), looks=2)
    assert float(default["alpha_beta"]) == pytest.approx(scored.alpha_beta, rel=1e-3)


@pytest.mark.slow
def test_the_figure_and_the_table_name_the_study_its_seed_and_its_looks(workspace, tmp_path):
    paths = {"table": tmp_path / "t.md", "figure": tmp_path / "f.svg"}
    result = autotune.compare(NAME, workspace=workspace, **paths)
    drawn = " ".join(" ".join(ElementTree.parse(result.figure).getroot().itertext()).split())
    assert NAME in drawn
    assert f"M = {number(result.filters.lee.index.tuned)}" in drawn
    for text in (drawn, paths["table"].read_text()):
        assert "objective m, space published, seed 7. Equivalent looks 2 (stated)." in text
        assert "Optuna" in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_the_table_and_the_figure_with_no_package_for_the_table(workspace, tmp_path):
    paths = {"table": tmp_path / "t.tex", "figure": tmp_path / "f.pdf"}
    autotune.compare(NAME, workspace=workspace, **paths)
    assert b"/Type3" not in paths["figure"].read_bytes()
    body = r"\documentclass{article}\begin{document}\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(body)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_each_polarisation_of_a_study_by_the_error_has_its_rows_and_intervals(tmp_path):
    cube = cube_of(VV=dates_of(TRUTH, 1), VH=dates_of(TRUTH / 4, 1, first_seed=9))
    autotune.tune(cube, "lee", trials=2, crops=2, name="s", workspace=tmp_path)
    paths = {"table": tmp_path / "t.csv", "figure": tmp_path / "f.PNG"}
    autotune.compare("s", workspace=tmp_path, **paths)
    rows = records(paths["table"])
    assert [row["band"] for row in rows] == ["VV"] * 3 + ["VH"] * 3
    assert all(row["m_low"] and row["indices_measured_on"] for row in rows)
    with PIL.Image.open(paths["figure"]) as picture:
        assert picture.info["dpi"][0] >= 300


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"table": "t.xlsx"}, r"table= must end in \.tex, \.md or \.csv"),
        ({"table": "t.md", "figure": "f"}, r"figure= must end in \.pdf, \.svg or \.png"),
        ({"figure": "absent/f.png"}, "a folder that exists"),
        ({"table": "t.csv", "csv": "t.csv"}, "are both"),
    ],
)
def test_a_wrong_file_is_refused_before_any_is_written(workspace, tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        autotune.compare(NAME, workspace=workspace, **{k: tmp_path / v for k, v in files.items()})
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_file_is_replaced_only_with_overwrite(workspace, tmp_path):
    (table := tmp_path / "t.md").write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        autotune.compare(NAME, table=table, workspace=workspace)
    assert table.read_text() == "mine"
    autotune.compare(NAME, table=table, overwrite=True, workspace=workspace)
    assert "| lee | tuned |" in table.read_text()

import csv
import shutil
import subprocess
from xml.etree import ElementTree

import PIL.Image
import pytest

import autotune
from autotune import InputError
from autotune.report.paper.contents import _place, number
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


def text_of(svg):
    return " ".join(" ".join(ElementTree.parse(svg).getroot().itertext()).split())


def records(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("text", "latex", "markdown"),
    [
        ("a_b 5% $", r"a\_b 5\% \$", r"a\_b 5% \$"),
        (r"\x|", r"\textbackslash{}x\textbar{}", r"\\x\|"),
        ("[a]\n--Λ", r"{[}a{]} -{}-\ensuremath{\Lambda}", r"\[a\] --Λ"),
        ("tuned†", r"tuned\dag{}", "tuned†"),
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
    drawn = text_of(result.figure)
    assert NAME in drawn
    assert f"M = {number(result.filters.lee.index.tuned)}" in drawn
    for text in (drawn, paths["table"].read_text()):
        assert "objective m, space published, seed 7. Equivalent looks 2 (stated)." in text
        assert "Optuna" in text
        assert "† This setting damages the image" in text
    assert result.filters.lee.index.damages
    assert "lee †" in drawn


@pytest.mark.slow
def test_they_state_the_noise_floor_the_domain_and_that_tiles_stand_in(tmp_path):
    stated = {"domain": "intensity", "noise_floor": -26, "looks": 40}
    options = {"objective": "alpha-beta", "trials": 2, "crops": 2, "name": "s", **stated}
    autotune.tune(NOISY, "lee", workspace=tmp_path, **options)
    paths = {"table": tmp_path / "t.md", "figure": tmp_path / "f.svg"}
    autotune.compare("s", workspace=tmp_path, baseline="boxcar", **paths)
    drawn, table = text_of(paths["figure"]), paths["table"].read_text()
    for text in (drawn, table):
        assert "domain intensity (stated), noise floor -26 dB (stated)." in text
        assert "the flattest tiles stand in for M" in text
    assert "Intensity plus noise floor (dB)" in drawn
    assert "| Gain in error, % |" in table
    assert "| boxcar | baseline | n/a | n/a |" in table
    assert "n/a: the study does not keep its whole images" in table


@pytest.mark.slow
def test_a_study_by_m_keeps_its_m_beside_a_study_by_the_error(workspace, tmp_path):
    autotune.tune(NOISY, "lee", trials=2, crops=2, looks=2, name="error", workspace=workspace)
    by_m = autotune.compare(NAME, workspace=workspace).index.tuned
    options = {"baseline": NAME, "workspace": workspace}
    result = autotune.compare("error", table=tmp_path / "t.md", **options)
    assert any(f"an M of {number(by_m)}" in warning for warning in result.warnings)
    assert f"own study reached M = {number(by_m)}" in (tmp_path / "t.md").read_text()
    result = autotune.compare("error", NOISY, looks=2, table=tmp_path / "t.csv", **options)
    default, _, baseline = records(tmp_path / "t.csv")
    assert float(baseline["m"]) == pytest.approx(by_m)
    assert default["indices_measured_on"].startswith("the whole image")
    assert result.verdict == autotune.compare("error", NOISY, looks=2, **options).verdict


def test_pieces_are_named_by_their_size_and_corners():
    image = {"image": "a/b.npy", "is_whole": False, "pieces": [[0, 0, 40, 50], [0, 80, 40, 50]]}
    assert _place(image) == "b.npy: 40 x 50 pixels from row/column 0/0 and 0/80"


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
    assert "| lee | tuned† |" in table.read_text()

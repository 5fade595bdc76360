from types import SimpleNamespace

import pytest

from autotune.cli.commands.apply import _print_written
from autotune.core.notices import Notice, in_words, looks_text
from autotune.report.rows import table_rows
from autotune.report.wording import difference_text, together_sentence
from autotune.tuning.judging.together import Together
from autotune.tuning.judging.validation import Gain


@pytest.mark.parametrize(
    ("found", "text"),
    [
        (Gain(-0.12, -0.2, -0.05), "12 % higher"),
        (Gain(-0.12, -0.3, 0.02), "12 % higher, though that may be chance"),
        (Gain(0.03, -0.02, 0.08), "3.0 % lower, though that may be chance"),
        (Gain(0.03, 0.01, 0.05), "3.0 % lower"),
        (Gain(-0.01, -0.05, 0.03), "about the same"),
        (Gain(-0.01, -0.012, -0.008), "1.0 % higher"),
    ],
)
def test_only_a_small_and_unsure_difference_is_about_the_same(found, text):
    assert difference_text(found) == text


@pytest.mark.parametrize(
    ("low", "tuned_together", "text"),
    [
        (-0.01, "dates", "is not shown to help"),
        (0.001, "dates", "gains little"),
        (-0.01, None, "is not shown to help with settings that were not tuned for it"),
    ],
)
def test_a_gain_together_that_is_small_is_told_from_one_that_is_unsure(low, tuned_together, text):
    validation, found = SimpleNamespace(measure="truth"), Gain(0.002, low, 0.02, errors=(1, 0.998))
    together = Together(kind="dates", filter=None, validation=validation, gain=found)
    section = SimpleNamespace(together=together, sample=SimpleNamespace(together=tuned_together))
    assert together_sentence(section) == (
        f"Filtering the dates together {text}: "
        "the error is 0.998 dB, 0.2 % below the 1.000 dB of each alone."
    )


def test_a_row_that_would_repeat_another_is_left_out():
    def entry(params, error):
        default = {"default_params": {"window": 7}, "default": {"error_db": 2.0}}
        return {"params": params, "index": None, "tuned": {"error_db": error}, **default}

    filters = {"lee": entry({"window": 5}, 1.0), "frost": entry({"window": 7}, 2.0)}
    baseline = {"filter": "lee", "params": {"window": 7}, "figures": {"error_db": 2.0}}
    rows = table_rows(filters, baseline, "error_db")
    assert [(row.filter, row.setting, row.is_baseline) for row in rows] == [
        ("lee", "default", True),
        ("lee", "tuned", False),
        ("frost", "default", False),
    ]


def test_one_of_a_thing_is_singular(capsys):
    assert [looks_text(looks) for looks in (1.001, 4.4)] == ["1 look", "4.4 looks"]
    for skipped in ("a", "ab"):
        _print_written(SimpleNamespace(skipped=list(skipped), images=[]))
    assert capsys.readouterr().out.splitlines() == [
        "Skipped 1 output that is up to date.",
        "Skipped 2 outputs that are up to date.",
    ]


def test_a_warning_about_several_images_is_given_once():
    notices = [Notice("dark", name, f"{name} is dark.") for name in "abc"]
    assert in_words(notices) == ["a is dark. The same applies to b and c."]

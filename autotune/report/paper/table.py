"""The table of default and tuned settings that a paper prints."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from autotune.core.textfiles import write_whole
from autotune.report.csv_file import write_csv
from autotune.report.findings import Findings
from autotune.report.paper.contents import (
    INDEX_TITLES,
    Paper,
    Row,
    error_pixels,
    index_looks,
    index_pixels,
    labelled,
    number,
    origin_of_default,
    stand_in_note,
)
from autotune.report.paper.markup import Table, as_latex, as_markdown
from autotune.report.wording import settings_text
from autotune.tuning.judging.validation import CONFIDENCE
from autotune.tuning.judging.verdict import Verdict

TABLE_SUFFIXES = (".tex", ".md", ".csv")

_GAIN_IS_IN = {
    "estimate": "estimated error",
    "truth": "true error",
    "dates": "error against the other dates",
    "objective": "objective",
}


def write_paper_table(path: Path, paper: Paper) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        records = [_record(paper, band, row) for band in paper.bands for row in paper.rows_of(band)]
        write_csv(path, list(records[0]), [list(record.values()) for record in records])
    else:
        write_whole(path, (as_latex if suffix == ".tex" else as_markdown)(_table(paper)))


def _record(paper: Paper, findings: Findings, row: Row) -> dict[str, Any]:
    """Unrounded, and with all that the printed table has in its notes."""
    record: dict[str, Any] = {"band": findings.band, "filter": row.filter, "setting": row.setting}
    for name, estimate in row.indices.items():
        low, high = estimate.interval or (None, None)
        record |= {name: estimate.value, f"{name}_low": low, f"{name}_high": high}
    return record | {
        "estimated_error_db": row.validation.estimated_error,
        "error_db": row.validation.metrics.get("error_db"),
        "gain": row.gain and row.gain.share,
        "gain_low": row.gain and row.gain.low,
        "gain_high": row.gain and row.gain.high,
        "gain_in": _GAIN_IS_IN[row.validation.measure],
        "confidence": CONFIDENCE,
        "params": settings_text(row.params),
        "trials": row.trials,
        "indices_measured_on": index_pixels(findings),
        "errors_measured_on": error_pixels(findings),
        "study": paper.name,
        "objective": paper.objective,
        "seed": paper.seed,
        "looks": " ".join(map(str, index_looks(findings))),
        "filter_looks": None
        if row.setting == "baseline"
        else findings.sample.assumed_speckle.looks,
        "versions": paper.versions,
    }


def _table(paper: Paper) -> Table:
    has_bands = any(findings.band for findings in paper.bands)
    has_truth = all(findings.sample.has_truth for findings in paper.bands)
    labels = ["Band"] * has_bands + ["Filter", "Setting"]
    errors = ["Est. error, dB"] + ["True error, dB"] * has_truth
    groups = [
        [[findings.band or ""] * has_bands + _cells(row, has_truth) for row in rows]
        for findings in paper.bands
        for _, rows in groupby(paper.rows_of(findings), lambda r: (r.filter, r.trials))
    ]
    return Table(
        caption="Default and tuned despeckling filters. Lower indices and errors are better. "
        f"Parentheses give {100 * CONFIDENCE:.0f} % intervals.",
        header=[*labels, *INDEX_TITLES.values(), *errors, "Gain, %"],
        labels=len(labels),
        groups=groups,
        notes=[
            *(labelled(findings, note) for findings in paper.bands for note in _notes(findings)),
            *paper.provenance(),
        ],
    )


def _cells(row: Row, has_truth: bool) -> list[str]:
    indices = [_with_interval(index.value, index.interval) for index in row.indices.values()]
    errors = [row.validation.estimated_error, *[row.validation.metrics.get("error_db")] * has_truth]
    gain = ""
    if row.gain:
        share, low, high = (
            f"{100 * value:z.1f}".replace("-", "\N{MINUS SIGN}")
            for value in (row.gain.share, row.gain.low, row.gain.high)
        )
        gain = f"{share} ({low}, {high})"
    return [row.filter, row.setting, *indices, *map(number, errors), gain]


def _with_interval(value: float | None, interval: Sequence[float] | None) -> str:
    return number(value) + (f" ({', '.join(map(number, interval))})" if interval else "")


def _notes(findings: Findings) -> Iterator[str]:
    measure = _GAIN_IS_IN[findings.verdicts[0].chosen.held_out.measure]
    yield (
        f"M and αβ are measured on {index_pixels(findings)}. The error, and the gain of tuned over "
        f"default in the {measure}, are measured on {error_pixels(findings)}."
    )
    yield from filter(None, [stand_in_note(findings)])
    yield from map(_settings, findings.verdicts)
    if findings.baseline:
        setting = findings.baseline.setting
        changes = settings_text(setting.params, setting.filter.completed({}))
        yield f"The baseline is {setting.name}: {setting.filter.name} with {changes}."


def _settings(verdict: Verdict) -> str:
    """Only the parameters that were searched or changed."""
    default, tuned, usual = (
        verdict.space.default,
        verdict.chosen.record.params,
        verdict.filter.completed({}),
    )
    shown = [
        name
        for name, value in default.items()
        if name in verdict.space.ranges or not value == tuned[name] == usual[name]
    ]
    before, after = (settings_text({n: params[n] for n in shown}) for params in (default, tuned))
    origin = f" ({origin})" if (origin := origin_of_default(verdict)) else ""
    if (trials := len(verdict.records)) == 1:
        return f"{verdict.name} was not tuned, and has {before}{origin}."
    after = "the same" if tuned == default else after
    return f"{verdict.name}, default: {before}{origin}. Tuned in {trials} trials: {after}."

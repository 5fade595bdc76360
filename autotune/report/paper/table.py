"""The table of default and tuned settings that a paper prints."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from autotune.core.textfiles import write_whole
from autotune.report.csv_file import write_csv
from autotune.report.paper.contents import (
    DAMAGE_MARK,
    INDEX_TITLES,
    Paper,
    PaperBand,
    Row,
    error_pixels,
    number,
    origin_of_default,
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
_AT_LOWER_END = (
    "A tuned index can be its interval's lower end: the search brought one of its terms to zero on "
    "these very pixels, and resampling them can only raise that."
)


def write_paper_table(path: Path, paper: Paper) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        records = [_record(paper, band, row) for band in paper.bands for row in band.rows]
        write_csv(path, list(records[0]), [list(record.values()) for record in records])
    else:
        write_whole(path, (as_latex if suffix == ".tex" else as_markdown)(_table(paper)))


def _record(paper: Paper, band: PaperBand, row: Row) -> dict[str, Any]:
    """Unrounded, and with all that the printed table has in its notes."""
    findings = band.findings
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
        "indices_measured_on": band.index_pixels,
        "errors_measured_on": error_pixels(findings),
        "study": paper.name,
        "objective": paper.objective,
        "seed": paper.seed,
        "looks": " ".join(map(str, band.index_looks)),
        "filter_looks": None
        if row.setting == "baseline"
        else findings.sample.assumed_speckle.looks,
        "versions": paper.versions,
        "preparation": band.preparation,
        "m_is_published": band.m_is_published,
        "damages": row.damages,
    }


def _table(paper: Paper) -> Table:
    has_bands = any(band.findings.band for band in paper.bands)
    has_truth = all(band.findings.sample.has_truth for band in paper.bands)
    labels = ["Band"] * has_bands + ["Filter", "Setting"]
    errors = ["Est. error, dB"] + ["True error, dB"] * has_truth
    gain_in = "objective" if paper.bands[0].rows[0].validation.measure == "objective" else "error"
    groups = [
        [[band.findings.band or ""] * has_bands + _cells(row, has_truth) for row in rows]
        for band in paper.bands
        for _, rows in groupby(band.rows, lambda r: (r.filter, r.trials))
    ]
    return Table(
        caption="Default and tuned despeckling filters. Lower indices and errors are better. "
        f"Parentheses give {100 * CONFIDENCE:.0f} % intervals.",
        header=[*labels, *INDEX_TITLES.values(), *errors, f"Gain in {gain_in}, %"],
        labels=len(labels),
        groups=groups,
        notes=[
            *(band.labelled(note) for band in paper.bands for note in _notes(band)),
            *[_AT_LOWER_END] * any(map(_has_index_at_lower_end, paper.bands)),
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
    setting = row.setting + DAMAGE_MARK * row.damages
    return [row.filter, setting, *indices, *map(number, errors), gain]


def _with_interval(value: float | None, interval: Sequence[float] | None) -> str:
    return number(value) + (f" ({', '.join(map(number, interval))})" if interval else "")


def _has_index_at_lower_end(band: PaperBand) -> bool:
    """Of the indices that a search minimised."""
    minimised = {"tuned": band.findings.objective.metric}
    if band.baseline_index:
        minimised["baseline"] = band.baseline_index[0]
    indices = (row.indices.get(minimised.get(row.setting, "")) for row in band.rows)
    return any(
        index and index.interval and number(index.value) == number(index.interval[0])
        for index in indices
    )


def _notes(band: PaperBand) -> Iterator[str]:
    findings = band.findings
    measure = _GAIN_IS_IN[findings.verdicts[0].chosen.held_out.measure]
    yield (
        f"M and αβ are measured on {band.index_pixels}. The error, and the gain of tuned over "
        f"default in the {measure}, are measured on {error_pixels(findings)}."
    )
    yield from band.caveats()
    yield from dict.fromkeys(
        _why_absent(band, row)
        for row in band.rows
        if any(index.value is None for index in row.indices.values())
    )
    yield from map(_settings, findings.verdicts)
    if findings.baseline:
        setting = findings.baseline.setting
        changes = settings_text(setting.params, setting.filter.completed({}))
        yield f"The baseline is {setting.name}: {setting.filter.name} with {changes}."
        if band.baseline_index and not band.on_images:
            title, value = INDEX_TITLES[band.baseline_index[0]], number(band.baseline_index[1])
            yield (
                f"The baseline's own study reached {title} = {value}. {title} on sample windows is "
                "another quantity than the one which that study minimised. For figures that can "
                "be compared with it, give the images to compare."
            )


def _why_absent(band: PaperBand, row: Row) -> str:
    if band.on_images and not (row.validation.on_images or band.scores):
        return (
            "n/a: the study does not keep its whole images, and did not measure this setting on "
            "them. For its indices, give the images to compare."
        )
    return "n/a: the index has no value for this setting on these pixels."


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

"""The panel of noisy, filtered and ratio images that a paper prints."""

import io
import math
import textwrap
from pathlib import Path

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from autotune.core.arrays import Image
from autotune.core.greys import log_limits
from autotune.core.textfiles import write_whole
from autotune.indices.ratio import ratio_image
from autotune.report.findings import Findings
from autotune.report.paper.contents import DAMAGE_MARK, INDEX_TITLES, Paper, PaperBand, Row, number
from autotune.report.paper.markup import on_one_line
from autotune.speckle.model import log_deviation
from autotune.speckle.tiles import block_means
from autotune.tuning.measuring.pictures import RATIO_DEVIATIONS

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")

_TITLES = ("Noisy", "Filtered, default", "Filtered, tuned", "Ratio, default", "Ratio, tuned")
_SETTINGS = ("default", "tuned")
_STRETCH_BLOCK = 4
_DB = 10 / math.log(10)
_GREYS = colormaps["gray"].with_extremes(bad="#cfe3f5")
# In inches. The width is that of a journal's two columns.
_WIDTH, _LEFT, _GAP, _LINE, _BAR, _UNDER_BAR = 7.1, 0.05, 0.05, 0.17, 0.07, 0.4
_TICK_MARGIN = 0.1
_PANEL = (_WIDTH - _LEFT) / len(_TITLES) - _GAP
_LEAST_DPI, _NOTE_POINTS, _NOTE_LETTERS, _LABEL_LETTERS = 300, 6, 145, 26
_STYLE = {
    "font.size": 7,
    "axes.labelpad": 2,
    "axes.linewidth": 0.4,
    "xtick.major.width": 0.4,
    "xtick.major.size": 2,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse matplotlib's usual Type 3 fonts
    "svg.fonttype": "none",
    "savefig.bbox": "standard",
}


def write_figure(path: Path, paper: Paper) -> None:
    """A row for each filter. Each polarisation has one stretch, and its colour bars."""
    notes = [*map(_about, paper.bands), *paper.provenance()]
    lines = [line for note in notes for line in textwrap.wrap(on_one_line(note), _NOTE_LETTERS)]
    notes_height = len(lines) * 1.3 * _NOTE_POINTS / 72 + _GAP
    height = sum(_height_of(band.findings) for band in paper.bands) + notes_height
    # A whole number of dots for each pixel, since resampled speckle shows a false pattern.
    pixels = max(paper.bands[0].findings.preview.noisy.shape)
    dpi = math.ceil(_LEAST_DPI * _PANEL / pixels) * pixels / _PANEL
    content = io.BytesIO()
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure, top = Figure(figsize=(_WIDTH, height)), 0.0
        for band in paper.bands:
            _draw_band(figure, top, band)
            top += _height_of(band.findings)
        figure.text(
            _LEFT / _WIDTH, notes_height / height, "\n".join(lines), size=_NOTE_POINTS, va="top"
        )
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=dpi)
    write_whole(path, content.getvalue())


def _about(band: PaperBand) -> str:
    noisy = band.findings.preview.noisy
    holes = ", with no data in pale blue" if np.isnan(noisy).any() else ""
    shown = f"{noisy.shape[0]} x {noisy.shape[1]} pixels are shown{holes}"
    if _has_floor(band):
        shown += ". The noise floor is added back, so dark ground is brighter than in the files"
    measured = f"M and αβ are measured on {band.index_pixels}."
    return band.labelled(" ".join([f"{shown}.", measured, *band.caveats()]))


def _has_floor(band: PaperBand) -> bool:
    return band.findings.speckle["noise_floor_db"] is not None


def _panel_height(findings: Findings) -> float:
    rows, cols = findings.preview.noisy.shape
    return float(_PANEL * min(rows / cols, 1))


def _height_of(findings: Findings) -> float:
    rows = len(findings.verdicts) * (_panel_height(findings) + _LINE)
    return _LINE + rows + _GAP + _BAR + _UNDER_BAR


def _draw_band(figure: Figure, top: float, band: PaperBand) -> None:
    findings = band.findings
    preview, height = findings.preview, _panel_height(findings)
    reach = _DB * RATIO_DEVIATIONS * log_deviation(preview.speckle.looks)
    # From no filter's result, since one that blurs would narrow the stretch and hide its fault.
    black, white = log_limits(block_means(preview.noisy, _STRETCH_BLOCK).astype(np.float32))
    intensities = Normalize(_DB * black, _DB * white)
    ratios = Normalize(-reach, reach)
    rows = {(row.filter, row.setting): row for row in band.rows}
    top += _LINE
    for at, verdict in enumerate(findings.verdicts):
        panels = [_axes(figure, top, height, column) for column in range(len(_TITLES))]
        for axes, title in zip(panels, _TITLES, strict=True):
            axes.set(xticks=[], yticks=[])
            axes.set_title("" if at else title, size=8, pad=3)
        panels[0].set_xlabel(on_one_line(findings.band or ""))
        _show(panels[0], preview.noisy, intensities)
        for column, setting in enumerate(_SETTINGS, 1):
            left, right = panels[column], panels[column + len(_SETTINGS)]
            is_kept = setting == "tuned" and verdict.chosen is verdict.default
            name = "the default is kept" if is_kept else verdict.name
            if (row := rows.get((verdict.name, setting))) and row.damages:
                name += f" {DAMAGE_MARK}"
            left.set_xlabel(name, size=7 * min(_LABEL_LETTERS / len(name), 1))
            if (image := preview.filtered.get(verdict.name, {}).get(setting)) is None:
                left.text(0.5, 0.5, "failed", ha="center", transform=left.transAxes)
                continue
            _show(left, image.pixels, intensities)
            _show(right, ratio_image(preview.noisy, image.pixels), ratios)
            right.set_xlabel(_caption(rows[verdict.name, setting]))
        top += height + _LINE
    for column, span, stretch, label in (
        (0, 3, intensities, f"Intensity{' plus noise floor' * _has_floor(band)} (dB)"),
        (3, 2, ratios, "Ratio, noisy / filtered (dB)"),
    ):
        bar = _axes(figure, top + _GAP, _BAR, column, span)
        figure.colorbar(ScalarMappable(stretch, _GREYS), bar, orientation="horizontal")
        bar.set_xlabel(label, labelpad=1)
        # A number at a bar's end would run into the next bar's, or off the page.
        low, high = bar.get_xlim()
        margin = (high - low) * _TICK_MARGIN / (span * _PANEL)
        bar.set_xticks([at for at in bar.get_xticks() if low + margin <= at <= high - margin])


def _axes(figure: Figure, top: float, height: float, column: int, span: int = 1) -> Axes:
    """`top` and `height` are in inches, from the top of the figure."""
    left, width = _LEFT + column * (_PANEL + _GAP), span * (_PANEL + _GAP) - _GAP
    whole = figure.get_figheight()
    return figure.add_axes(
        (left / _WIDTH, 1 - (top + height) / whole, width / _WIDTH, height / whole)
    )


def _show(axes: Axes, intensity: Image, stretch: Normalize) -> None:
    decibels = 10 * np.log10(np.maximum(intensity, np.finfo(np.float32).tiny))
    axes.imshow(_GREYS(stretch(decibels), bytes=True), interpolation="none")


def _caption(row: Row) -> str:
    return ", ".join(
        f"{title} = {number(row.indices[name].value)}" for name, title in INDEX_TITLES.items()
    )

"""The report's charts, as SVG."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from optuna.distributions import CategoricalDistribution
from scipy import stats

from autotune.arrays import Image
from autotune.judging.verdict import Verdict
from autotune.search.history import TrialRecord, attainable
from autotune.speckle.model import SpeckleModel

TUNED, DEFAULT, FAINT = "#0b6bcb", "#d9730d", "#a8b0b9"


def ratio_histogram(ratios: dict[str, Image], looks: float) -> bytes:
    """The ratio images' histograms over the Gamma law that a perfect filter would leave."""
    axes = _axes((5.2, 3.2), "ratio", "density")
    law = stats.gamma(looks, scale=1 / looks)
    edges = np.linspace(0 if looks < 8 else law.ppf(0.0005), law.ppf(0.995), 61)
    expected = np.diff(law.cdf(edges)) / np.diff(edges)
    axes.stairs(expected, edges, fill=True, color="#dde2e8", label=f"Gamma, {looks:.3g} looks")
    for label, ratio in ratios.items():
        valid = ratio[~np.isnan(ratio)]
        density = np.histogram(valid, edges)[0] / np.diff(edges) / max(valid.size, 1)
        axes.stairs(density, edges, color=TUNED if label == "tuned" else DEFAULT, label=label)
    axes.legend(frameon=False)
    return _svg(axes)


def correlation_chart(model: SpeckleModel) -> bytes:
    axes = _axes((5.2, 2.6), "lag in pixels", "correlation")
    grid = model.correlation(6)
    axes.plot(grid[6:, 6], "o-", color=TUNED, label="between rows")
    axes.plot(grid[6, 6:], "s--", color=DEFAULT, label="between columns")
    axes.legend(frameon=False)
    return _svg(axes)


def history_chart(verdicts: Sequence[Verdict], objective: str) -> bytes:
    """For each filter, every score and the best so far that keeps the constraints."""
    axes = _axes((5.2, 3.2), "trial", objective)
    for at, verdict in enumerate(verdicts):
        colour = colormaps["tab10"](at % 10)
        done = [record for record in verdict.records if record.score is not None]
        enforced = attainable(verdict.records)
        kept = [np.nan if r.violation(enforced) else r.score for r in done]
        numbers = [record.number for record in done]
        axes.plot(numbers, _scores(done), ".", color=colour, alpha=0.35, rasterized=len(done) > 200)
        best = np.fmin.accumulate(np.array(kept, float))
        axes.step(
            numbers, best, where="post", color=colour, label=verdict.name if at < 10 else None
        )
    _frame_the_leaders(axes, [record for verdict in verdicts for record in verdict.records])
    axes.legend(frameon=False, ncols=2, fontsize="small")
    return _svg(axes)


def slice_chart(verdict: Verdict, name: str, objective: str) -> bytes:
    """The objective against one parameter."""
    axes = _axes((3.4, 2.4), name, objective)
    values = verdict.space.ranges[name]
    done = [record for record in verdict.records if record.score is not None]
    labels = list(dict.fromkeys(record.params[name] for record in done))
    if categorical := isinstance(values, CategoricalDistribution):
        labels.sort(key=lambda label: (label if isinstance(label, int | float) else 0, str(label)))
        axes.set_xticks(range(len(labels)), map(str, labels), parse_math=False, fontsize="x-small")
    elif getattr(values, "log", False):
        axes.set_xscale("log")
        wide = max(labels) > 50 * min(labels)
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5), numticks=6))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    marked = [(done, FAINT, 4), ([r for r in done if r.number == 0], DEFAULT, 7)]
    for records, colour, size in [*marked, ([verdict.chosen.record], TUNED, 7)]:
        places = [labels.index(r.params[name]) if categorical else r.params[name] for r in records]
        axes.plot(places, _scores(records), "o", color=colour, markersize=size)
    _frame_the_leaders(axes, done)
    return _svg(axes)


def _scores(records: Sequence[TrialRecord]) -> list[float]:
    return [record.score for record in records if record.score is not None]


def _frame_the_leaders(axes: Axes, records: Sequence[TrialRecord]) -> None:
    """Leave the worst few out of view, so that they do not flatten the rest."""
    scores = _scores(records)
    defaults = _scores([record for record in records if record.number == 0])
    low, high = min(scores), max([float(np.percentile(scores, 85)), *defaults])
    spare = 0.08 * (high - low) or 0.01
    axes.set_ylim(low - spare, high + spare)


def _axes(inches: tuple[float, float], across: str, up: str) -> Axes:
    width, height = inches
    axes = Figure(inches).add_axes((0.7 / width, 0.5 / height, 1 - 0.8 / width, 1 - 0.6 / height))
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _svg(axes: Axes) -> bytes:
    content = io.BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(
        content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return content.getvalue()

"""The report's charts, as SVG."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from optuna.distributions import CategoricalDistribution, IntDistribution
from scipy import special

from autotune.core.arrays import Image
from autotune.core.notices import looks_text
from autotune.report.wording import objective_text
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.objectives import Objective
from autotune.tuning.search.guarding import BestSoFar
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord

TUNED, DEFAULT, FAINT = "#0b6bcb", "#d9730d", "#a8b0b9"
_INDICES = {"m": "M", "alpha_beta": "αβ"}
_ERRORS = {
    **dict.fromkeys(("risk", "estimate", "twin"), "estimated error"),
    **dict.fromkeys(("stack", "dates"), "error against the other dates"),
    **dict.fromkeys(("error_db", "truth"), "true error"),
}


def ratio_histogram(ratios: dict[str, Image], looks: float) -> bytes:
    """The ratio images' histograms over the Gamma law that a perfect filter would leave."""
    axes = _axes((5.2, 3.2), "ratio", "density")
    low, high = special.gammaincinv(looks, [0 if looks < 8 else 0.0005, 0.995]) / looks
    edges = np.linspace(low, high, 61)
    expected = np.diff(special.gammainc(looks, looks * edges)) / np.diff(edges)
    axes.stairs(expected, edges, fill=True, color="#dde2e8", label=f"Gamma, {looks_text(looks)}")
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


def history_chart(verdicts: Sequence[Verdict], objective: Objective) -> bytes:
    """For each filter, every score and the best so far that keeps the constraints."""
    axes = _axes((5.2, 3.2), "trial", objective_text(objective))
    for at, verdict in enumerate(verdicts):
        colour = _colour(at)
        done = [record for record in verdict.records if record.score is not None]
        numbers = [record.number for record in done]
        axes.plot(numbers, _scores(done), ".", color=colour, alpha=0.35, rasterized=len(done) > 200)
        best = best_scores(done, objective)
        axes.step(
            numbers, best, where="post", color=colour, label=verdict.name if at < 10 else None
        )
    _whole_ticks(axes.xaxis)
    _zoom_to_best_scores(axes, [record for verdict in verdicts for record in verdict.records])
    axes.legend(frameon=False, ncols=2, fontsize="small")
    return _svg(axes)


def best_scores(done: Sequence[TrialRecord], objective: Objective) -> list[float]:
    """After each completed trial, what the terminal and MLflow gave as the best so far."""
    leader = BestSoFar(is_guarded=objective.is_guarded)
    return _scores([best for record in done if (best := leader.add(record))])


def trade_chart(verdicts: Sequence[Verdict], objective: Objective) -> bytes | None:
    """Each trial's published index against its error: M, unless the study was of alpha-beta."""
    index, error = objective.metric if objective.metric in _INDICES else "m", objective.error
    axes = _axes((5.2, 3.6), f"{_ERRORS[error]}, dB", _INDICES[index])
    errors = []
    for at, verdict in enumerate(verdicts):
        known = [
            r for r in verdict.records if r.score is not None and {index, error} <= set(r.metrics)
        ]
        trial_errors = [record.metrics[error] for record in known]
        indices = [record.metrics[index] for record in known]
        errors += trial_errors
        name = verdict.name if at < 10 else None
        if known:
            axes.plot(trial_errors, indices, ".", alpha=0.6, label=name, color=_colour(at))
        metrics = {record.number: record.metrics for record in known}
        for number, marker in ((DEFAULT_TRIAL, "s"), (verdict.chosen.record.number, "*")):
            if number in metrics:
                axes.plot(
                    metrics[number][error],
                    metrics[number][index],
                    marker=marker,
                    markersize=13 if marker == "*" else 6,
                    markeredgecolor="black",
                    color=_colour(at),
                    linestyle="",
                )
    if not errors:
        return None
    axes.set_xlim(0.95 * min(errors), 1.05 * min(max(errors), 2.5 * min(errors)))
    axes.set_yscale("log")
    _plain_log_ticks(axes.yaxis, axes.get_ylim())
    axes.legend(frameon=False, ncols=2, fontsize="small")
    return _svg(axes)


def cost_chart(verdicts: Sequence[Verdict]) -> bytes:
    """Each filter's held-out error against its time, from default to recommended."""
    measure = verdicts[0].chosen.held_out.measure
    label = "objective" if measure == "objective" else f"{_ERRORS[measure]}, dB"
    axes = _axes((5.2, 3.6), "CPU seconds per megapixel", label)
    for at, verdict in enumerate(verdicts):
        validations = [candidate.held_out for candidate in verdict.candidates.values()]
        seconds = [max(v.metrics["seconds_per_megapixel"] or 0, 1e-3) for v in validations]
        errors = [v.error for v in validations]
        axes.plot(seconds, errors, "-o", color=_colour(at), markerfacecolor="white", lw=0.7)
        axes.plot(seconds[-1], errors[-1], "o", color=_colour(at))
        size = "small" if len(verdicts) <= 10 else "xx-small"
        axes.annotate(
            verdict.name,
            (seconds[-1], errors[-1]),
            (5, -9),
            textcoords="offset points",
            fontsize=size,
            parse_math=False,
        )
    axes.set_xscale("log")
    axes.margins(0.3, 0.1)
    _plain_log_ticks(axes.xaxis, axes.get_xlim())
    return _svg(axes)


def slice_chart(verdict: Verdict, name: str, objective: Objective) -> bytes:
    """The objective against one parameter."""
    axes = _axes((3.4, 2.4), name, objective_text(objective))
    values = verdict.space.ranges[name]
    done = [record for record in verdict.records if record.score is not None]
    labels = list(dict.fromkeys(record.params[name] for record in done))
    if categorical := isinstance(values, CategoricalDistribution):
        labels.sort(key=lambda label: (label if isinstance(label, int | float) else 0, str(label)))
        axes.set_xticks(range(len(labels)), map(str, labels), parse_math=False, fontsize="x-small")
    elif isinstance(values, IntDistribution):
        _whole_ticks(axes.xaxis)
    elif getattr(values, "log", False):
        axes.set_xscale("log")
        _plain_log_ticks(axes.xaxis, (min(labels), max(labels)))
    for records, colour, size in (
        (done, FAINT, 4),
        ([record for record in done if record.is_default], DEFAULT, 7),
        ([verdict.chosen.record], TUNED, 7),
    ):
        places = [labels.index(r.params[name]) if categorical else r.params[name] for r in records]
        axes.plot(places, _scores(records), "o", color=colour, markersize=size)
    _zoom_to_best_scores(axes, done)
    return _svg(axes)


def _colour(at: int) -> tuple[float, float, float, float]:
    return colormaps["tab10"](at % 10)


def _whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _plain_log_ticks(axis: Axis, span: tuple[float, float]) -> None:
    ratio = span[1] / span[0]
    steps = (1,) if ratio > 100 else (1, 2, 5) if ratio > 4 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def _scores(records: Sequence[TrialRecord]) -> list[float]:
    return [record.score for record in records if record.score is not None]


def _zoom_to_best_scores(axes: Axes, records: Sequence[TrialRecord]) -> None:
    """Leave the worst few out of view, so that they do not flatten the rest."""
    scores = _scores(records)
    defaults = _scores([record for record in records if record.is_default])
    low, high = min(scores), max([float(np.percentile(scores, 85)), *defaults])
    spare = 0.08 * (high - low) or 0.01
    axes.set_ylim(low - spare, high + spare)


def _axes(inches: tuple[float, float], x_label: str, y_label: str) -> Axes:
    width, height = inches
    axes = Figure(inches).add_axes((0.9 / width, 0.5 / height, 1 - 1 / width, 1 - 0.6 / height))
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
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

"""A verdict in words, for the terminal, the report and MLflow alike."""

import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from autotune.core.notices import counted
from autotune.core.options import ALL, DATES, POLARISATIONS, option
from autotune.filters.parameters import Params
from autotune.report.findings import Findings
from autotune.report.index_verdict import guarded_sentence, index_sentence, rejection_sentence
from autotune.tuning.judging.damage import damage_of
from autotune.tuning.judging.validation import CONFIDENCE, Gain, gain
from autotune.tuning.judging.verdict import Verdict, best_classical
from autotune.tuning.measuring.evaluator import MOST_MEAN_SHIFT_DB, MOST_TARGET_CHANGE_DB
from autotune.tuning.objectives import Objective
from autotune.tuning.search.ranges import describe, tidy

BASELINE_FAILED = (
    "the baseline failed on the held-out sample windows, so nothing is set against it."
)
COMPARABLE = (
    "Another study's errors compare with these only if it has the same images, seed, looks and "
    "sample windows. To compare any other, give it to this one as the baseline."
)

_ABOUT_THE_SAME = 0.015
MEASURES = {
    "truth": "error",
    "dates": "error against the other dates",
    "estimate": "estimated error",
    "objective": "objective",
}
_TOGETHER = {
    DATES: "the dates",
    POLARISATIONS: "the polarisations",
    ALL: "the dates and polarisations",
}
_REASONS = {
    "tuned": "",
    "constrained": "it keeps a constraint that the default breaks, and ",
    "guarded": "it has the lowest index that does no harm, and ",
}
_BREACHES = {
    "mean": f"shifts the mean of flat ground by about {MOST_MEAN_SHIFT_DB:g} dB or more",
    "targets": f"changes point targets by more than {MOST_TARGET_CHANGE_DB:g} dB",
}


def settings_text(params: Params, default: Params | None = None) -> str:
    """The settings as ``key=value`` words; with `default`, only those that differ from it."""
    shown = {k: v for k, v in params.items() if default is None or v != default[k]}
    words = [f"{name}={value_text(value)}" for name, value in shown.items()]
    return " ".join(words) or "its default settings"


def value_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(tidy(value, 6))


def objective_text(objective: Objective) -> str:
    """Its name in prose, where an analyst would take "risk" for something else."""
    return {"risk": "estimated error", "m": "M"}.get(objective.name, objective.name)


def command_line(*arguments: object) -> str:
    """A command to paste, spelled the way the user ran this one."""
    return shlex.join([os.environ.get("AUTOTUNE_COMMAND", "autotune"), *map(str, arguments)])


def headline(findings: Findings, *, brief: bool = False) -> str:
    """The study's verdict."""
    return " ".join([lead(findings, brief=brief), *remarks(findings)])


def lead(findings: Findings, *, brief: bool) -> str:
    """What to use, and then what that gains over the baseline."""
    winner, baseline = findings.verdicts[0], findings.baseline
    if baseline is None or winner.decision == "unfiltered" or winner.chosen.held_out.on_images:
        return sentence(winner, brief=brief, rivals=findings.verdicts[1:], action=_action(findings))
    change, chosen = baseline.gain_of(winner.chosen), _chosen(winner, brief)
    name, measure = baseline.setting.name, MEASURES[winner.chosen.held_out.measure]
    if change.is_confirmed:
        return f"Use {chosen}. Its {measure} is {_change(change, name)} {_interval(change)}."
    fate = "does worse" if change.high < 0 else "is not shown to beat it"
    return (
        f"Keep {name}. The study's best, {chosen}, {fate}. "
        f"Its {measure} is {_change(change, 'the baseline')} {_interval(change)}."
    )


def _action(findings: Findings) -> str | None:
    """What to do with the setting that an index chose."""
    winner, baseline = findings.verdicts[0], findings.baseline
    if baseline and not findings.beats_baseline:
        is_worse = baseline.gain_of(winner.chosen).high < 0
        fate = "does worse" if is_worse else "is not shown to beat it"
        return f"Keep {baseline.setting.name}: this setting {fate}."
    if damage_of(winner) or winner.does_harm:
        return "Do not apply this setting."
    return f"Use {_chosen(winner, brief=True)}." if baseline else None


def trials_text(entry: Mapping[str, Any]) -> str:
    count = counted(entry["trials"], "trial")
    return f"stopped gaining after {count}" if entry.get("stalled") else count


def remarks(findings: Findings) -> list[str]:
    """What follows the lead: tuning's part, doubt, the best classical filter, and guides."""
    verdicts, sentences = findings.verdicts, []
    if findings.baseline and verdicts[0].decision != "unfiltered":
        by_index = verdicts[0].chosen.held_out.on_images
        sentences.append(_beside_baseline(findings) if by_index else _tuning(verdicts[0]))
    sentences += filter(None, [guarded_sentence(verdicts[0], findings.objective)])
    if not findings.model_check.agrees:
        sentences.append(
            "That is not sure, because the speckle model disagrees with the image. "
            f"{findings.model_check.reason} Check {option('noise_floor')} and {option('looks')}, "
            "and look at the result."
        )
    elif not findings.is_sure and findings.speckle["unmodelled"]:
        sentences.append(
            f"That is not sure: the image seems to be {findings.speckle['unmodelled']}, so the "
            "speckle model need not hold. Use the original product, or look at the result."
        )
    elif not findings.is_sure:
        fewest, most = findings.speckle["looks_interval"]
        sentences.append(
            "That is not sure: the image alone does not tell the looks, which may be "
            f"{fewest:.3g} to {most:.3g}. Other dates of the place ({option('stack', True)}), "
            f"or {option('looks')}, would settle it."
        )
    if classical := best_classical(verdicts):
        behind = gain(verdicts[0].chosen.held_out, classical.chosen.held_out)
        how = (
            f"{behind.errors[1]:.3f} dB, which is {difference_text(behind)}"
            if behind.values is None
            else f"{behind.values[1]:.4g}"
        )
        sentences.append(f"Without a network, the best is {classical.name}, at {how}.")
    return sentences + ([together_sentence(findings)] if findings.together else [])


def difference_text(change: Gain) -> str:
    """How an error compares with another, such as "12 % higher"."""
    is_sure = change.is_confirmed or change.high < 0
    if not is_sure and abs(change.share) < _ABOUT_THE_SAME:
        return "about the same"
    figure = f"{_percent(abs(change.share))} % {'lower' if change.share > 0 else 'higher'}"
    return figure if is_sure else f"{figure}, though that may be chance"


def together_sentence(findings: Findings) -> str:
    """What filtering the images together gains, or would gain."""
    assert findings.together
    together, change = findings.together, findings.together.gain
    way = f"Filtering {_TOGETHER[together.kind]} together"
    measure = MEASURES[together.validation.measure]
    if together.validation.measure == "dates":
        measure = "error against dates that the filter did not see"
    if not together.is_worthwhile:
        has_judges = together.validation.measure == "dates"
        fewer = ", though with fewer dates than `apply` will have" if has_judges else ""
        gains = "gains little" if change.is_confirmed else "is not shown to help"
        untuned = "" if findings.sample.together else " with settings that were not tuned for it"
        comparison = _change(change, "each alone")
        return f"{way} {gains}{untuned}: the {measure} is {comparison}{fewer}."
    comparison = f"the {measure} is {_change(change, 'each alone')} {_interval(change)}"
    if findings.sample.together:
        return f"{way} helps: {comparison}."
    check = f"a separate check with {together.filter.name}"
    return f"{way} would help. In {check}, {comparison}: see together/recipe.json."


def sentence(
    verdict: Verdict,
    *,
    brief: bool = False,
    rivals: Sequence[Verdict] = (),
    action: str | None = None,
) -> str:
    """Which filter, how much better than its default and, unless `brief`, with which settings."""
    if verdict.decision == "unfiltered":
        return "Leave the image as it is: every setting that was tried would add to its error."
    chosen = _chosen(verdict, brief)
    if verdict.chosen.held_out.on_images:
        guard = rejection_sentence(verdict, rivals)
        cost = None if guard and verdict.decision == "default" else _cost_of_index(verdict, brief)
        return " ".join(filter(None, [index_sentence(verdict, chosen), action, cost, guard]))
    if verdict.decision == "default":
        why = "tuning gained nothing sure" if brief else _why_default(verdict.gain)
        return f"Use {chosen}: {why}."
    if verdict.gain is None:
        return f"Use {chosen}: the default failed, so there is nothing to compare with."
    comparison = _against_default(verdict, verdict.gain)
    comparison += "" if brief else f" {_interval(verdict.gain)}"
    if verdict.decision == "unconfirmed":
        return f"The study chose {chosen}, but no gain is confirmed: {comparison}."
    return f"Use {chosen}: {_REASONS[verdict.decision]}{comparison}."


def _cost_of_index(verdict: Verdict, brief: bool) -> str:
    if verdict.decision == "default":
        return "No setting that was tried is better."
    if verdict.gain is None:
        return "The default failed, so there is nothing to compare with."
    interval = "" if brief else f" {_interval(verdict.gain)}"
    return f"Its {MEASURES[verdict.chosen.held_out.measure]} is {_change(verdict.gain)}{interval}."


def _beside_baseline(findings: Findings) -> str:
    assert findings.baseline
    change = findings.baseline.gain_of(findings.verdicts[0].chosen)
    return f"Its error is {_beside(change, findings.baseline.setting.name)}."


def _chosen(verdict: Verdict, brief: bool) -> str:
    if brief:
        return (
            f"{verdict.name} as it is" if verdict.decision == "default" else f"tuned {verdict.name}"
        )
    settings = settings_text(verdict.chosen.record.params, verdict.filter.resolve())
    return f"{verdict.name} with {settings}"


def _tuning(verdict: Verdict) -> str:
    if verdict.decision == "default":
        return f"Tuning gained nothing sure over the default of {verdict.name}."
    if verdict.gain is None:
        return f"The default of {verdict.name} failed."
    change = verdict.gain
    if verdict.decision == "unconfirmed":
        return f"No gain from tuning is confirmed: {_against_default(verdict, change)}."
    against = _change(change) if change.values else _beside(change, "the default")
    return f"After tuning, {_REASONS[verdict.decision]}it is {against}."


def duration(seconds: float) -> str:
    """A rough length of time, such as "about 3 min"."""
    for limit, unit, length in ((100, "s", 1), (6000, "min", 60)):
        if seconds < limit:
            return f"about {max(seconds / length, 1):.0f} {unit}"
    return f"about {seconds / 3600:.1f} h"


def cautions(verdict: Verdict) -> list[str]:
    """Warnings about a recommended setting."""
    warnings = [f"the recommended {verdict.name} {_BREACHES[name]}." for name in verdict.broken]
    if verdict.does_harm:
        warnings.append(f"even at its best, {verdict.name} is worse than leaving the image alone.")
    is_in_verdict = verdict.chosen.held_out.on_images and not damage_of(verdict)
    if verdict.decision == "unconfirmed" and verdict.gain is not None and not is_in_verdict:
        warnings.append(
            f"the held-out check disagrees with the choice for {verdict.name}: "
            f"{_against_default(verdict, verdict.gain)} {_interval(verdict.gain)}."
        )
    if verdict.default is not None:
        tuned, default = (
            c.held_out.metrics.get("error_db") for c in (verdict.chosen, verdict.default)
        )
        if tuned and default and tuned > 1.05 * default:
            warnings.append(
                f"against the reference, the recommended {verdict.name} is worse than its default: "
                f"{tuned:.3g} dB to {default:.3g}. Check the looks, or use "
                f"{option('objective', 'reference')}."
            )
    return warnings


def edge_note(verdict: Verdict) -> str | None:
    """A warning when a recommended value lies at an end of its search range."""
    params, ranges = verdict.chosen.record.params, verdict.space.ranges
    ends = [f"{name}={params[name]} ({describe(ranges[name])})" for name in verdict.on_edge]
    if not ends:
        return None
    return (
        f"the best {verdict.name} lies on the edge of its range: {', '.join(ends)}. "
        f"A wider {option('space')} may do better."
    )


def _why_default(change: Gain | None) -> str:
    if change is None or change.low == change.high == 0:
        return "no setting that was tried beats the default"
    if change.is_confirmed:
        return "the settings with less error break a constraint that the default keeps"
    return (
        "the gain from tuning is not real, as the best tuned setting's "
        f"{'error' if change.values is None else 'objective'} is {_change(change)} "
        f"{_interval(change)}"
    )


def _against_default(verdict: Verdict, change: Gain) -> str:
    return f"its {MEASURES[verdict.chosen.held_out.measure]} is {_change(change)}"


def _change(change: Gain, other: str = "the default") -> str:
    """Such as "0.900 dB, 10 % below the 1.000 dB of the default"."""
    if change.values:
        before, after = change.values
        figures = 4 if f"{before:.4g}" != f"{after:.4g}" else 8
        return f"{after:.{figures}g} where that of {other} is {before:.{figures}g}"
    return f"{change.errors[1]:.3f} dB, {_beside(change, other)}"


def _beside(change: Gain, other: str) -> str:
    side = "below" if change.share >= 0 else "above"
    return f"{_percent(abs(change.share))} % {side} the {change.errors[0]:.3f} dB of {other}"


def _interval(change: Gain) -> str:
    span = f"{_percent(change.low)} to {_percent(change.high)} %"
    if change.values:
        span = f"{change.low * change.whole:.2g} to {change.high * change.whole:.2g}"
    return f"({100 * CONFIDENCE:g} % interval of the gain: {span})"


def _percent(share: float) -> str:
    return f"{100 * share:z.{0 if abs(share) >= 0.0995 else 1}f}"

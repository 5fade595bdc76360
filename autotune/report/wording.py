"""A verdict in words, for the terminal, the report and MLflow alike."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from autotune.core.options import ALL, DATES, POLARISATIONS
from autotune.filters.parameters import Params
from autotune.report.section import Section
from autotune.tuning.judging.examination import CONFIDENCE, Gain, gain
from autotune.tuning.judging.verdict import Verdict, best_classical
from autotune.tuning.measuring.bench import MOST_MEAN_SHIFT_DB, MOST_TARGET_CHANGE_DB
from autotune.tuning.search.ranges import describe, tidy

BASELINE_FAILED = "the baseline failed on the held-out crops, so nothing is set against it."

_ABOUT_THE_SAME = 0.015
_MEASURES = {
    "truth": "error",
    "dates": "error against the other dates",
    "estimate": "estimated error",
    "own": "objective",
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


def command_line(*arguments: object) -> str:
    """A command to paste, spelled the way the user ran this one."""
    return shlex.join([os.environ.get("AUTOTUNE_COMMAND", "autotune"), *map(str, arguments)])


def headline(section: Section, *, brief: bool = False) -> str:
    """The study's verdict."""
    return " ".join([lead(section, brief=brief), *afterwords(section)])


def lead(section: Section, *, brief: bool) -> str:
    """What to use, and what that gains over the baseline."""
    winner, baseline = section.verdicts[0], section.baseline
    if baseline is None or winner.decision == "unfiltered":
        return sentence(winner, brief=brief)
    found, chosen, name = (
        baseline.gain_of(winner.chosen),
        _chosen(winner, brief),
        baseline.setting.name,
    )
    measure, interval = _MEASURES[winner.chosen.held_out.measure], _interval(found)
    if found.is_confirmed:
        verb = "The study chose" if winner.decision == "unconfirmed" else "Use"
        return f"{verb} {chosen}: its {measure} is {_change(found, f'that of {name}')} {interval}."
    fate = "does worse" if found.high < 0 else "is not shown to beat it"
    return (
        f"Keep {name}. The study's best, {chosen}, {fate}: "
        f"its {measure} is {_change(found, 'that of the baseline')} {interval}."
    )


def trials_text(entry: Mapping[str, Any]) -> str:
    count = f"{entry['trials']} trial{'s' * (entry['trials'] != 1)}"
    return f"stopped gaining after {count}" if entry.get("stalled") else count


def afterwords(section: Section) -> list[str]:
    """What follows the lead: tuning's part, doubt, the best classical filter, and guides."""
    verdicts, found = section.verdicts, []
    if section.baseline and verdicts[0].decision != "unfiltered":
        found.append(_tuning(verdicts[0]))
    if not section.model_check.agrees:
        found.append(
            "That is not sure, because the speckle model disagrees with the image. "
            f"{section.model_check.reason} Check --noise-floor and --looks, and look at the result."
        )
    elif not section.is_sure and section.speckle["unmodelled"]:
        found.append(
            f"That is not sure: the image seems to be {section.speckle['unmodelled']}, so the "
            "speckle model need not hold. Use the original product, or look at the result."
        )
    elif not section.is_sure:
        fewest, most = section.speckle["looks_interval"]
        found.append(
            "That is not sure: the image alone does not tell the looks, which may be "
            f"{fewest:.3g} to {most:.3g}. Other dates of the place (--stack), or --looks, would "
            "settle it."
        )
    if classical := best_classical(verdicts):
        behind = gain(verdicts[0].chosen.held_out, classical.chosen.held_out)
        how = (
            f"error is {difference_text(behind)}"
            if behind.values is None
            else f"objective is {behind.values[1]:.4g}"
        )
        found.append(f"Without a network, the best is {classical.name}, whose {how}.")
    return found + ([together_sentence(section)] if section.together else [])


def difference_text(found: Gain) -> str:
    """How an error compares with another, such as "12 % higher"."""
    is_sure = found.is_confirmed or found.high < 0
    if not is_sure and abs(found.share) < _ABOUT_THE_SAME:
        return "about the same"
    figure = f"{_percent(abs(found.share))} % {'lower' if found.share > 0 else 'higher'}"
    return figure if is_sure else f"{figure}, though that may be chance"


def together_sentence(section: Section) -> str:
    """What filtering the images together gains, or would gain."""
    assert section.together
    together, found = section.together, section.together.gain
    way = f"Filtering {_TOGETHER[together.kind]} together"
    measure = _MEASURES[together.examined.measure]
    if together.examined.measure == "dates":
        measure = "error against dates that the filter did not see"
    if not together.is_worthwhile:
        has_judges = together.examined.measure == "dates"
        fewer = ", though with fewer dates than `apply` will have" if has_judges else ""
        gains = "gains little" if found.is_confirmed else "is not shown to help"
        untuned = "" if section.sample.together else " with settings that were not tuned for it"
        change = _change(found, "that of each alone")
        return f"{way} {gains}{untuned}: the {measure} is {change}{fewer}."
    amount = (
        f"{_percent(found.share)} %" if found.values is None else f"{found.share * found.whole:.3g}"
    )
    by = f"the {measure} by {amount} {_interval(found)}"
    if section.sample.together:
        return f"{way} lowers {by}."
    return f"{way} with {together.filter.name} would lower {by}: see together/recipe.json."


def sentence(verdict: Verdict, *, brief: bool = False) -> str:
    """Which filter, how much better than its default and, unless `brief`, with which settings."""
    if verdict.decision == "unfiltered":
        return "Leave the image as it is: every setting that was tried would add to its error."
    chosen = _chosen(verdict, brief)
    if verdict.decision == "default":
        why = "tuning gained nothing sure" if brief else _why_default(verdict.gain)
        return f"Use {chosen}: {why}."
    if verdict.gain is None:
        return f"Use {chosen}: the default failed, so there is nothing to compare with."
    found = _against_default(verdict, verdict.gain)
    found += "" if brief else f" {_interval(verdict.gain)}"
    if verdict.decision == "unconfirmed":
        return f"The study chose {chosen}, but no gain is confirmed: {found}."
    return f"Use {chosen}: {_REASONS[verdict.decision]}{found}."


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
    found = _against_default(verdict, verdict.gain)
    if verdict.decision == "unconfirmed":
        return f"No gain from tuning is confirmed: {found}."
    return f"After tuning, {_REASONS[verdict.decision]}{found}."


def duration(seconds: float) -> str:
    """A rough length of time, such as "about 3 min"."""
    for limit, unit, length in ((100, "s", 1), (6000, "min", 60)):
        if seconds < limit:
            return f"about {max(seconds / length, 1):.0f} {unit}"
    return f"about {seconds / 3600:.1f} h"


def cautions(verdict: Verdict) -> list[str]:
    """Warnings about a recommended setting."""
    found = [f"the recommended {verdict.name} {_BREACHES[name]}." for name in verdict.broken]
    if verdict.does_harm:
        found.append(f"even at its best, {verdict.name} is worse than leaving the image alone.")
    if verdict.decision == "unconfirmed" and verdict.gain is not None:
        found.append(
            f"the held-out check disagrees with the choice for {verdict.name}: "
            f"{_against_default(verdict, verdict.gain)} {_interval(verdict.gain)}."
        )
    if verdict.default is not None:
        tuned, default = (
            e.held_out.metrics.get("error_db") for e in (verdict.chosen, verdict.default)
        )
        if tuned and default and tuned > 1.05 * default:
            found.append(
                f"against the reference, the recommended {verdict.name} is worse than its default: "
                f"{tuned:.3g} dB to {default:.3g}. Check the looks, or use --objective reference."
            )
    return found


def edge_note(verdict: Verdict) -> str | None:
    """A warning when a recommended value lies at an end of its search range."""
    params, ranges = verdict.chosen.record.params, verdict.space.ranges
    ends = [f"{name}={params[name]} ({describe(ranges[name])})" for name in verdict.on_edge]
    if not ends:
        return None
    return (
        f"the best {verdict.name} lies on the edge of its range: {', '.join(ends)}. "
        "A wider --space may do better."
    )


def _why_default(found: Gain | None) -> str:
    if found is None or found.low == found.high == 0:
        return "no setting that was tried beats the default"
    if found.is_confirmed:
        return "the settings with less error break a constraint that the default keeps"
    return (
        "the gain from tuning is not real, as the best tuned setting's "
        f"{'error' if found.values is None else 'objective'} is {_change(found)} {_interval(found)}"
    )


def _against_default(verdict: Verdict, found: Gain) -> str:
    return f"its {_MEASURES[verdict.chosen.held_out.measure]} is {_change(found)}"


def _change(found: Gain, other: str = "the default's") -> str:
    if found.values:
        before, after = found.values
        figures = 4 if f"{before:.4g}" != f"{after:.4g}" else 8
        return f"{after:.{figures}g} where {other} is {before:.{figures}g}"
    return f"{_percent(abs(found.share))} % {'below' if found.share >= 0 else 'above'} {other}"


def _interval(found: Gain) -> str:
    span = f"{_percent(found.low)} to {_percent(found.high)} %"
    if found.values:
        span = f"{found.low * found.whole:.2g} to {found.high * found.whole:.2g}"
    return f"({100 * CONFIDENCE:g} % interval of the gain: {span})"


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if abs(share) >= 0.0995 else 1}f}"

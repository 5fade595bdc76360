"""A verdict in words, for the terminal, the report and MLflow alike."""

import os
import shlex

from autotune.filters.parameters import Params
from autotune.judging.examination import CONFIDENCE, Gain, gain
from autotune.judging.verdict import Verdict, best_classical
from autotune.measuring.bench import MOST_MEAN_SHIFT_DB, MOST_TARGET_CHANGE_DB
from autotune.report.section import Section
from autotune.search.ranges import describe, tidy
from autotune.settings import ALL, DATES, POLARISATIONS

_MEASURES = {
    "truth": "error",
    "dates": "error against the other dates",
    "estimate": "estimated error",
}
_TOGETHER = {
    DATES: "the dates",
    POLARISATIONS: "the polarisations",
    ALL: "the dates and polarisations",
}
_REASONS = {
    "tuned": "",
    "constrained": "it keeps a constraint that the default breaks, and ",
    "cleaner": "it draws less false detail than the default, and ",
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
    return " ".join([sentence(section.verdicts[0], brief=brief), *afterwords(section)])


def afterwords(section: Section) -> list[str]:
    """What follows the verdict: doubt, the best classical filter, and other images' help."""
    verdicts, found = section.verdicts, []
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
        higher = f"{_percent(-behind.share)} % higher" if behind.high < 0 else "about the same"
        found.append(
            f"Without a network, use {classical.name}, whose error is {higher}: "
            f"its recipe is filters/{classical.name}/recipe.json in the study's folder."
        )
    return found + ([together_sentence(section)] if section.together else [])


def together_sentence(section: Section) -> str:
    """What filtering the images together gains, or would gain."""
    assert section.together
    together, found = section.together, section.together.gain
    way = f"Filtering {_TOGETHER[together.kind]} together"
    measure = _MEASURES[together.examined.measure]
    if together.examined.measure == "dates":
        measure = "error against dates that the filter did not see"
    if not together.is_worthwhile:
        gains = "gains" if section.sample.is_guided else "would gain"
        return f"{way} {gains} nothing sure: the {measure} is {_change(found)} that of each alone."
    by = f"the {measure} by {_percent(found.share)} % {_interval(found)}"
    if section.sample.is_guided:
        return f"{way} lowers {by}."
    return (
        f"{way} with {together.filter.name} would lower {by}: "
        "its recipe is together/recipe.json in the study's folder."
    )


def sentence(verdict: Verdict, *, brief: bool = False) -> str:
    """Which filter, how much better than its default and, unless `brief`, with which settings."""
    if verdict.decision == "unfiltered":
        return "Leave the image as it is: every setting that was tried would add to its error."
    settings = settings_text(verdict.chosen.record.params, verdict.filter.resolve())
    chosen = f"{verdict.name} with {settings}"
    if brief:
        chosen = (
            f"{verdict.name} as it is" if verdict.decision == "default" else f"tuned {verdict.name}"
        )
    if verdict.decision == "default":
        why = "tuning gained nothing sure" if brief else _why_default(verdict.gain)
        return f"Use {chosen}: {why}."
    if verdict.gain is None:
        return f"Use {chosen}: the default failed, so there is nothing to compare with."
    measure = _MEASURES[verdict.chosen.held_out.measure]
    found = f"its {measure} is {_change(verdict.gain)} the default's"
    found += "" if brief else f" {_interval(verdict.gain)}"
    if verdict.decision == "unconfirmed":
        return f"The study chose {chosen}, but no gain is confirmed: {found}."
    return f"Use {chosen}: {_REASONS[verdict.decision]}{found}."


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
            f"the held-out check disagrees with the choice for {verdict.name}: its error is "
            f"{_change(verdict.gain)} the default's {_interval(verdict.gain)}."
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
    if found is None:
        return "no setting that was tried beats the default"
    if found.low > 0:
        return "the settings with less error break a constraint that the default keeps"
    return (
        "the gain from tuning is not real, as the best tuned setting's error is "
        f"{_change(found)} the default's {_interval(found)}"
    )


def _change(found: Gain) -> str:
    return f"{_percent(abs(found.share))} % {'below' if found.share >= 0 else 'above'}"


def _interval(found: Gain) -> str:
    span = f"{_percent(found.low)} to {_percent(found.high)} %"
    return f"({100 * CONFIDENCE:g} % interval of the gain: {span})"


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if abs(share) >= 0.0995 else 1}f}"

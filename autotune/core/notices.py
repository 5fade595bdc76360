"""What the user should know of an input. A notice is data, so nothing is found by its text."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_NAMES_LISTED = 6


@dataclass(frozen=True)
class Notice:
    """`code` is its kind, `subject` the image that it is about, and `text` whole sentences."""

    code: str
    subject: str
    text: str


def in_words(notices: Iterable[Notice]) -> list[str]:
    """One warning for each code: the first notice's text, and then the other subjects by name."""
    by_code: dict[str, dict[str, Notice]] = {}
    for notice in notices:
        by_code.setdefault(notice.code, {}).setdefault(notice.subject, notice)
    warnings = []
    for first, *others in (by_subject.values() for by_subject in by_code.values()):
        names = listed([notice.subject for notice in others])
        warnings.append(f"{first.text} The same applies to {names}." if others else first.text)
    return warnings


def looks_text(looks: float) -> str:
    """Such as "1 look" or "4.4 looks"."""
    figure = f"{looks:.3g}"
    return f"{figure} look{'s' * (figure != '1')}"


def counted(count: int, thing: str) -> str:
    """Such as "1 trial" or "24 trials"."""
    return f"{count} {thing}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = _NAMES_LISTED) -> str:
    """Names in a sentence, with a count in place of those beyond the `most`."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def logged(notices: Iterable[Notice]) -> list[str]:
    """Log the notices as warnings, and return those."""
    warnings = in_words(notices)
    for warning in warnings:
        logging.getLogger(__name__).warning(warning)
    return warnings

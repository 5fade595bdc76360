"""The options that several commands share, and how a message spells one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from autotune.errors import InputError

DATES, POLARISATIONS, ALL = "dates", "polarisations", "all"
MATRICES = ("C2", "C3", "C4", "T3", "T4")
_FURTHEST_FLOOR_DB = 200

# The flags that are not their Python argument with hyphens.
_FLAGS = {
    "bands": "band",
    "filters": "filter",
    "for_tool": "for",
    "params": "set",
    "plugins": "plugin",
    "recipes": "recipe",
    "situations": "situation",
}

# Of the whole process, since messages are also made on other threads than the command's.
_spells_flags = False


def option(name: str, value: object = None) -> str:
    """A Python argument, with its `value` if one is given, as the user would write it.

    That is ``looks=4`` in Python, and ``--looks 4`` within `spelling_flags`.
    """
    if not _spells_flags:
        return f"{name}={'' if value is None else repr(value)}"
    if value is None or isinstance(value, bool):
        return flag_of(name, value)
    return f"{flag_of(name)} {value}"


def option_name(name: str) -> str:
    """As the subject of a sentence: ``crop_size``, or ``--crop-size``."""
    return flag_of(name) if _spells_flags else name


@contextmanager
def spelling_flags(wanted: bool = True) -> Iterator[None]:
    """Only the command line asks for this, and a worker that serves it."""
    global _spells_flags
    before, _spells_flags = _spells_flags, wanted
    try:
        yield
    finally:
        _spells_flags = before


def spells_flags() -> bool:
    return _spells_flags


def flag_of(key: str, value: object = None) -> str:
    """An option as the command line writes it, with its `value` if one is given."""
    flag = _FLAGS.get(key, key).replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    return f"--{flag}={value}"


def checked_noise_floor(given: Any) -> float | str | None:
    """Decibels, "none", or None when it is to be found."""
    if given is None:
        return None
    if given is False or str(given).strip().lower() == "none":
        return "none"
    with suppress(TypeError, ValueError):
        is_linear = 0 < float(given) < 0.1
        if given is not True and abs(float(given)) <= _FURTHEST_FLOOR_DB and not is_linear:
            return float(given)
    raise InputError(f"the noise floor must be in dB, such as -26.5, or 'none'; got {given!r}.")


def checked_together(given: Any) -> str | None:
    """What is to be filtered together: None for "none", as when nothing is given."""
    word = "none" if given is None or given is False else str(given).strip().lower()
    word = word.replace("polariz", "polaris")
    for kind in (DATES, POLARISATIONS, ALL):
        if word in (kind, kind.removesuffix("s")):
            return kind
    if word != "none":
        raise InputError(f"together must be dates, polarisations, all or none; got {given!r}.")
    return None


def checked_matrix(given: Any) -> str | None:
    kind = None if given is None else str(given).strip().upper()
    if kind not in (None, *MATRICES):
        raise InputError(f"matrix must be one of {', '.join(MATRICES)}; got {given!r}.")
    return kind


def kind_of_together(*, dates: bool, polarisations: bool) -> str | None:
    if dates and polarisations:
        return ALL
    return DATES if dates else POLARISATIONS if polarisations else None


def mixes_dates(together: str | None) -> bool:
    return together in (DATES, ALL)

"""What makes a study the same study, so that a rerun continues it or is refused."""

from collections.abc import Mapping
from typing import Any

from autotune.core.options import option, option_name
from autotune.errors import InputError
from autotune.study.inputs import Inputs
from autotune.tuning.settings import Settings

_WORDS = {
    "images": "the images differ, or are read with another domain, band or nodata",
    "reference": "the reference images differ",
    "labels": "the labels differ",
    "bands": "it is of other polarisations",
}


def study_identity(settings: Settings, inputs: Inputs) -> dict[str, Any]:
    given = {"images": inputs.digests, "reference": inputs.reference_digests}
    labels = {"labels": digest} if (digest := inputs.labels_digest) else {}
    matrix = {"matrix": inputs.matrix} if inputs.matrix else {}
    return given | labels | matrix | settings.identity


def check_unchanged(
    name: str, before: Mapping[str, Any], now: Mapping[str, Any], subject: str = ""
) -> None:
    """Refuse a rerun, saying what differs. `subject` goes before each key in the message."""
    changes = [
        _WORDS[key]
        if key in _WORDS and not subject
        else f"{subject}{key if subject else option_name(key)} was {_shown(before.get(key))} "
        f"and is now {_shown(now.get(key))}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    if changes:
        raise InputError(
            f"study {name!r} exists with other settings: {'; '.join(changes)}. "
            f"Repeat the earlier ones to continue it, or give another {option('name')}."
        )


def _shown(value: Any) -> str:
    return "not given" if value is None else str(value)

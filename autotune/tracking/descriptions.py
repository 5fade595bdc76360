"""The descriptions of runs and experiments, which MLflow shows as Markdown and users may add to."""

import re

DESCRIPTION_TAG = "mlflow.note.content"
LONGEST_DESCRIPTION = 5000
END_MARK = "<!-- autotune rewrites the text above. Add yours below. -->"

# With GitHub's flavour, an address, an @name and an :emoji: are marks too.
_MARKS = re.compile(r"[\\`*\[\]<>#|~&@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def as_text(text: str) -> str:
    """Marks become character references: MLflow's Markdown takes no backslash before some."""
    return _MARKS.sub(lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))


def rewritten(description: str, ours: str, *, opening: str = "") -> str:
    """`description` with `ours` in place of what we wrote before, which began with `opening`.

    What users wrote is kept, and if there is no room beside it, nothing changes.
    """
    head, mark, after = description.partition(END_MARK)
    if not mark:
        before, after = (description, "") if opening else ("", description)
    else:
        starts = [match.start() for match in re.finditer(f"(?m)^{opening}", head)]
        before = head[: max(starts, default=len(head))] if opening else ""
    parts = [before, ours, END_MARK, after]
    whole = "\n\n".join(part.strip() for part in parts if part.strip())
    return whole if len(whole) <= LONGEST_DESCRIPTION else description

"""Set a table in LaTeX or Markdown. Every cell is text, whatever signs it holds."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_LATEX_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    # After the \\ that ends a row, a bare bracket or star would be read as its argument.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\texttt{\char34}",
    "\N{MINUS SIGN}": "$-$",
    "\N{DAGGER}": r"\dag{}",
}
# pdfLaTeX stops at a Greek letter in text.
_GREEK = re.compile(
    r"GREEK SMALL LETTER (?!OMICRON)(\w+)"
    r"|GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|UPSILON|PHI|PSI|OMEGA)"
)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rules part its `groups` of rows. The columns after the first `labels` hold numbers."""

    caption: str
    header: Sequence[str]
    labels: int
    groups: Sequence[Sequence[Sequence[str]]]
    notes: Sequence[str]


def as_latex(table: Table) -> str:
    """A float that needs no package, for ``\\input``."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [
        r"\begin{table*}",
        rf"\caption{{{_latex(table.caption)}}}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"\hline",
        line(table.header),
        r"\hline",
        *(text for rows in table.groups for text in (*map(line, rows), r"\hline")),
        r"\end{tabular}",
        r"\par\smallskip\raggedright\scriptsize",
        *(rf"{_latex(note)}\par" for note in table.notes),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def as_markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    lines = [
        _markdown(table.caption),
        "",
        line(table.header),
        "|" + "---|" * table.labels + "--:|" * (len(table.header) - table.labels),
        *(line(row) for rows in table.groups for row in rows),
        "",
        *(f"- {_markdown(note)}" for note in table.notes),
    ]
    return "\n".join(lines) + "\n"


def on_one_line(text: str) -> str:
    """A file's name may hold line breaks, control codes and bytes that are no characters."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    return unicodedata.normalize("NFC", printable)


def _latex(text: str) -> str:
    escaped = "".join(map(_latex_sign, on_one_line(text)))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # or two would become a dash or a quote


def _latex_sign(sign: str) -> str:
    if greek := _GREEK.fullmatch(unicodedata.name(sign, "")):
        name = greek[1].lower() if greek[1] else greek[2].capitalize()
        return rf"\ensuremath{{\{name.replace('amda', 'ambda')}}}"
    return _LATEX_SIGNS.get(sign, sign)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", on_one_line(text))

"""What a band's name says of it."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

CROSS_TERM = "a cross term of a polarimetric matrix"


def _words(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({choices})(?![a-z])")


_POLARISATION = re.compile(r"(?<![a-z])([hv]{2})\1?(?![a-z])")
_COMPACT = re.compile(r"(?<![a-z])([rlc][hv]|r[rl])(\1)?(?![a-z\d])")
_OTHER_RECEIVED = {"h": "v", "v": "h", "r": "l", "l": "r"}
_ANCILLARY = re.compile(
    r"metadata|latitude|longitude|angle|incidence|mask|elevation|layover|quick_?look|coheren"
    r"|number_?of_?looks|factor|quality|height|shadow|interferogram|entropy|anisotropy"
)
_ANCILLARY_WORD = _words(
    "lat|lon|dem|alpha|phase|flags?|dates?|doy|qa|qlk|l?inc|linci|lia|ls|area|nlooks|coh|nesz|ifg"
)
_RATIO = re.compile(
    r"(?<![a-z])(ratio|rvi|dprvi|ndpi|rfdi|diff|index|cr)(?![a-z])"
    r"|(?<![a-z])([hv]{2})[^a-z]*(over|div|minus)?[^a-z]*(?:(?:sigma|gamma|beta)_?0_)?(?<![hv])(?!\2)[hv]{2}(?![a-z])"
)
# These are in the name of no place, as "area", "angle" and "shadow" may be.
_ANCILLARY_FILE = _words(
    "mask|coh|coherence|incidence|layover|interferogram|ifg|nesz|nlooks|ratio|quick_?look"
)
_BACKSCATTER = _words("sigma|gamma|beta|intensity|amplitude|backscatter|power|slc|sbi")
_DIAGONAL = re.compile(r"(?<![a-z0-9])[ct]([1-4])\1(?![0-9])|(?<![a-z])([hvrl][hv])\2(?![a-z])")
_OFF_DIAGONAL = re.compile(
    r"(?<![a-z0-9])[ct]([1-4])(?!\1)[1-4](?![0-9a-z])"
    r"|(?<![a-z])([hv]{2})(?!\2)[hv]{2}(?![a-z])|(?<![a-z])(rhrv|rvrh|lhlv|lvlh|rrrl)(?![a-z])"
)
_REAL_PART = _words("i|re|real")
_IMAGINARY_PART = _words("q|im|imag|imaginary")


def polarisation_in(text: str, beside: Iterable[str] = ()) -> str | None:
    """The one polarisation that `text` names, in lower case.

    RH may be humidity and CH a country. So a compact polarisation counts only where it is
    doubled, follows a word for backscatter, or has its partner among the names `beside` it.
    """
    name = text.lower()
    if named := _POLARISATION.findall(name):
        # A name may list the product's polarisations before its own, as VV+VH_VV does.
        return named[-1] if len(set(named)) == 1 or named[-1] in named[:-1] else None
    if not (matches := list(_COMPACT.finditer(name))):
        return None
    last = matches[-1]
    before, after = name[: last.start()], name[last.end() :]
    partner = before + last[1][0] + _OTHER_RECEIVED[last[1][1]] + after
    is_sure = last[2] or (len(matches) == 1 and _BACKSCATTER.search(before))
    return last[1] if is_sure or partner in map(str.lower, beside) else None


@lru_cache(maxsize=1 << 16)
def not_backscatter(label: str) -> str | None:
    """What a band of this name is, if it cannot be backscatter."""
    path = label.lower()
    name = path if _RATIO.fullmatch(path) else path.rpartition("/")[2]
    if "metadata" in path or _ANCILLARY.search(name) or _ANCILLARY_WORD.search(name):
        return "an ancillary layer, by its name"
    if is_off_diagonal(label):
        return CROSS_TERM
    return "a ratio of polarisations, by its name" if _RATIO.search(path) else None


def names_ancillary_file(stem: str) -> bool:
    """A file is often named after a place, so most words count only as a suffix, as in VV_area."""
    suffix = re.search(r"(?<![a-z])[hv]{2}[\W_]+([a-z]+)([\W_](map|angle))?$", stem.lower())
    is_suffixed = suffix and (_ANCILLARY.fullmatch(suffix[1]) or _ANCILLARY_WORD.match(suffix[1]))
    return bool(is_suffixed or _ANCILLARY_FILE.search(stem.lower()))


def says_backscatter(label: str) -> bool:
    name = label.lower().rpartition("/")[2]
    return bool(polarisation_in(name) or _BACKSCATTER.search(name) or is_diagonal(label))


def is_diagonal(label: str) -> bool:
    return bool(_DIAGONAL.search(label.lower().rpartition("/")[2]))


def is_off_diagonal(label: str) -> bool:
    return bool(_OFF_DIAGONAL.search(label.lower().rpartition("/")[2]))


def name_a_matrix(labels: Collection[str]) -> bool:
    return any(map(is_diagonal, labels)) and any(map(is_off_diagonal, labels))


def entry_in(label: str) -> tuple[str, str, str, str, str] | None:
    """Of a matrix's term: its letter, row, column and part, and the rest of the name.

    The rows and columns are numbers, as in T12_real, or else channels, as in HHHV.
    """
    folder, slash, name = label.rpartition("/")
    if match := _DIAGONAL.search(name.lower()) or _OFF_DIAGONAL.search(name.lower()):
        term, rest = match[0].upper(), f"{name[: match.start()]} {name[match.end() :]}".lower()
        part = "real" if _REAL_PART.search(rest) else "imag" if _IMAGINARY_PART.search(rest) else ""
        rest = folder + slash + _IMAGINARY_PART.sub("", _REAL_PART.sub("", rest))
        letter, row, col = tuple(term) if len(term) == 3 else ("C", term[:2], term[2:])
        return letter, row, col, part, rest
    return None


def real_part_of(label: str) -> str | None:
    """The name with a star for the word that calls it a real part, if it has that."""
    name, count = _REAL_PART.subn("*", label.lower())
    return name if count else None


def imaginary_part_of(label: str) -> str:
    return _IMAGINARY_PART.sub("*", label.lower())

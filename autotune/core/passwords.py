"""Keep the passwords in URLs out of everything that is printed or stored."""

import re
from urllib.parse import unquote

# In each, the second group is the secret. A web address with a user alone carries a token there.
_SECRETS = (
    re.compile(r"(?i)((?:^|[?&\s])\w*(?:password|token|secret)\w*\s*=)([^&]+)"),
    re.compile(r"^((?:[\w+]+://)?+[^/:]*:)(.+)(?=@)"),
    re.compile(r"^(https?://)([^/:]+)(?=@[^@]*$)"),
)


def redacted(url: str) -> str:
    """`url` with its passwords starred out."""
    for pattern in _SECRETS:
        url = pattern.sub(r"\1***", url)
    return url


def scrubbed(error: BaseException, url: str) -> str:
    """The first line of what a library said about `url`, without the passwords in it."""
    text = (str(error).strip().splitlines() or [type(error).__name__])[0]
    secrets = [match[2] for pattern in _SECRETS for match in pattern.finditer(url)]
    # A password with an unescaped separator is cut there by URL parsers, and echoed in pieces.
    pieces = {
        piece for secret in secrets for piece in re.split(r"[/@#?:]", secret) if len(piece) > 2
    }
    for secret in sorted({*secrets, *map(unquote, secrets), *pieces}, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text[:300]

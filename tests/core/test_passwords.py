import pytest

from autotune.core.passwords import redacted, scrubbed


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://ann:s3cret@db:5432/x", "postgresql://ann:***@db:5432/x"),
        ("https://ann:s3c/r@et@host/", "https://ann:***@host/"),
        ("postgresql://db/x?user=ann&password=s3cret", "postgresql://db/x?user=ann&password=***"),
        ("ann:s3cret@host:5000", "ann:***@host:5000"),
        ("https://s3cret@host/", "https://***@host/"),
        ("http://ann@corp.org:s3cret@host:80", "http://ann@corp.org:***@host:80"),
        ("host=db password=s3cret", "host=db password=***"),
        ("postgresql://ann@db:5432/x", "postgresql://ann@db:5432/x"),
        ("http://host:5000", "http://host:5000"),
    ],
)
def test_passwords_are_starred_out(url, shown):
    assert redacted(url) == shown
    assert "s3c" not in scrubbed(OSError(f"no route to {url}\nmore"), url)

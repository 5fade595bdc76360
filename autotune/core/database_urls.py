"""PostgreSQL URLs, for Optuna's record and for MLflow."""

from importlib.util import find_spec

from autotune.errors import InputError


def is_postgres(url: str) -> bool:
    return url.partition("://")[0].partition("+")[0] in ("postgresql", "postgres") and "://" in url


def with_driver(url: str) -> str:
    """Left to itself, SQLAlchemy asks for one driver or the other, depending on its version."""
    scheme, _, rest = url.partition("://")
    named = scheme.partition("+")[2]
    driver = next(filter(find_spec, [named] if named else ["psycopg2", "psycopg"]), None)
    if driver is None:
        raise InputError("PostgreSQL needs a driver: pip install 'sar-autotune[postgres]'.")
    return f"postgresql+{driver}://{rest}"

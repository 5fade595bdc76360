"""Which tests `--quick` leaves out, and the order in which the files are dealt to the workers."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes seconds, so --quick leaves it out")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "real_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)
    slow = {item for item in items if item.get_closest_marker("slow")}
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item in slow])
        items[:] = [item for item in items if item not in slow]
    else:
        # The short files come last, so that no worker ends long after the others.
        long_files = {item.path for item in slow}
        items.sort(key=lambda item: item.path not in long_files)

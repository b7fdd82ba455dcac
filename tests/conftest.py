import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("RKHM_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
# The longest file, and beside it those that mostly wait for servers: no core idles at the end.
FIRST = (
    "tests/monitor/test_streams.py",
    "tests/kafka",
    "tests/deploy",
    "tests/demo",
    "tests/monitor",
)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets; docs/accuracy.md says how to make one."""
    if not DATA.is_dir():
        pytest.skip("no public data: set RKHM_DATA to its folder")
    return DATA


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in FIRST])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip would hide a missing part, so it fails."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report

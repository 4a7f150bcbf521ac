import gc
import os
import shutil
import sys
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from benchmarks.support import servers
from benchmarks.support.common import DATA
from sunsweep.cli.main import main
from sunsweep.store.database import Database
from sunsweep_emulator.interpreter import find_interpreter
from support import THOROUGH, Outcome, require

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(config, items):
    """Keeps one in `every` of a long matrix's cases, unless the run is thorough."""
    cases, kept, left_out = Counter(), [], []
    for item in items:
        matrix, test = item.get_closest_marker("matrix"), item.nodeid.partition("[")[0]
        sampled = matrix and not THOROUGH and cases[test] % matrix.kwargs["every"]
        (left_out if sampled else kept).append(item)
        cases[test] += 1
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


def pytest_collection_finish():
    gc.freeze()  # or each full collection goes through all that is imported


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SUNSWEEP_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"a skip fails in CI: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    lacking = {report.longrepr[2].removeprefix("Skipped: ") for report in skipped}
    lacking |= set() if shutil.which("npm") else {"npm for the page's checks"}
    if lacking:
        terminalreporter.write_line(
            f"Skipped {len(skipped)} tests, for lack of: {', '.join(sorted(lacking))}. "
            ".ci/run installs the programs; docs/benchmarks.md#data says where the curves are."
        )


@pytest.fixture(autouse=True)
def no_internal_errors(caplog):
    """The service logs them and goes on; a test must not."""
    yield
    assert [record.exc_text for record in caplog.get_records("call") if record.exc_info] == []


@pytest.fixture(autouse=True)
def own_keys(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("SUNSWEEP_KEYS", str(tmp_path_factory.mktemp("keys")))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the measured curves (SUNSWEEP_DATA)")
    return DATA


@pytest.fixture(scope="session")
def micropython():
    found = find_interpreter()
    if not found.is_micropython:
        pytest.skip("MicroPython")
    return found


@pytest.fixture(scope="session")
def postgres():
    require("initdb")
    with servers.Postgres() as server:
        yield server


@pytest.fixture
def mosquitto():
    require("mosquitto")
    with servers.Mosquitto() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def target(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "test.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(target):
    with Database(target, create=True) as opened:
        yield opened


@pytest.fixture
def sqlite(tmp_path):
    with Database(str(tmp_path / "test.db"), create=True) as opened:
        yield opened


@pytest.fixture
def cli(capsys, monkeypatch):
    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["sunsweep", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capsys.readouterr())

    return run

import importlib.util
import shlex

import pytest

from sunsweep_emulator.interpreter import CPYTHON, find_interpreter


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a script the only `micropython` of the machine."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)

    def write(text):
        (program := tmp_path / "micropython").write_text(text)
        program.chmod(0o755)
        return str(program)

    return write


def test_without_micropython_it_says_that_it_runs_on_cpython(install):
    assert "CPython" in find_interpreter().description


def test_the_machines_own_comes_before_the_wheel(micropython, install, monkeypatch):
    program = install(f'#!/bin/sh\nexec {shlex.join(micropython.command)} "$@"\n')
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: True)
    assert find_interpreter("99k").command == (program, "-X", "heapsize=99k")


# Before 1.23 there is no vfs; on 64-bit Arm no viper.
@pytest.mark.parametrize("lacking", ["vfs", "asyncio", "cryptolib", "viper"])
def test_one_that_lacks_what_the_firmware_needs_is_passed_over(install, lacking):
    install(f'#!/bin/sh\ncase "$*" in *{lacking}*) exit 1;; esac\n')
    assert find_interpreter() == CPYTHON


def test_and_one_that_does_not_start(install):
    install("#!/no/such/loader\n")
    assert find_interpreter() == CPYTHON

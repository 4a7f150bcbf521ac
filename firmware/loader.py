"""Runs a new slot on trial. However that fails, the old one comes back."""

import json
import sys

from machine import WDT, WDT_RESET, Timer, reset, reset_cause
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_INSTALLED = const(1)
_STARTED = const(2)
_GRACE_S = const(30)  # the firmware gives up first, since it can say more of why


def try_out(state: "dict[str, Any]") -> None:
    """Run the new slot on trial.

    It returns only if `state` names the old slot again, and nothing of the new one is loaded.
    """
    if state["trial"] == _INSTALLED:
        state["trial"] = _STARTED
        if not _save(state):
            _roll_back(state, "the flash cannot be written")
    elif reset_cause() == WDT_RESET:  # a loss of power, such as nightfall, is no failure
        _roll_back(state, "it hung, or reset itself")
    if state["trial"]:
        _run(state)


def _run(state: "dict[str, Any]") -> None:
    WDT(timeout=8300)
    # It only resets: a callback may come in the middle of a write to the flash.
    deadline = Timer(-1, period=1000 * (state["seconds"] + _GRACE_S), callback=lambda _: reset())
    try:
        sys.path[0] = state["slot"]
        from tracer.start import start

        start(state)
        why = "it ended"
    except (Exception, SystemExit) as error:
        why = type(error).__name__ + ": " + str(error)
    finally:
        deadline.deinit()  # after Ctrl-C, a deploy by cable must not be cut short
    try:
        _roll_back(state, why)
    finally:
        reset()  # if there was no memory to note it, the next start takes this for a hang


def _roll_back(state: "dict[str, Any]", why: str) -> None:
    printable = "".join(c if " " <= c <= "~" else "?" for c in why[:120])
    state.update(slot="" if state["slot"] else "b", trial=0, why=printable)
    _save(state)


def _save(state: "dict[str, Any]") -> bool:
    """Write the state, and return whether that worked.

    littlefs keeps the old content until the new one is closed.
    """
    try:
        with open("slots.json", "w") as file:
            json.dump(state, file)
    except OSError:
        return False
    return True

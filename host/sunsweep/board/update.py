"""One tracer's update: what it needs, the installation, and how its trial ends."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import ivcore
from ivcore import updating
from ivcore.settings import Settings
from ivcore.settings_rules import SettingsError
from sunsweep.board.conversation import Conversation, Json, Restarted, Unreachable
from sunsweep.board.deploy import check_board
from sunsweep.board.firmware_files import slot_firmware
from sunsweep.board.installation import Package, install
from sunsweep.board.tracer_file import CA_ON_BOARD, TracerFile, read_tracer_file
from sunsweep.errors import InputError

# With others, the firmware would drive switches that are not there, or speak for another tracer.
_BUILT_IN = ("tracer", "board", "front_end", "sampler", "current_sensor")
_MOST_RESTARTS = 20


@dataclass(frozen=True)
class UpdateRequest:
    """What an update is to change, and how long its trial may last."""

    firmware: bool = True
    settings: Path | None = None
    trial_s: int = 600


@dataclass(frozen=True)
class UpdateResult:
    """How one tracer's update has ended."""

    kind: Literal["updated", "current", "failed", "rolled back", "undecided"]
    words: str


@dataclass(frozen=True)
class Update:
    """One tracer's update, from the first request to the end of its trial."""

    talk: Conversation
    request: UpdateRequest
    say: Callable[[str], None] = lambda _: None
    progress: Callable[[float], None] = lambda _: None

    def run(self) -> UpdateResult:
        """Carry the update out, and return how it has ended.

        Raises InputError where it is refused; the tracer then runs what it ran.
        """
        for _ in range(_MOST_RESTARTS):
            try:
                return self._attempt()
            except Restarted:
                self.say("it has restarted; going on with the files that it lacks")
            except Unreachable:
                break
        return UpdateResult("failed", "is out of reach; run this again to go on")

    def _attempt(self) -> UpdateResult:
        before = self.talk.ask(updating.HELLO)
        running, path = self.talk.ask(updating.SETTINGS)["settings"], self.request.settings
        wanted = read_tracer_file(path, running) if path else TracerFile(running)
        package, changes = self._package(before, running, wanted)
        if not changes:
            return UpdateResult("current", f"runs firmware {before['firmware']}; nothing to change")
        self.say("sending " + ", ".join(changes))
        install(self.talk, package, self.request.trial_s, self.progress)
        self.say(f"on trial for up to {self.request.trial_s // 60} minutes")
        try:
            after = self.talk.ask(updating.HELLO, self.request.trial_s)  # unanswered until its end
        except Unreachable:
            moved = {"mqtt_host", "mqtt_port"} & {*changes}
            words = "was last heard on trial, and decides by itself; look for it "
            return UpdateResult(
                "undecided", words + ("at its new broker" if moved else "on the page")
            )
        if after["number"] == before["number"]:
            raise Restarted
        return self._outcome(after, wanted, package, changes)

    def _package(
        self, tracer: Json, running: Json, wanted: TracerFile
    ) -> tuple[Package, list[str]]:
        """Return what is to be sent, and what it changes in words that give no password away."""
        version = ivcore.FIRMWARE_VERSION
        changes = _changed_settings(running, wanted) if self.request.settings else []
        firmware = {}
        if self.request.firmware and tracer["firmware"] < version:
            board = running.get("board", "pico_w")
            firmware = slot_firmware(check_board(tracer["mpy"], tracer["machine"], board))
            changes.insert(0, f"firmware {version}")
        elif tracer["firmware"] > version:
            self.say(f"its firmware is newer than this computer's {version}, and stays")
        kept = {CA_ON_BOARD: None} if wanted.values.get("tls_ca") else {}
        return Package(firmware, kept | wanted.files()), changes

    def _outcome(
        self, after: Json, wanted: TracerFile, package: Package, changes: list[str]
    ) -> UpdateResult:
        runs = f"firmware {after['firmware']}"
        if why := after["rolled_back"]:
            return UpdateResult("rolled back", f"rolled back to {runs} and its settings ({why})")
        settings = self.talk.ask(updating.SETTINGS)["settings"]
        if settings != wanted.values or (
            package.firmware and after["firmware"] != ivcore.FIRMWARE_VERSION
        ):
            raise Restarted  # someone else's update has come between
        if len(changes) > bool(package.firmware):
            runs += " with the new settings"
        return UpdateResult("updated", f"runs {runs}")


def _changed_settings(running: Json, wanted: TracerFile) -> list[str]:
    try:
        old, new = vars(Settings(running)), vars(wanted.settings)
    except SettingsError as error:
        raise InputError(f"this sunsweep is too old for its settings: {error}") from None
    for key in _BUILT_IN:
        if old[key] != new[key]:
            raise InputError(f"its {key} is {old[key]}, not {new[key]}; only a cable changes that")
    return [key for key in new if old[key] != new[key] or (key == "tls_ca" and wanted.certificate)]

"""Mosquitto as the service's child: started again if it dies, and gone when the service is."""

import json
import logging
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from sunsweep.errors import InputError
from sunsweep.links.broker_access import MAX_PACKET, Access, port_is_taken, refuse_login
from sunsweep.links.mosquitto_rules import rules_of
from sunsweep.links.problems import Problems

log = logging.getLogger(__name__)
_PLUGIN = "mosquitto_dynamic_security.so"
_START_S, _RESTART_S = 30.0, 0.5
# Its input ends when the service does, however that ends. It then kills its process group.
_UNDERTAKER = 'trap "" TERM INT HUP; read _; kill 0; rm -rf "$0"; sleep 1; kill -9 0'


class CannotRun(Exception):
    """There is no Mosquitto here that does the job."""


def find_mosquitto() -> str | None:
    """Return the path of Mosquitto, if it is installed."""
    usual = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")  # seldom on a user's PATH
    return shutil.which("mosquitto", path=os.pathsep.join([os.getenv("PATH", ""), *usual]))


class Mosquitto:
    """The service's own Mosquitto, which runs while this context is entered."""

    def __init__(self, access: Access, problems: Problems) -> None:
        self._access, self._problems = access, problems
        self._stopping, self._cleanup = threading.Event(), ExitStack()
        self._knocking: list[str] = []

    def __enter__(self) -> Self:
        program = find_mosquitto()
        if program is None or os.name != "posix":
            raise CannotRun("Mosquitto is not installed (on Debian: apt install mosquitto)")
        self._program, settings = Path(program), self._access.settings
        self._access.tls()
        self.port = _free(settings.plain_listen, settings.port)
        with ExitStack() as cleanup:
            self._folder = Path(
                cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sunsweep-"))
            )
            self._user = _harmless_user()
            self._write_files()
            self._undertaker = subprocess.Popen(
                ["/bin/sh", "-c", _UNDERTAKER, self._folder], stdin=subprocess.PIPE, process_group=0
            )
            cleanup.callback(self._undertaker.communicate)
            cleanup.callback(self._undertaker.kill)
            self._start()
            keeper = threading.Thread(target=self._keep_running, name="broker", daemon=True)
            keeper.start()
            cleanup.callback(self._stop, keeper)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _write_files(self) -> None:
        """Write Mosquitto's configuration.

        That is done before each start, since a cleaner of temporary files may have removed it.
        """
        access, settings, folder = self._access, self._access.settings, self._folder
        folder.mkdir(0o700, exist_ok=True)
        lines = [
            "log_dest stderr",
            "log_timestamp false",
            "set_tcp_nodelay true",
            f"max_packet_size {MAX_PACKET}",
            "max_queued_messages 100000",  # a dashboard gets all retained topics at once
            f"allow_anonymous {str(access.admits_anyone).lower()}",
        ]
        if settings.tracer_passwords or settings.dashboard_passwords:
            (folder / "rules.json").write_text(json.dumps(rules_of(access)))
            beside = self._program.resolve().parents[1] / "lib" / _PLUGIN
            lines += [f"plugin {beside if beside.exists() else _PLUGIN}"]
            lines += ["plugin_opt_config_file rules.json"]
        lines += [f"listener {self.port} {settings.plain_listen}"]
        if settings.cert_file:
            shutil.copyfile(settings.cert_file, folder / "cert.pem")
            shutil.copyfile(settings.key_file or settings.cert_file, folder / "key.pem")
            lines += [f"listener {_free(settings.listen, settings.tls_port)} {settings.listen}"]
            lines += ["certfile cert.pem", "keyfile key.pem"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        for path in (folder, *folder.iterdir()):
            path.chmod(0o700 if path.is_dir() else 0o600)
            if self._user:
                os.chown(path, *self._user)

    def _start(self) -> None:
        user, group = self._user or (None, None)
        try:
            self.process = process = subprocess.Popen(
                [self._program, "-c", "mosquitto.conf"],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                env={k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"},
                user=user,
                group=group,
                extra_groups=[] if self._user else None,
                process_group=self._undertaker.pid,
            )
        except OSError as error:
            raise CannotRun(f"{self._program} does not start: {error.strerror}") from None
        assert process.stdout
        impatience, output = threading.Timer(_START_S, process.kill), []
        impatience.start()
        try:
            for line in process.stdout:
                if line.rstrip().endswith(" running"):
                    return
                output.append(line.strip())
        finally:
            impatience.cancel()
        process.communicate()
        errors = " ".join(line for line in output if "rror" in line) or " ".join(output[-1:])
        if "in use" in errors:
            raise port_is_taken(f"port {self.port}", errors)
        raise CannotRun(f"{self._program} does not start; version 2 is needed: {errors}")

    def _keep_running(self) -> None:
        complaint = ""
        while True:
            if self.process.stdout and not self.process.stdout.closed:
                for line in self.process.stdout:
                    self._heed(line)
                self.process.communicate()
                if not self._stopping.is_set():
                    log.error("Mosquitto ended with %d; starting it again", self.process.returncode)
            if self._stopping.wait(_RESTART_S):
                return
            try:
                self._write_files()
                self._start()
                complaint = ""
            except (CannotRun, InputError, OSError) as error:
                if str(error) != complaint:
                    log.error("%s", complaint := str(error))

    def _heed(self, line: str) -> None:
        """Mosquitto 2.0 does not say whom it refused, so that is the one who last knocked."""
        if knock := re.match(r"New connection from (\S+):\d+ ", line):
            self._knocking = [*self._knocking[-19:], knock[1]]
        elif line.startswith("New client connected"):
            self._knocking = self._knocking[:-1]
        elif re.match(r"Client .*(not authori[sz]ed|bad user ?name)", line, re.I):
            who = f"a client at {self._knocking.pop()}" if self._knocking else "a client"
            refuse_login(self._problems, who)

    def _stop(self, keeper: threading.Thread) -> None:
        self._stopping.set()
        while keeper.is_alive():
            self.process.kill()  # it has nothing to save
            keeper.join(0.1)


def _free(host: str, port: int) -> int:
    """Mosquitto takes port 0 for a Unix socket, and goes on if only some addresses are taken."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise port_is_taken(f"{host}:{port}", error.strerror) from None


def _harmless_user() -> tuple[int, int] | None:
    """Return the user and group for Mosquitto if we are root, since it faces the network."""
    import pwd

    for name in ("mosquitto", "nobody") if os.geteuid() == 0 else ():
        try:
            return pwd.getpwnam(name)[2:4]
        except KeyError:
            continue
    return None

"""Private Mosquitto, PostgreSQL and sunsweep servers on loopback, for benchmarks and tests."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil

Found = TypeVar("Found")
# Only so that a failure ends: a busy machine must not reach it.
PATIENCE_S = float(os.getenv("SUNSWEEP_PATIENCE_S", "240"))
SUNSWEEP = (sys.executable, "-m", "sunsweep")


def free_port() -> int:
    """Return a free port.

    It lies below the system's own range, where any socket could take it before its server does.
    """
    for _ in range(100):
        port = 12_000 + secrets.randbelow(20_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no free port on loopback")


def wait_for(
    condition: Callable[[], Found | None], what: str = "it", seconds: float = PATIENCE_S
) -> Found:
    """Return the condition's value once it is true, or raise TimeoutError."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:.0f} s for {what}")
        time.sleep(0.05)
    return found


def find_program(name: str) -> str | None:
    """Return a server's path, also from Debian's folders that are not on the PATH."""
    folders = [
        os.environ.get("PATH", ""),
        "/usr/sbin",
        *map(str, Path("/usr/lib/postgresql").glob("*/bin")),
    ]
    return shutil.which(name, path=os.pathsep.join(folders))


class Server:
    """A process that listens on `port`. It can be killed hard and started again."""

    def __init__(self) -> None:
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix="sunsweep-"))
        self.command: Sequence[str] = ()
        self.user: str | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def log(self) -> str:
        return (self.folder / "log").read_text()

    def start(self) -> None:
        """Start the server, and wait until it answers."""
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, user=self.user, cwd=self.folder
            )
        wait_for(self._ready, self.command[0])

    def kill(self) -> None:
        """Kill the server and its children, without warning."""
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(self.process.pid)
            parent.suspend()  # so that it starts no further child
            children = parent.children(recursive=True)
            for process in (parent, *children):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            wait_for(lambda: not any(map(is_alive, children)), "the children to end")
        self.process.wait()

    def crash(self) -> None:
        """Kill the server, and start it again."""
        self.kill()
        self.start()

    def answers(self) -> bool:
        """Return whether the server takes a connection."""
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _ready(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"{self.command[0]} ended:\n{self.log[-2000:]}")
        return self.answers()


class Mosquitto(Server):
    """A Mosquitto on loopback."""

    def __init__(self, more_config: str = "allow_anonymous true") -> None:
        super().__init__()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = self.folder / "mosquitto.conf"
        stay = "user root\n" if os.geteuid() == 0 else ""  # or it could not read our files
        config.write_text(
            f"{stay}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{more_config}\n"
        )
        self.command = [str(find_program("mosquitto")), "-c", str(config)]


class Postgres(Server):
    """A PostgreSQL server on loopback, with a cluster of its own."""

    def __init__(self) -> None:
        super().__init__()
        self._databases = 0
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            self.user = "postgres"
            shutil.chown(self.folder, self.user)
        data = str(self.folder / "data")
        setup = [
            str(find_program("initdb")),
            "-D",
            data,
            "-U",
            "sunsweep",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-sync",
        ]
        subprocess.run(setup, check=True, capture_output=True, user=self.user, cwd=self.folder)
        self.command = [
            str(find_program("postgres")),
            "-D",
            data,
            "-p",
            str(self.port),
            "-h",
            "127.0.0.1",
            "-k",
            "",
        ]

    def new_database(self) -> str:
        """Create an empty database, and return its URL."""
        self._databases += 1
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE d{self._databases}")
        return f"postgresql://sunsweep@127.0.0.1:{self.port}/d{self._databases}"

    def answers(self) -> bool:
        """Return whether the server takes a connection."""
        import psycopg

        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def _connect(self) -> Any:
        import psycopg

        return psycopg.connect(
            f"postgresql://sunsweep@127.0.0.1:{self.port}/postgres", autocommit=True
        )


class Serve(Server):
    """`sunsweep serve`, with its dashboard on `port`."""

    def __init__(self, *arguments: object) -> None:
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        self.command = [*SUNSWEEP, "serve", "--http-port", str(self.port), *map(str, arguments)]

    def broker(self) -> Any:
        """Return the process of the service's Mosquitto."""
        children = psutil.Process(self.process.pid).children
        return wait_for(lambda: next(filter(_is_mosquitto, children()), None), "its Mosquitto")

    def crash(self) -> None:
        """Kill the service alone, which must take its broker along. Start it as systemd would."""
        self.process.kill()
        self.process.wait()
        try:
            self.start()
        except RuntimeError:
            if self.process.returncode != os.EX_TEMPFAIL:
                raise
            self.start()


def _is_mosquitto(process: Any) -> bool:
    return is_alive(process) and process.name() == "mosquitto"


def is_alive(process: Any) -> bool:
    """Return whether a process still runs."""
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False

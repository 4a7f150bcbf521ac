"""Keeps a running service to its site file."""

import hashlib
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sunsweep.config.site import Site
from sunsweep.config.site_edit import site_in, write_site
from sunsweep.config.site_file import read_site
from sunsweep.errors import InputError, Unavailable
from sunsweep.service.service import Service
from sunsweep.store import DatabaseError

log = logging.getLogger(__name__)
Adjust = Callable[[Site], Site]


def site_at(path: Path, adjust: Adjust) -> Site:
    """Return the site to run: the file's, or an empty one until the page has made the file."""
    return adjust(read_site(path) if path.exists() else Site())


class SiteKeeper:
    """Follows the site file's changes, and makes those that come from the page.

    `adjust` adds what does not stand in the file, such as the command's options.
    """

    def __init__(self, service: Service, path: Path, adjust: Adjust = lambda site: site) -> None:
        self.path, self.adjust, self._service = path, adjust, service
        self._lock = threading.RLock()
        self._tried = self._seen = self._content()

    def step(self) -> None:
        """Follow a change that has stood since the last step: an editor may write in pieces."""
        with self._lock:
            if self._service.is_stopped:
                with suppress(InputError, Unavailable, DatabaseError):
                    self._service.reconfigure(self._service.site)
            content, before = self._content(), self._seen
            self._seen = content
            if content == before and content != self._tried:
                self.follow()

    def follow(self) -> None:
        """Run what the file says now. A wrong file is reported, and changes nothing."""
        with self._lock:
            self._tried = self._content()
            try:
                is_gone = self._tried is None and self._service.site.from_file
                self._run(self.adjust(read_site(self.path)) if is_gone else self.site())
            except (InputError, Unavailable) as error:
                self.refuse(error)
            except DatabaseError:
                self._tried = b"to be tried again"

    def refuse(self, error: Exception) -> None:
        """Report that a change of the file was refused for that reason."""
        message = f"The site file's change is refused, and the last good one runs: {error}"
        self._service.problems.report("site_file", message)

    def site(self) -> Site:
        """Return the site as the file describes it now."""
        return site_at(self.path, self.adjust)

    def text(self) -> tuple[str, str]:
        """Return the file's text, and a version by which a later change can be noticed."""
        content = self._content() or b""
        try:
            return content.decode("utf-8-sig"), hashlib.sha256(content).hexdigest()[:16]
        except ValueError:
            raise InputError(f"cannot edit {self.path.name}; save it as UTF-8") from None

    def save(self, edit: Callable[[str], str], version: object) -> None:
        """Run the edited text and store it, or else do neither."""
        with self._lock:
            text, current = self.text()
            if version != current:
                raise InputError("the site file has changed meanwhile; load the page again")
            text, before = edit(text), self._service.site
            self._run(self.adjust(site_in(text, self.path)))
            try:
                write_site(self.path, text)
            except InputError:
                self._run(before)
                raise
            self._tried = self._seen = self._content()

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Keep other changes out while the file is changed, and follow it at once."""
        with self._lock:
            yield
            if self._content() != self._tried:
                self.follow()

    def _run(self, site: Site) -> None:
        if site != self._service.site:
            self._service.reconfigure(site)
            log.info("now running %s as it was changed", self.path)
        self._service.problems.clear("site_file")

    def _content(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except OSError:
            return None

"""uvicorn on a thread, beside the service."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from sunsweep.errors import Unavailable
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import SiteKeeper
from sunsweep.web.app import create_app
from sunsweep.web.connections import ImpatientProtocol


@contextmanager
def serving(
    service: Service, keeper: SiteKeeper | None = None, ingress: str | None = None
) -> Iterator[str]:
    """Serve the page and the API, and yield the page's address."""
    host, port = service.site.web.listen, service.site.web.port
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise Unavailable(
            f"cannot listen for HTTP on {host}:{port} ({error.strerror}); "
            "choose another --http-port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        create_app(service, keeper, ingress),
        log_config=None,
        log_level="error",
        access_log=False,
        ws="none",
        lifespan="off",
        http=ImpatientProtocol,
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield service.site.web.url(listener.getsockname()[1])
    finally:
        server.should_exit = True
        thread.join()
        listener.close()

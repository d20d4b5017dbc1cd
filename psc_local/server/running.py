"""The socket, and the server's life."""

import logging
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

import uvicorn

from psc_local.errors import InputError
from psc_local.server.app import make_app
from psc_local.server.guards import is_loopback
from psc_local.server.jobs import Setup
from psc_local.server.service import Service

_SHUTDOWN_SECONDS = 2


class Server(uvicorn.Server):
    """`run` serves until a signal comes or `should_exit` is set."""

    def __init__(
        self, listener: socket.socket, service: Service, host: str, api_key: str | None
    ) -> None:
        address, port = listener.getsockname()[:2]
        self.url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        self.service = service
        self._listener = listener
        app = make_app(service, own_host=host if is_loopback(address) else None, api_key=api_key)
        config = uvicorn.Config(
            app,
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        super().__init__(config)

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        super().run([self._listener])


@contextmanager
def open_server(setup: Setup, host: str, port: int, api_key: str | None) -> Iterator[Server]:
    """The port is taken before the model loads, so that a fault shows at once."""
    with _listen(host, port) as listener:
        warn_if_exposed(listener.getsockname()[0], api_key)
        with closing(Service(setup)) as service:
            yield Server(listener, service, host, api_key)


def warn_if_exposed(address: str, api_key: str | None) -> None:
    if api_key is None and not is_loopback(address):
        logging.getLogger("psc_local").warning(
            "warning: anyone who can reach %s can use this model; set a key with --api-key", address
        )


def _listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host}, port {port}: {reason}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # each token goes at once
    return listener

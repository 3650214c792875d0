"""The service's socket, and what its operator is told when it cannot be had."""

import errno
import ipaddress
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from maintplan.domain.errors import SetupError

BACKLOG = 2048


@contextmanager
def bound_socket(host: str, port: int) -> Iterator[socket.socket]:
    """Bound and not yet listening, so that a busy port is reported before the database is started."""
    with _explaining(host, port):
        # For a name with both kinds of address, IPv4.
        family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        listener = socket.socket(family, kind, protocol)
    with listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with _explaining(host, port):
            listener.bind(address)
        yield listener


def listen(listener: socket.socket, has_keys: bool) -> str:
    """Start listening, and give the service's address."""
    host, port = listener.getsockname()[:2]
    if not has_keys and not ipaddress.ip_address(host).is_loopback:
        raise SetupError(
            f"The service has no key, so it listens on loopback only, not on {host}. "
            "Run `maintplan keys create` first, or use --host 127.0.0.1."
        )
    with _explaining(host, port):
        listener.listen(BACKLOG)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _explaining(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise SetupError(
                f"Port {port} of {host} is already in use. Stop what listens there, or choose another with --port."
            ) from None
        cause = getattr(error, "strerror", None) or error
        raise SetupError(f"Cannot listen on {host}, port {port}: {cause}. Check --host and --port.") from None

"""Serving a page to browsers of its own origin, directly or through a tunnel."""

import ipaddress
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from tornado.web import HTTPError

from ..errors import InputError


def is_own_origin(origin: str, host: str, names: set[str]) -> bool:
    """Whether a page came from the very address that it now calls, under a name that is ours.

    A tunnel changes the port, but for both alike. Any other name could be a stranger's, pointed
    at this machine; a numeric address cannot.
    """
    with suppress(ValueError):
        page = urlsplit(origin.lower())
        if page.scheme in ("http", "https") and page.netloc == host.lower():
            return page.hostname in names or bool(ipaddress.ip_address(page.hostname or ""))
    return False


def listen(
    page: Callable[[], Any], address: str, port: int, announce: Callable[[str], None]
) -> None:
    try:
        with socket.create_server((address, port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"cannot listen on {address}:{port}: {error.strerror}; "
            "choose another --port or --address"
        ) from None
    names = {name.lower() for name in (address, "localhost", "127.0.0.1", socket.gethostname())}
    server = pn.serve(
        page,
        address=address,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names],
        title="daskchemo",
        show=False,
        start=False,
        verbose=False,
    )
    # Bokeh's list of origins cannot say "the port that the browser used".
    for rule in server._tornado.wildcard_router.rules:
        if hasattr(rule.target, "check_origin"):
            rule.target = _through_tunnels(rule.target, names)
    server.start()
    announce(f"http://{address}:{port}/")
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _through_tunnels(handler: Any, names: set[str]) -> Any:
    class Handler(handler):
        def check_origin(self, origin: str) -> bool:
            return is_own_origin(origin, self.request.host, names) or super().check_origin(origin)

        def prepare(self) -> Any:
            # Tornado 6.6 asks nothing of a page that calls its own host, whatever the name.
            origin = self.request.headers.get("Origin")
            if origin and not self.check_origin(origin):
                raise HTTPError(403)
            return super().prepare()

    return Handler

"""Where the page is served, and the token that any address but the loopback needs."""

import contextlib
import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Iterator
from dataclasses import dataclass

from duoboost_io.errors import UserError

_USUAL_HOST, _USUAL_NUMBER = "127.0.0.1", 8750
_LISTEN = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]{1,253})):([0-9]{1,5})")
_TOKEN = re.compile("[A-Za-z0-9_-]{16,128}")


@dataclass(frozen=True)
class Site:
    listener: socket.socket
    host: str  # as the user wrote it
    token: str  # empty when none is needed

    @property
    def number(self) -> int:
        return self.listener.getsockname()[1]

    def url(self, host: str = "") -> str:
        host = host or (_USUAL_HOST if self.host == "0.0.0.0" else self.host)
        host = "[::1]" if host == "::" else f"[{host}]" if ":" in host else host
        return f"http://{host}:{self.number}/" + (self.token and f"?token={self.token}")

    @property
    def everywhere(self) -> bool:
        return self.host in ("0.0.0.0", "::")


def _parse(listen: str) -> tuple[str, int]:
    match = _LISTEN.fullmatch(listen.strip().lower())
    if not match or int(match[3]) > 65535:
        raise UserError(
            f"--listen is {listen[:70]!r}. Write HOST:NUMBER, such as 127.0.0.1:8750 or "
            "[::1]:8750, with a number up to 65535."
        )
    return match[1] or match[2], int(match[3])


def _bind(host: str, number: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, number), family=family)
    except (OSError, TypeError) as error:  # the second, from a name that cannot be encoded
        known = isinstance(error, OSError) and (error.errno or 0) > 0
        reason = os.strerror(error.args[0]) if known else "there is no such host"
        raise UserError(
            f"cannot listen on {host}:{number}: {reason}. Give --listen an address of this "
            "computer and a free number, or 0 for any."
        ) from None


@contextlib.contextmanager
def open_site(listen: str | None, token: str | None) -> Iterator[Site]:
    """With no `listen`, a second dashboard takes any free number."""
    if token and not _TOKEN.fullmatch(token):
        raise UserError("DUOBOOST_DASHBOARD_TOKEN is unfit. Use 16 to 128 of A-Z, a-z, 0-9, _, -.")
    host, number = (_USUAL_HOST, _USUAL_NUMBER) if listen is None else _parse(listen)
    try:
        listener = _bind(host, number)
    except UserError:
        if listen is not None:
            raise
        listener = _bind(host, 0)
    with listener:
        local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        yield Site(listener, host, token or ("" if local else secrets.token_urlsafe(24)))

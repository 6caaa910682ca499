"""Who may reach the page: not another site in the same browser, a stranger, or a flood."""

import hmac
import socket
import time
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Middleware

from duoboost_host.dashboard.address import Site

_BURST, _A_SECOND = 150, 30  # requests from one address; loading the page takes under 20
_MOST_ADDRESSES = 256
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Allowance:
    """A token bucket."""

    def __init__(self, burst: int, a_second: float) -> None:
        self._burst, self._a_second = burst, a_second
        self._left, self._at = float(burst), time.monotonic()

    def take(self) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self._at) * self._a_second, self._burst)
        self._at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True


def _hosts(site: Site, request: web.Request) -> set[str]:
    """A site that points its own name at this address sends that name, which is none of these."""
    names = {"localhost", "127.0.0.1", "::1", site.host}
    if request.transport:
        names.add(request.transport.get_extra_info("sockname")[0])
    if site.everywhere:
        own = socket.gethostname().lower()
        names |= {own, f"{own}.local"}
    names = {f"[{name}]" if ":" in name else name for name in names}
    return {f"{name}:{site.number}" for name in names} | (names if site.number == 80 else set())


def _check_site(site: Site, request: web.Request) -> None:
    headers = request.headers
    host = headers.get("Host", "").lower()
    if host not in _hosts(site, request):
        raise web.HTTPForbidden(text="Wrong Host. Use the address that the dashboard printed.")
    # A browser names the origin of every WebSocket, and the site of every other request.
    origin = headers.get("Origin", None if "Upgrade" in headers else f"http://{host}")
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    followed_link = headers.get("Sec-Fetch-Dest") == "document" and request.path == "/"
    if origin != f"http://{host}" or (foreign and not followed_link):
        raise web.HTTPForbidden(text="Wrong Origin. Only the dashboard's own page may ask.")


def guard(site: Site) -> Middleware:
    cookie = f"duoboost-{site.number}"
    allowances: dict[str | None, Allowance] = {}

    @web.middleware
    async def check(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        _check_site(site, request)  # first, so that other sites cannot spend the page's allowance
        if len(allowances) > _MOST_ADDRESSES:
            allowances.clear()
        if not allowances.setdefault(request.remote, Allowance(_BURST, _A_SECOND)).take():
            raise web.HTTPTooManyRequests(text="Too many requests. Wait a few seconds.")
        given = request.query.get("token", request.cookies.get(cookie, ""))
        if site.token and not (given.isascii() and hmac.compare_digest(given, site.token)):
            raise web.HTTPForbidden(text="Wrong token. Use the address that the dashboard printed.")
        if request.body_exists:
            raise web.HTTPRequestEntityTooLarge(0, 0, text="No request here has a body.")
        response = await handler(request)
        if site.token and request.path == "/":
            response.set_cookie(cookie, site.token, httponly=True, samesite="Strict")
        return response

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)

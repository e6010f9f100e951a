"""Who may use the server: the same checks for HTTP and WebSocket, before any route sees the request."""

import ipaddress
import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mlplatform.errors import InputError

TOKEN_VARIABLE = "MLPLATFORM_TOKEN"
_TOKEN = re.compile(r"[!-~]{16,}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d*)?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    """By its spelling alone: whoever owns any other name can point it here."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(host: str, token: str | None) -> None:
    """Refuse to listen beyond this machine without a token, or with one that could be guessed."""
    make = "Make one with: python -c 'import secrets; print(secrets.token_urlsafe())'"
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host!r} would let other machines in, so it needs a token in {TOKEN_VARIABLE}. {make}"
        )
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 or more ASCII characters, without spaces. {make}")


class Guard:
    """Checks Host, Origin and the token, and tells browsers to run nothing but our own files.

    ``open_paths`` need no token: they are the page's fixed files, which ask the user for it.
    """

    def __init__(self, app: ASGIApp, token: str | None, open_paths: frozenset[str]) -> None:
        self._app, self._token, self._open_paths = app, token, open_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope), scope["path"])
        await (refusal or self._app)(scope, receive, with_headers)

    def _refusal(self, headers: Headers, path: str) -> JSONResponse | None:
        host = headers.get("host", "").lower()
        named = _HOST.fullmatch(host)
        # With a token any name will do, since a page that rebinds its own name to us does not have it.
        if self._token is None and not (named and is_loopback(named[1] or named[2])):
            detail = (
                "This server answers to 127.0.0.1 and localhost alone. To reach it by another name, start it "
                f"with a token in {TOKEN_VARIABLE}."
            )
            return JSONResponse({"detail": detail}, 403)
        if any(one.lower() not in (f"http://{host}", f"https://{host}") for one in headers.getlist("origin")):
            detail = "A web page from elsewhere may not use this server. Open the server's own page."
            return JSONResponse({"detail": detail}, 403)
        if self._token is None or path in self._open_paths:
            return None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and secrets.compare_digest(
            given.strip().encode(), self._token.encode()
        ):
            return None
        detail = "The token is missing or wrong. Send the header Authorization: Bearer TOKEN."
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})

"""What every request passes before it reaches a route."""

import ipaddress
import socket
from collections import Counter
from time import monotonic
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rollforward_server._api.errors import problem_response
from rollforward_server._settings import Settings, is_loopback

IS_UPLOAD = "rollforward.is_upload"
"""The key in a request's scope that a route sets, before it reads, to get the higher limit."""
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._open = not is_loopback(settings.host)
        own_names = {settings.host.lower(), socket.gethostname().lower()} if self._open else set()
        self._names = settings.host_names | own_names
        self._minute = 0
        self._requests = Counter[str]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        self._apply_prefix(scope)
        app = self._check_sender(scope) or self._check_rate(scope) or self._app
        await app(scope, _limited(self._settings, scope, receive), _with_safe_headers(send))

    def _apply_prefix(self, scope: Scope) -> None:
        """Some proxies strip the prefix and some pass it on; routes see it either way."""
        if prefix := self._settings.path_prefix:
            path = scope["path"]
            scope["root_path"] = prefix
            if not path.startswith(f"{prefix}/"):
                scope["path"] = prefix + ("/" if path == prefix else path)

    def _check_sender(self, scope: Scope) -> Response | None:
        """Any web page can send to a loopback port, or point its own name at one."""
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return problem_response(
                400,
                f"This server does not answer to the name {host!r:.100}. "
                "ROLLFORWARD_PUBLIC_URL or ROLLFORWARD_ALLOWED_HOSTS can add it.",
            )
        public = urlsplit(self._settings.public_url or "")
        origins = (None, f"http://{host}", f"https://{host}", f"{public.scheme}://{public.netloc}")
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if headers.get("origin") not in origins or (
            foreign and scope["method"] not in _SAFE_METHODS
        ):
            return problem_response(403, "Requests from other web sites are refused.")
        return None

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "@" in host or "/" in host:
                return False
            if is_loopback(name) or name in self._names:
                return True
            # A bare address is no name that a stranger's page could own.
            return self._open and bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _check_rate(self, scope: Scope) -> Response | None:
        minute, second = divmod(int(monotonic()), 60)
        if minute != self._minute:
            self._minute, self._requests = minute, Counter()
        address = (scope.get("client") or ("",))[0]
        self._requests[address] += 1
        limit = self._settings.requests_per_minute
        if self._requests[address] <= limit:
            return None
        return problem_response(
            429,
            f"More than {limit} requests in a minute (ROLLFORWARD_REQUESTS_PER_MINUTE).",
            headers={"Retry-After": str(60 - second)},
        )


def _limited(settings: Settings, scope: Scope, receive: Receive) -> Receive:
    declared = Headers(scope=scope).get("content-length", "")
    received = 0

    def check(size: int) -> None:
        what, limit = "request", settings.max_request_bytes
        if scope.get(IS_UPLOAD):
            what, limit = "upload", settings.max_upload_bytes
        if size > limit:
            setting = f"ROLLFORWARD_MAX_{what.upper()}_BYTES"
            raise HTTPException(413, f"The {what} is larger than {limit:,} bytes ({setting}).")

    async def receive_limited() -> Message:
        nonlocal received
        check(int(declared) if declared.isdecimal() else 0)
        message = await receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    return receive_limited


def _with_safe_headers(send: Send) -> Send:
    async def send_safely(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            headers.setdefault("X-Content-Type-Options", "nosniff")
            headers.setdefault("X-Frame-Options", "DENY")
        await send(message)

    return send_safely

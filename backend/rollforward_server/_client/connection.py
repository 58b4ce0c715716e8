"""HTTP to one server, with its refusals as exceptions."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

import httpx

from rollforward import ScenarioError
from rollforward._facade.scenarios import Mistake
from rollforward_server._settings import is_loopback

_GATEWAY_TROUBLE = (502, 503, 504)


class ServerError(Exception):
    """The server refused a request, or could not be reached; then `status` is None."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def _may_pass(self) -> bool:
        return self.status in (None, 429, *_GATEWAY_TROUBLE)


class Connection:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        try:
            self._http = httpx.Client(
                base_url=f"{self.url}/api/v1",
                headers={"Authorization": f"Bearer {token.strip()}"} if token else None,
                timeout=httpx.Timeout(600, connect=10),
                # A cluster's web proxy cannot reach this machine's loopback.
                trust_env=not is_loopback(httpx.URL(self.url).host),
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise ServerError(f"The address {url} or the token cannot be used: {error}") from None

    def close(self) -> None:
        self._http.close()

    def ask(self, method: str, path: str, *, patience: float = 0, **options: Any) -> Any:
        """The answer's JSON. A request that is safe to repeat may wait out a server's restart."""
        deadline = time.monotonic() + patience
        while True:
            try:
                with self._exchange(method, path, **options) as response:
                    response.read()
                    return response.json()
            except ServerError as error:
                if not error._may_pass or time.monotonic() >= deadline:
                    raise
            except ValueError as error:
                if isinstance(error, ScenarioError):
                    raise
                raise ServerError(f"{self.url} is not a Rollforward server.") from None
            time.sleep(0.5)

    def upload(self, path: str, file: IO[bytes], **params: str) -> Any:
        file.seek(0)
        headers = {"Content-Type": "application/octet-stream"}
        return self.ask("POST", path, content=file, params=params, headers=headers)

    def download(self, method: str, path: str, out: IO[bytes], **options: Any) -> None:
        with self._exchange(method, path, **options) as response:
            out.writelines(response.iter_bytes())

    @contextmanager
    def _exchange(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        request = self._http.build_request(method, path, **options)
        try:
            with closing(self._http.send(request, stream=True)) as response:
                if not response.is_success:
                    response.read()
                    raise self._refusal(response)
                yield response
        except httpx.TransportError as error:
            raise ServerError(
                f"No answer from {self.url}: {error}. Start a server with `rollforward serve`, "
                "or name one in ROLLFORWARD_URL."
            ) from None

    def _refusal(self, response: httpx.Response) -> Exception:
        try:
            problem = response.json()
            message = problem["message"]
            mistakes = [Mistake(each["key"], each["message"]) for each in problem["mistakes"]]
        except (ValueError, KeyError, TypeError):
            message = f"{self.url} answered {response.status_code} {response.reason_phrase}."
            mistakes = []
        if mistakes:
            return ScenarioError(*mistakes[0], *mistakes[1:])
        return ServerError(message, response.status_code)

"""Sending a job's answers to a client, for as long as it stays."""

import asyncio
import json
from collections.abc import Iterable
from contextlib import aclosing

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from psc_local.server.api.exchange import ChoicesExchange, Exchange
from psc_local.server.errors import ApiError
from psc_local.server.jobs import Json, Outcome, Piece
from psc_local.server.service import Service

_STREAM_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-cache"),
]


def json_reply(body: Json, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """In ASCII, since a request's lone surrogates can come back in it."""
    return Response(json.dumps(body), status, headers, "application/json")


def error_reply(error: ApiError) -> Response:
    headers = {"retry-after": "1"} if error.status in (429, 503) else None
    return json_reply(error.body(), error.status, headers)


class AnswerReply(Response):
    """The status is sent only once the job is accepted, so that a stream too can be a 400."""

    def __init__(self, service: Service, exchange: Exchange) -> None:
        self._service = service
        self._exchange = exchange
        self._is_streaming = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answering = asyncio.ensure_future(self._answer(scope, receive, send))
        leaving = asyncio.ensure_future(_disconnection(receive))
        try:
            await asyncio.wait((answering, leaving), return_when=asyncio.FIRST_COMPLETED)
            if answering.done():
                answering.result()
        finally:
            answering.cancel()
            leaving.cancel()

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        exchange = self._exchange
        try:
            async with aclosing(self._service.run(exchange.job)) as events:
                async for event in events:
                    if isinstance(event, Piece):
                        await self._stream(send, exchange.piece(event))
                    elif isinstance(event, Outcome):
                        await self._stream(send, exchange.outcome(event))
                    elif exchange.job.stream:
                        self._is_streaming = True
                        start = {"status": 200, "headers": list(_STREAM_HEADERS)}
                        await send({"type": "http.response.start", **start})
                        await self._stream(send, exchange.opening())
        except ApiError as error:
            if not self._is_streaming:
                return await error_reply(error)(scope, receive, send)
            await self._stream(send, exchange.failure(error))
        else:
            if not self._is_streaming:
                return await json_reply(exchange.whole())(scope, receive, send)
            await self._stream(send, exchange.closing())
        last = b"data: [DONE]\n\n" if isinstance(exchange, ChoicesExchange) else b""
        await send({"type": "http.response.body", "body": last})

    async def _stream(self, send: Send, events: Iterable[Json]) -> None:
        frames = "".join(self._exchange.frame(event) for event in events if self._is_streaming)
        if frames:
            await send({"type": "http.response.body", "body": frames.encode(), "more_body": True})


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass

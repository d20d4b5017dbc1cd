"""The routes."""

import asyncio
import json
import math
import time
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from psc_local.server.api import chat, completions, responses
from psc_local.server.api.exchange import Exchange
from psc_local.server.api.fields import Fields
from psc_local.server.errors import ApiError
from psc_local.server.guards import LOOPBACK_ORIGIN, Guard
from psc_local.server.jobs import Json
from psc_local.server.limits import MAX_BODY_BYTES, MAX_BODY_SECONDS
from psc_local.server.replies import AnswerReply, error_reply, json_reply
from psc_local.server.service import Service

_ENDPOINTS: dict[str, type[Exchange]] = {
    "/v1/chat/completions": chat.Chat,
    "/v1/completions": completions.Completion,
    "/v1/responses": responses.Response,
}


def make_app(service: Service, *, own_host: str | None, api_key: str | None) -> Starlette:
    started = int(time.time())

    def described() -> Json:
        named = {"id": service.served.name, "object": "model", "created": started}
        return named | {"owned_by": "psc-local", "max_model_len": service.served.context_size}

    async def answer(request: Request) -> Response:
        body = Fields(await _read_json(request))
        return AnswerReply(service, _ENDPOINTS[request.scope["path"]](body, service.served))

    async def models(request: Request) -> Response:
        return json_reply({"object": "list", "data": [described()]})

    async def model(request: Request) -> Response:
        if request.path_params["name"] != service.served.name:
            reason = f"the only model here is {service.served.name}"
            raise ApiError(reason, "model", 404, "model_not_found")
        return json_reply(described())

    async def health(request: Request) -> Response:
        state = {"status": "ok" if service.is_up else "loading", "requests": service.requests}
        return json_reply(state, 200 if service.is_up else 503)

    anything: Json = {"allow_methods": ["*"], "allow_headers": ["*"]}
    return Starlette(
        routes=[
            *(Route(path, answer, methods=["POST"]) for path in _ENDPOINTS),
            Route("/v1/models", models),
            Route("/v1/models/{name:path}", model),
            Route("/health", health),
        ],
        middleware=[
            Middleware(Guard, own_host=own_host, api_key=api_key),
            Middleware(CORSMiddleware, allow_origin_regex=LOOPBACK_ORIGIN, **anything),
        ],
        exception_handlers=dict.fromkeys(
            (ApiError, HTTPException, ClientDisconnect, RecursionError, Exception), _explain
        ),
    )


async def _read_json(request: Request) -> Any:
    too_large = ApiError(
        f"the body is over {MAX_BODY_BYTES >> 20} MiB", None, 413, "body_too_large"
    )
    body, size = bytearray(), 0
    try:
        async with asyncio.timeout(MAX_BODY_SECONDS):
            # Read to the end, or a client that is still sending would not hear the refusal.
            async for chunk in request.stream():
                size += len(chunk)
                if size <= MAX_BODY_BYTES:
                    body += chunk
    except TimeoutError:
        slow = ApiError(f"the body took over {MAX_BODY_SECONDS} seconds to arrive", status=408)
        raise (too_large if size > MAX_BODY_BYTES else slow) from None
    if size > MAX_BODY_BYTES:
        raise too_large
    try:
        return json.loads(body, parse_constant=_finite, parse_float=_finite)
    except ValueError as error:
        raise ApiError(f"the body is not JSON: {error}", code="invalid_json") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        known = ", ".join(f"POST {path}" for path in _ENDPOINTS)
        reason = f"{error.detail}. There are {known}, GET /v1/models and GET /health"
        error = ApiError(reason, status=error.status_code, code="unknown_url")
    elif isinstance(error, RecursionError):
        error = ApiError("the body is nested too deeply", code="invalid_json")
    elif isinstance(error, ClientDisconnect):
        error = ApiError("the body was cut short")
    elif not isinstance(error, ApiError):
        error = ApiError("the server failed; its log says why", status=500)
    return error_reply(error)

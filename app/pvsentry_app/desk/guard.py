"""What stands before every route: credentials, rights, the CSRF check, a size limit, safe headers."""

import hmac
import logging
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl, urlencode

from fastapi import HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from pvsentry.errors import InputError
from pvsentry_app.desk.context import Desk, TheDesk
from pvsentry_app.desk.responses import form_address, problem, wants_json
from pvsentry_app.desk.rights import Rights, Role
from pvsentry_app.reports.render import content_policy

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 64 * 1024
_PUBLIC = frozenset({"/healthz", "/readyz", "/login"})
_READING = frozenset({"GET", "HEAD"})


async def guard(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
    """Refuse a request or pass it on, with who asks and what they sent in its state.

    The state holds `user`, `rights`, `csrf`, `body`, `form`, and `desk` with the user's sites.
    """
    response = await _refusal(request) or await call_next(request)
    response.headers.update(
        {
            "Content-Security-Policy": f"{content_policy()}; form-action 'self'; frame-ancestors 'none'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
        }
    )
    return response


def authorize(request: Request, desk: TheDesk) -> None:
    """Answer 404 for another owner's site or incident, and 403 for what the role may not do.

    Every route of the application depends on this.
    """
    if request.scope["path"] in _PUBLIC:
        return
    named, rights = request.path_params, request.state.rights
    allowed = rights.may_call(request.scope["endpoint"])
    if "site_id" in named:
        desk.site(named["site_id"])
    if "incident_id" in named and rights.is_limited:
        with desk.connect() as client:
            desk.incident(client, named["incident_id"])
    if not allowed:
        raise _forbidden(rights)


def require(request: Request, role: Role) -> None:
    """Answer 403 below a role, for the one form of a page that needs more than the others."""
    if not request.state.rights.has(role):
        raise _forbidden(request.state.rights)


def same_secret(given: str, expected: str | None) -> bool:
    """Compare in constant time. Nothing matches a secret that is not there."""
    return bool(expected) and hmac.compare_digest(given.encode(), (expected or "").encode())


def _forbidden(rights: Rights) -> HTTPException:
    return HTTPException(403, f"Your account may not do this. Its role is {rights}.")


async def _refusal(request: Request) -> Response | None:
    state = request.state
    state.user, state.csrf, state.body, state.form = None, None, b"", {}
    desk: Desk = request.app.state.desk
    state.rights, state.desk = None, desk.seen_with(None)
    if request.method not in _READING:
        async for chunk in request.stream():
            state.body += chunk
            if len(state.body) > MAX_BODY_BYTES:
                return problem(request, 413, f"A request may have up to {MAX_BODY_BYTES:,} bytes.")
        state.form = dict(parse_qsl(state.body.decode(errors="replace")))
    if request.scope["path"] in _PUBLIC:
        return None
    try:
        _identify(request, desk)
    except InputError as error:
        log.error("%s", error)
        return problem(request, 503, "The accounts cannot be read. See the desk's log.")
    if state.user is None:
        return _ask_to_sign_in(request, desk)
    state.desk = desk.seen_with(state.rights)
    is_checked = state.csrf and request.method not in _READING
    if is_checked and not same_secret(state.form.pop("csrf", ""), state.csrf):
        message = "That page was opened before you last signed in, so its form has expired."
        return problem(request, 403, message, may_pass=True)
    return None


def _identify(request: Request, desk: Desk) -> None:
    state = request.state
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        state.user, state.rights = desk.accounts.token_holder(token.strip()) or (None, None)
    elif session := desk.sessions.find(request.cookies.get(desk.cookie, "")):
        proof = session.proof
        if rights := Rights() if proof is None else desk.accounts.user_rights(session.user, proof):
            state.user, state.rights, state.csrf = session.user, rights, session.csrf


def _ask_to_sign_in(request: Request, desk: Desk) -> Response:
    if wants_json(request):
        response = problem(request, 401, "Send a valid token as `Authorization: Bearer`.")
        response.headers["WWW-Authenticate"] = "Bearer"
        return response
    query = request.scope["query_string"].decode(errors="replace")
    wanted = request.scope["path"] + (f"?{query}" if query else "")
    if request.method not in _READING:
        address = form_address(request)
        wanted = f"/unsent/{desk.unsent.keep(address, request.state.form)}" if address else "/"
    return RedirectResponse(f"/login?{urlencode({'next': wanted})}", 303)

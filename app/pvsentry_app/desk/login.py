"""Signing in and out."""

import math
import re
import secrets

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from pvsentry_app.desk.context import Desk, TheDesk
from pvsentry_app.desk.guard import same_secret
from pvsentry_app.desk.responses import page
from pvsentry_app.desk.rights import allow
from pvsentry_app.desk.sessions import SESSION_SECONDS

router = APIRouter()

LINK_USER = "sign-in link"
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]{0,2000}")


@router.get("/login")
def login_form(request: Request, desk: TheDesk, key: str = "") -> Response:
    """Ask for a name and password, unless the link that was followed has the key."""
    if same_secret(key, desk.link_key):
        return _signed_in(request, desk, LINK_USER, None)
    return (
        _form(request, desk, 401, "This link no longer signs in.") if key else _form(request, desk)
    )


@router.post("/login")
def login(request: Request, desk: TheDesk) -> Response:
    """Check a name and password."""
    form = request.state.form
    name = form.get("name", "").strip()
    if not same_secret(form.get("csrf", ""), request.cookies.get(f"{desk.cookie}_login")):
        return _form(request, desk, 403, "This form has expired. Sign in again.")
    if wait := desk.attempts.admit(name, request.client.host if request.client else ""):
        message = f"Too many failed attempts. Try again in {math.ceil(wait / 60)} min."
        response = _form(request, desk, 429, message)
        response.headers["Retry-After"] = str(math.ceil(wait))
        return response
    if not (proof := desk.accounts.verify(name, form.get("password", ""))):
        return _form(request, desk, 401, "The name or the password is wrong.")
    desk.attempts.forgive(name)
    return _signed_in(request, desk, name, proof)


@router.get("/unsent/{secret}")
@allow("viewer")
def unsent(secret: str, request: Request, desk: TheDesk) -> Response:
    """Offer to send the form that arrived after the sign-in had expired."""
    if not (kept := desk.unsent.find(secret)):
        raise HTTPException(404, "That answer is no longer kept. Enter it again.")
    return page(request, "problem.html", resend=kept[0], typed=kept[1])


@router.post("/logout")
@allow("viewer")
def logout(request: Request, desk: TheDesk) -> Response:
    """End the session."""
    desk.sessions.end(request.cookies.get(desk.cookie, ""))
    response = RedirectResponse("/login", 303)
    response.delete_cookie(desk.cookie)
    return response


def _form(request: Request, desk: Desk, status: int = 200, error: str | None = None) -> Response:
    # There is no session yet to hold a CSRF token, so a cookie does.
    name = f"{desk.cookie}_login"
    token = request.cookies.get(name, "")
    token = token if re.fullmatch("[0-9a-f]{64}", token) else secrets.token_hex(32)
    nobody = not desk.accounts.names("users")
    is_kept = request.query_params.get("next", "").startswith("/unsent/")
    response = page(
        request, "login.html", status, csrf=token, error=error, nobody=nobody, unsent=is_kept
    )
    return _with_cookie(request, response, name, token)


def _signed_in(request: Request, desk: Desk, user: str, proof: str | None) -> Response:
    wanted = request.query_params.get("next", "")
    response = RedirectResponse(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)
    return _with_cookie(request, response, desk.cookie, desk.sessions.start(user, proof))


def _with_cookie(request: Request, response: Response, name: str, value: str) -> Response:
    secure = request.scope["scheme"] == "https"
    # Lax, not Strict: a link in an alert must open the incident without another sign-in.
    response.set_cookie(name, value, SESSION_SECONDS, httponly=True, secure=secure, samesite="lax")
    return response

"""Pages, downloads and errors as the desk sends them."""

from typing import Any, TypeVar
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

from pvsentry_app.reports.render import render

_Row = TypeVar("_Row")


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render one of the desk's templates. `typed` holds a form that was sent and is shown again."""
    state = request.state
    common = {
        "user": state.user,
        "csrf": state.csrf or "",
        "typed": state.form,
        "sites": state.desk.sites,
        "may_act": bool(state.rights and state.rights.has("operator")),
        "is_admin": bool(state.rights and state.rights.has("admin")),
        "error": None,
    }
    return HTMLResponse(render(f"desk/{template}", **common | values), status)


def paged(request: Request, rows: list[_Row], size: int) -> tuple[list[_Row], int, int]:
    """Return the rows of the page that the address names, its number, and how many there are."""
    pages = max(-(-len(rows) // size), 1)
    wanted = request.query_params.get("page", "")
    number = min(max(int(wanted[:9]) if wanted.isdecimal() else 1, 1), pages)
    return rows[(number - 1) * size : number * size], number, pages


def problem(request: Request, status: int, message: str, *, may_pass: bool = False) -> Response:
    """Say what went wrong: as JSON to programs, and as a page to people.

    The page keeps a comment that was typed. If the trouble `may_pass`, it offers to send the whole
    form again.
    """
    if wants_json(request):
        return JSONResponse({"error": message}, status)
    resend = form_address(request) if may_pass and request.state.user else None
    return page(request, "problem.html", status, error=message, resend=resend)


def form_address(request: Request) -> str | None:
    """Return where an answer was sent to, unless it came from another site's page."""
    path, query = (
        quote(request.scope["path"]),
        request.scope["query_string"].decode(errors="replace"),
    )
    is_own = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
    if not (is_own and request.state.form and path.startswith(("/incidents/", "/sites/"))):
        return None
    return f"{path}?{query}" if query else path


def wants_json(request: Request) -> bool:
    """Tell whether a request is for the API."""
    return bool(request.scope["path"].startswith("/api/"))


def csv_download(content: bytes, name: str) -> Response:
    """Offer a CSV file. `name` must be safe in a header, as site ids are."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(content, media_type="text/csv", headers=disposition)

"""Pages, downloads and errors as the desk sends them."""

from typing import Any, TypeVar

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


def problem(request: Request, status: int, message: str) -> Response:
    """Say what went wrong: as JSON to programs, and as a page to people."""
    if wants_json(request):
        return JSONResponse({"error": message}, status)
    return page(request, "problem.html", status, error=message)


def wants_json(request: Request) -> bool:
    """Tell whether a request is for the API."""
    return bool(request.scope["path"].startswith("/api/"))


def csv_download(content: bytes, name: str) -> Response:
    """Offer a CSV file. `name` must be safe in a header, as site ids are."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(content, media_type="text/csv", headers=disposition)

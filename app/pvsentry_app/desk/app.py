"""The desk as an ASGI application."""

import logging

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from pvsentry.errors import InputError, PvsentryError
from pvsentry_app.desk import api, fleet, inbox, incident_pages, login, reports, site_pages, work
from pvsentry_app.desk.context import Desk
from pvsentry_app.desk.guard import authorize, guard
from pvsentry_app.desk.responses import problem, wants_json
from pvsentry_app.watch.checkup import Checkup
from pvsentry_influx.client import Unavailable

log = logging.getLogger(__name__)


def build_app(desk: Desk, checkup: Checkup | None = None) -> FastAPI:
    """Return the application. Only `/healthz`, `/readyz` and `/login` need no credentials."""
    app = FastAPI(openapi_url=None, redirect_slashes=False, dependencies=[Depends(authorize)])
    app.state.desk = desk
    app.middleware("http")(guard)
    app.add_api_route("/healthz", _health, methods=["GET", "HEAD"])
    if checkup:
        app.add_api_route("/readyz", lambda: _readiness(checkup), methods=["GET", "HEAD"])
    for part in (login, inbox, fleet, incident_pages, site_pages, work, reports, api):
        app.include_router(part.router)
    app.add_exception_handler(HTTPException, _explain)
    app.add_exception_handler(PvsentryError, _explain)
    return app


async def _health() -> dict[str, str]:
    """Answer while the process lives. It asks nothing of InfluxDB, which a restart cannot mend."""
    return {"status": "ok"}


def _readiness(checkup: Checkup) -> Response:
    """Say whether a fault would be found and sent. The particulars are in the log."""
    health = checkup.health()
    document = {"status": "ok" if health.is_ready else "not ready", "reasons": health.headlines}
    return JSONResponse(document, 200 if health.is_ready else 503)


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return problem(request, error.status_code, error.detail, may_pass=error.status_code == 429)
    if isinstance(error, InputError) and request.state.user:
        return problem(request, 400, str(error))
    log.error("%s", error)
    message = str(error) if request.state.user else "See the desk's log."
    if isinstance(error, Unavailable) and not wants_json(request):
        message = "The database is not answering. Try again in a minute."
    return problem(request, 503, message, may_pass=True)

"""Recording what a page's form says, and confirming it on the page that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import RedirectResponse

from pvsentry.actions import WORK, Action, in_force
from pvsentry.errors import InputError
from pvsentry_analytics.jobs.answers import FIELDS, RefusedAction, record_action
from pvsentry_influx.client import Client
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Saved:
    """The action that the last form recorded. If that was an undo, `action` is what it undid."""

    action: Action
    is_undone: bool


def assignees(request: Request, site: Site) -> list[str]:
    """Return the users who may be given work at a site. The signed-in user is one of them."""
    state = request.state
    own = [state.user] if state.csrf else []
    return sorted({*state.desk.accounts.operators(site), *own})


def record_form(request: Request, client: Client, site: Site, incident_id: str = "") -> Action:
    """Record the action of the button that was pressed.

    One form has the fields of several actions, so that no button loses a typed comment. Those of
    the other actions are passed over.
    """
    form = dict(request.state.form)
    kind = "undo" if "undoes" in form else form.get("kind", "")
    form["until"] = form.get("until_time") or form.get("until", "")
    form["incident"] = incident_id or form.get("incident", "")
    if kind in WORK and not (form["incident"] or form.get("asset", "").strip()):
        raise InputError(f"Say which asset was worked on, or {site.id} for the whole site.")
    own = {name for word, parts in FIELDS.items() if word == kind for p in parts for name in p}
    wanted = {name: form.get(name) for name in {*own, "text"}} | {"kind": kind}
    return record_action(
        client, site, request.state.user, wanted, assignees=assignees(request, site)
    )


def in_plain_words(error: InputError) -> str:
    """Return a refusal as it is worded for someone who filled in a form."""
    return error.for_forms if isinstance(error, RefusedAction) else str(error)


def back_to(request: Request, path: str, done: str) -> RedirectResponse:
    """Return to a page with the period and asset that it showed, and with a confirmation."""
    return RedirectResponse(f"{path}?{urlencode({**request.query_params, 'done': done})}", 303)


def saved(request: Request, actions: Sequence[Action]) -> Saved | None:
    """Return the action that the address confirms, if it is among `actions`."""
    by_id = {action.id: action for action in actions}
    if request.method != "GET" or not (action := by_id.get(request.query_params.get("done", ""))):
        return None
    action = by_id.get(action.undoes, action)
    return Saved(action, action not in in_force(actions))

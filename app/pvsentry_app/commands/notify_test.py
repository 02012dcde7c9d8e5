"""`pvsentry notify-test`."""

from pvsentry_app.console.options import Json


def command(as_json: Json = False) -> None:
    """Send a sample notification to every target of PVSENTRY_NOTIFY and of the routes."""
    from pvsentry.errors import InputError, PvsentryError
    from pvsentry.recipients import desk_url, warn_of_local_links
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.notifications.delivery import Receipt
    from pvsentry_app.notifications.routes import load_routes
    from pvsentry_app.notifications.sample import sample

    if not (targets := load_routes().all_targets):
        raise InputError(
            "There is nobody to notify. Set PVSENTRY_NOTIFY to Apprise URLs, "
            "or PVSENTRY_NOTIFY_FILE to a file of them."
        )
    url, sent = desk_url(), {}
    warn_of_local_links(url)
    for target in targets:
        urgent = "critical" in target.recipient.severities
        message = sample("critical" if urgent else "warning", url)
        sent[target.name] = target.deliver(message) is Receipt.TAKEN
    if as_json:
        print_json({"targets": [{"target": name, "sent": ok} for name, ok in sent.items()]})
    else:
        print("\n".join(f"{name}: {'sent' if ok else 'failed'}" for name, ok in sent.items()))
    if not all(sent.values()):
        raise PvsentryError(
            "Not every sample was delivered. Check the host, port and credentials in the URL; "
            "`apprise -vv -b test` with the URL in APPRISE_URLS shows the service's reply."
        )

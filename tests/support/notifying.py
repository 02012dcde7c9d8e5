"""A real webhook and a real SMTP server that keep what they take, and the job that tells them."""

import email
import email.policy
import json
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from pvsentry.times import now, to_datetime
from pvsentry_app.notifications.job import Notifier
from pvsentry_influx.incidents import Revision, latest_revisions, write_revisions
from pvsentry_influx.private import free_port
from pvsentry_site.sitefile import parse_site

SITE = parse_site({"site": {"id": "plant", "timezone": "Etc/GMT-1"}})


@contextmanager
def webhook(port=0):
    """Refuses the paths in `down`, and answers those in `slow` after so many seconds.

    It also refuses a document for which `objects` is true, as a bad request.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            document = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            refused = 503 if self.path in server.down else 400 * server.objects(document)
            (server.refused if refused else server.posts).append(document | {"path": self.path})
            time.sleep(server.slow.get(self.path, 0))
            with suppress(ConnectionError):
                self.send_response(refused or 200)
                self.end_headers()
                self.wfile.write(b'{"requestId": "r1"}')

        def do_GET(self):
            server.gets.append(self.path)
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.posts, server.refused, server.down, server.slow = [], [], set(), {}
        server.gets, server.objects = [], lambda _: False
        server.url = f"json://user:sesame@127.0.0.1:{server.server_port}"
        server.titles = lambda: [post["title"] for post in server.posts]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Mailbox(list):
    dead, seconds = (), 0

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.dead:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        time.sleep(self.seconds)
        return "250 OK"


@contextmanager
def mail_server():
    """Refuses the addresses in `dead`, and answers a mail after `seconds`."""
    box, port = _Mailbox(), free_port()
    box.url = f"mailto://127.0.0.1:{port}?from=pv@example.com&to=ops@example.com"
    server = Controller(box, "127.0.0.1", port, ready_timeout=60)
    server.start()
    try:
        yield box
    finally:
        server.stop()


def notify(client, *sites):
    """Runs the notifier as a newly started process would."""
    Notifier().run_once(client, sites or [SITE])


def publish(client, *incidents, **marks):
    time = max([now(), *(r.time + 1 for r in latest_revisions(client, "plant").values())])
    write_revisions(client, [Revision(one, time, **marks) for one in incidents])
    notify(client)


def ended(one, ago=0):
    return replace(one, end=to_datetime(now() - ago))

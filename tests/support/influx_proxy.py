"""A proxy before InfluxDB 1.x that answers as 2.x or 3 Core would, where their source differs.

It is no substitute for those servers: the storage and the query engine are still those of 1.x.
"""

import json
import re
import threading
from base64 import b64decode
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import requests

from pvsentry.times import DAY, now

TOKEN = "a-token-for-the-proxy"
ORGANISATION = "solar"
MAX_BODY_BYTES_OF_3 = 10 * 2**20
_KNOWN = {
    2: r"SELECT|DELETE|DROP MEASUREMENT|SHOW (DATABASES|MEASUREMENTS|RETENTION|TAG|FIELD|SERIES)",
    3: r"SELECT|SHOW (DATABASES|MEASUREMENTS|RETENTION|TAG (KEYS|VALUES)|FIELD KEYS)",
}
_MISSING_IN_3 = r"\b(SLIMIT|SOFFSET|SAMPLE|HOLT_WINTERS|INTO)\b"
_UNESCAPED = r"(?:[^\\ ]|\\.)+"


@contextmanager
def answering_as(version, server, port=0):
    """Yields the server as a user of that version would configure it."""
    if version == 1:
        yield server
        return
    with ThreadingHTTPServer(("127.0.0.1", port), _Handler) as proxy:
        proxy.version, proxy.behind, proxy.columns = version, server, {}
        if version == 2:  # its buckets are made beforehand
            _ask(server, f'CREATE DATABASE "{server.database}"')
        threading.Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        try:
            url = f"http://127.0.0.1:{proxy.server_port}"
            yield replace(server, url=url, user="", password="", token=TOKEN)
        finally:
            proxy.shutdown()


def _ask(server, statement, **options):
    form = {"db": server.database, **options, "q": statement}
    auth = (server.user, server.password)
    return requests.post(f"{server.url}/query", form, auth=auth, timeout=120)


def _error(text):
    return 200, json.dumps({"results": [{"statement_id": 0, "error": text}]}).encode() + b"\n"


def _drops_a_subquery(statement):
    """3 drops a subquery if the query around it selects none of the subquery's own columns.

    A tag that is only in the subquery's GROUP BY is not such a column.
    """
    selected, depth = {}, 0
    for token in re.finditer(r"SELECT (.*?) FROM|[()]", statement):
        if token[1] is None:
            depth += 1 if token[0] == "(" else -1
            continue
        selected[depth] = set(re.findall(r'(?<=")\w+(?=")|^\*$', token[1]))
        outer = selected.get(depth - 1, {"*"})
        if not (outer & selected[depth] or "*" in outer | selected[depth]):
            return True
    return False


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        url = urlsplit(self.path)
        options = dict(parse_qsl(url.query))
        if not self._is_signed() and (url.path, self.server.version) != ("/ping", 2):
            status, reply = 401, b'{"code":"unauthorized","message":"unauthorized access"}'
        elif url.path == "/ping":
            status, reply = (204, b"") if self.server.version == 2 else (200, b'{"version":"3"}')
        elif url.path == "/query":
            status, reply = self._query(options | dict(parse_qsl(body.decode())))
        else:
            status, reply = self._write(options, body)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    def do_GET(self):
        self.do_POST()

    def _is_signed(self):
        scheme, _, secret = self.headers.get("Authorization", "").partition(" ")
        if scheme == "Basic":
            secret = b64decode(secret).decode().partition(":")[2]
        return secret == TOKEN

    def _query(self, form):
        version, statement = self.server.version, form.pop("q")
        if not re.match(_KNOWN[version], statement, re.I):
            return _error(f"not implemented: {' '.join(statement.split()[:2])}")
        if version == 3:
            return self._query_of_3(statement, form)
        reply = _ask(self.server.behind, statement, **form)
        is_silent = statement.startswith("DELETE") and form.get("chunked") == "true"
        return (
            reply.status_code,
            b"" if is_silent and b'"error"' not in reply.content else reply.content,
        )

    def _query_of_3(self, statement, form):
        head, where, condition = statement.partition(" WHERE ")
        if re.search(_MISSING_IN_3, re.sub(r'"[^"]*"', "", statement), re.I):
            return _error("This feature is not implemented")
        if re.search(r"\$\w", head):
            return _error("bind parameters are allowed in WHERE only")
        if _drops_a_subquery(statement):
            return 200, b""
        if re.match("SHOW TAG", statement) and not re.search(r"\btime\b", condition):
            statement = f"{head} WHERE time > {now() - DAY}ms{where and ' AND '}{condition}"
        reply = _ask(self.server.behind, statement, **form)
        if b"database not found" in reply.content:
            return _error(f"Database {form['db']} not found")
        if not reply.ok:
            return _error(reply.json()["error"])
        if re.search(rb'"(series|error)"', reply.content):
            return 200, self._without_older_tags(statement, form, reply.content)
        if nulls := self._row_of_nulls(statement, form):
            return 200, nulls
        return 200, b"" if form.get("chunked") == "true" else reply.content

    def _without_older_tags(self, statement, form, content):
        """1.x bounds `SHOW TAG VALUES` by shards at best, and 3 by rows."""
        shown = re.fullmatch(r"SHOW TAG VALUES (FROM .*) WITH KEY = (\S+) (WHERE .*)", statement)
        if shown and not re.search(
            rb'"series"',
            _ask(self.server.behind, f"SELECT * {shown[1]} {shown[3]} LIMIT 1", **form).content,
        ):
            return b""
        return content

    def _row_of_nulls(self, statement, form):
        """A selector over rows that lack its field gives nulls in 3, and nothing in 1.x."""
        asked = re.fullmatch(r'SELECT last\("\w+"\) (FROM .*)', statement)
        if not asked or "GROUP BY" in statement:
            return None
        if (
            b'"series"'
            not in _ask(self.server.behind, f"SELECT * {asked[1]} LIMIT 1", **form).content
        ):
            return None
        series = {"name": "m", "columns": ["time", "last"], "values": [[None, None]]}
        return json.dumps({"results": [{"statement_id": 0, "series": [series]}]}).encode() + b"\n"

    def _write(self, options, body):
        behind, version = self.server.behind, self.server.version
        name = options.get("bucket") or options["db"]
        if version == 2 and "bucket" in options and (org := options.get("org")) != ORGANISATION:
            refusal = {"code": "not found", "message": f'organization name "{org}" not found'}
            return 404, json.dumps(refusal).encode()
        if version == 3:
            if len(body) > MAX_BODY_BYTES_OF_3:
                return 413, b'{"error":"max request size exceeded"}'
            if column := self._conflict(body):
                return 400, json.dumps({"error": f"invalid column type for {column}"}).encode()
            _ask(behind, f'CREATE DATABASE "{name}"')
        reply = requests.post(
            f"{behind.url}/write",
            body,
            params={"db": name, "precision": options.get("precision", "ns")},
            auth=(behind.user, behind.password),
            timeout=120,
        )
        is_partial = version == 2 and b"partial write" in reply.content
        return 422 if is_partial else reply.status_code, reply.content

    def _conflict(self, body):
        """3 refuses a whole batch if a column changes its type, or is both a tag and a field."""
        columns = dict(self.server.columns)
        for line in re.sub(r'"(?:[^"\\]|\\.)*"', '""', body.decode()).splitlines():
            if not (parts := re.match(f"({_UNESCAPED}) ({_UNESCAPED})", line)):
                continue
            table, *tags = re.split(r"(?<!\\),", parts[1])
            kinds = [(tag.partition("=")[0], "tag") for tag in tags]
            for field in re.split(r"(?<!\\),", parts[2]):
                name, _, value = field.rpartition("=")
                kinds.append((name, value[-1] if value[-1] in 'ie"' else "float"))
            for name, kind in kinds:
                if columns.setdefault((table, name), kind) != kind:
                    return f"column '{name}'"
        self.server.columns.update(columns)
        return None

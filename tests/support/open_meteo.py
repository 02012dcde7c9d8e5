"""A server on loopback that answers as Open-Meteo's documentation and source say."""

import json
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

ENTRY_LEVEL_KEY = "entry-level"
UNITS = {
    "shortwave_radiation": "W/m²",
    "global_tilted_irradiance": "W/m²",
    "temperature_2m": "°C",
    "relative_humidity_2m": "%",
    "wind_speed_10m": "m/s",
    "precipitation": "mm",
    "snow_depth": "m",
}


class Service:
    """`model` and `satellite` give a variable at an epoch second. `refusal` is a status and body."""

    def __init__(self):
        self.requests, self.seconds = [], 0
        self._slots = threading.Semaphore(5)
        self.refusal = self.satellite_refusal = None
        self.model = lambda name, second: 0.25 if name == "snow_depth" else second // 3600 % 24
        self.satellite = lambda name, second: None

    def answer(self, path, query):
        self.requests.append((path, query))
        if not self._slots.acquire(blocking=False):
            return 429, {"error": True, "reason": "Too many concurrent requests"}
        time.sleep(self.seconds)
        self._slots.release()
        if query.get("apikey") == ENTRY_LEVEL_KEY and path == "/v1/archive":
            reason = "This API endpoint requires the API Professional or Enterprise plan"
            return 403, {"error": True, "reason": reason}
        is_satellite = "models" in query
        if refusal := self.refusal or (is_satellite and self.satellite_refusal):
            return refusal
        first, last = (
            int(datetime.fromisoformat(query[key]).replace(tzinfo=UTC).timestamp())
            for key in ("start_date", "end_date")
        )
        if path == "/v1/forecast" and first < time.time() - 93 * 86400:
            return 400, {"error": True, "reason": "Parameter 'start_date' is out of allowed range"}
        times, names = range(first, last + 86400, 3600), query["hourly"].split(",")
        value = self.satellite if is_satellite else self.model
        hourly = {"time": list(times)} | {name: [value(name, t) for t in times] for name in names}
        units = {"time": "unixtime"} | {name: UNITS[name] for name in names}
        return 200, {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


@contextmanager
def open_meteo():
    service = Service()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            status, document = service.answer(parts.path, dict(parse_qsl(parts.query)))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        service.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield service
        finally:
            server.shutdown()
            thread.join()

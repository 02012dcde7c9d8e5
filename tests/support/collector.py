"""Running the collector, and the servers around it, in tests."""

import getpass
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

from paho.mqtt.publish import multiple

from pvsentry_collector.sample import sample
from pvsentry_collector.wiring import Wiring
from pvsentry_influx.private import free_port
from pvsentry_site.sitefile import parse_site
from tests.support.processes import eventually
from tests.support.programs import require

TOKEN = "a-token-for-the-tests"
ASSETS = {"inv1": {"kind": "inverter"}, "met": {"kind": "weather"}}


def site_with(*sources, assets=ASSETS, name="plant"):
    site = {"id": name, "timezone": "Europe/Berlin"}
    return parse_site({"site": site, "assets": assets, "sources": list(sources)})


def site_file(path, *sources):
    """Writes a site named after the file, with `ASSETS` and these sources."""
    text = f'[site]\nid = "{path.stem}"\ntimezone = "UTC"\n'
    text += "".join(f'[assets.{name}]\nkind = "{one["kind"]}"\n' for name, one in ASSETS.items())
    for source in sources:
        text += "[[sources]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in source.items())
    path.write_text(text)
    return path


def named(readings):
    return {f"{one.series.asset}.{one.series.channel}": one.value for one in readings}


def once(site):
    """Returns the values of one sample by `<asset>.<channel>`. Every source must be up."""
    inlets = sample([site]).inlets
    assert [inlet.problem for inlet in inlets] == [None] * len(inlets)
    return named(reading for inlet in inlets for reading in inlet.sampled)


def problem(site):
    return sample([site]).inlets[0].problem


@contextmanager
def feeding(site, spool=None):
    """Runs a site's feeds with no drain, and yields their inlets."""
    wiring, stop = Wiring(), threading.Event()
    inlets = wiring.add_site(site, spool)
    assert wiring.errors == []
    threads = [threading.Thread(target=feed.run, args=[stop]) for feed in wiring.feeds]
    for thread in threads:
        thread.start()
    try:
        yield inlets
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def spooled(spool):
    return [line for one in spool.oldest(10**9) for line in one.text.decode().split("\n")]


def set_aside(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def stored(client, field="ac_power"):
    return [row[field] for row in client.rows(f'SELECT "{field}" FROM "inverter"')]


def heartbeat(client, site="plant"):
    rows = client.rows(
        "SELECT * FROM heartbeat WHERE job = 'collect' AND site = $site ORDER BY time DESC LIMIT 1",
        site=site,
    )
    return rows[0] if rows else {}


@contextmanager
def collector_process(*paths, log):
    """Yields a running `pvsentry collect`, and kills it at the end."""
    command = [sys.executable, "-m", "pvsentry_app", "collect", *(f"--site={p}" for p in paths)]
    with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            eventually(lambda: "Collecting for" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield process
        finally:
            process.kill()


def certificate(folder, name="IP:127.0.0.1"):
    """Returns the files of a self-signed certificate, and of its key."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", f"subjectAltName={name}", "-keyout", key, "-out", cert]
    subprocess.run([require("openssl"), *options.split(), *names], check=True, capture_output=True)
    return str(cert), str(key)


def fingerprint(cert):
    """Returns a certificate's SHA-256 as openssl prints it."""
    command = [require("openssl"), "x509", "-noout", "-fingerprint", "-sha256", "-in", cert]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def polled(site, spool=None):
    """Returns the device that the collector would poll for a site's first source, and its inlet."""
    wiring = Wiring()
    inlets = wiring.add_site(site, spool)
    assert wiring.errors == []
    return wiring.feeds[0]._tasks[0].device, inlets[0]


class Broker:
    """A Mosquitto that keeps its sessions across restarts."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.source = {"kind": "mqtt", "host": "127.0.0.1", "port": self.port}
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            "max_queued_messages 0\nlog_type subscribe\nlog_type error\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen([require("mosquitto"), "-c", self._config], stderr=log)
        eventually(lambda: is_listening(self.port))
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()

    def await_subscriber(self):
        eventually(lambda: " pvsentry" in self._log.read_text())

    def publish(self, *messages, retain=False, **options):
        """Returns once the broker has acknowledged each `(topic, payload)`."""
        spelt = [(t, p if isinstance(p, str) else json.dumps(p), 1, retain) for t, p in messages]
        multiple(spelt, "127.0.0.1", self.port, **options)

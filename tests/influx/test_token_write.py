"""Writing with a token, against VictoriaMetrics: a real server that speaks `/api/v2/write`."""

import json
import subprocess
import time
from contextlib import closing, suppress

import numpy as np
import pytest
import requests

from pvsentry.readings import Block, Series
from pvsentry.times import now
from pvsentry_influx.client import Client, Server, Unavailable
from pvsentry_influx.private import free_port
from pvsentry_influx.readings import write_readings
from tests.support.programs import require


def eventually(ask):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(requests.ConnectionError):
            if answer := ask():
                return answer
        time.sleep(0.1)
    pytest.fail("no answer within a minute")


@pytest.fixture
def victoria(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    command = [
        require("victoria-metrics"),
        f"-httpListenAddr={address}",
        f"-storageDataPath={tmp_path / 'victoria'}",
        "-loggerLevel=ERROR",
    ]
    with subprocess.Popen(command) as process:
        try:
            eventually(lambda: requests.get(f"http://{address}/health", timeout=5).ok)
            yield f"http://{address}"
        finally:
            process.kill()


def test_readings_arrive_with_their_tags_values_and_milliseconds(victoria):
    def exported():
        requests.get(f"{victoria}/internal/force_flush", timeout=5)
        reply = requests.get(f"{victoria}/api/v1/export?match[]=string_dc_current", timeout=5)
        return reply.text

    times = np.array([now() - 120_000, now() - 60_000])
    block = Block(times, (Series("string", "Süd 1,a", "dc_current"),), np.array([[4.25], [0.0]]))
    with closing(Client(Server(victoria, token="sesame", org="solar"))) as client:
        write_readings(client, "plant", block)
    stored = json.loads(eventually(exported))
    assert (stored["metric"]["site"], stored["metric"]["asset"]) == ("plant", "Süd 1,a")
    assert (stored["values"], stored["timestamps"]) == ([4.25, 0], times.tolist())


def test_a_write_to_a_server_that_is_down_may_be_retried():
    server = Server(f"http://127.0.0.1:{free_port()}", token="sesame")
    with closing(Client(server)) as client, pytest.raises(Unavailable) as failure:
        client.write("x y=1 1\n")
    assert "sesame" not in str(failure.value)

"""The private server comes back by itself, at its address and with its data."""

import os
import resource
import signal
from contextlib import closing, suppress

import pytest

from pvsentry_influx import keeper, private
from pvsentry_influx.client import Client, Unavailable
from pvsentry_influx.connect import prepare, supervised_server
from tests.support.processes import eventually


def test_it_survives_a_failed_write_and_a_hang(monkeypatch):
    def takes(line):
        with suppress(Unavailable):
            client.write(line)
            return True

    def pid():
        return private.running_pid(private.own_folder())

    monkeypatch.setattr(keeper, "_PING_SECONDS", 0.5)
    monkeypatch.setattr(private, "_RESTART_SECONDS", 1)
    with supervised_server() as server, closing(Client(server)) as client:
        prepare(client)
        client.write("m x=1 1\n")
        # To influxd a limit on the size of files is as a full disk, and it never tries again.
        first, unlimited = pid(), resource.RLIM_INFINITY
        resource.prlimit(first, resource.RLIMIT_FSIZE, (1, unlimited))
        with pytest.raises(Unavailable, match="WAL"):
            client._write_v1(b"m x=2 2\n")
        resource.prlimit(first, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        eventually(lambda: takes("m x=3 3\n"))
        second = pid()
        assert second != first

        with monkeypatch.context() as hurried:
            hurried.setattr(keeper, "_HUNG_SECONDS", 1)
            hurried.setattr(private, "START_SECONDS", 1)
            os.kill(second, signal.SIGSTOP)
            eventually(lambda: pid() != second)
        eventually(lambda: takes("m x=4 4\n"))
        assert [row["x"] for row in client.rows("SELECT x FROM m WHERE x != 2")] == [1, 3, 4]
    assert pid() is None

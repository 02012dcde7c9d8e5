"""An earlier release's backup restores whole, and its watch's journal is taken up where it ended."""

import gzip
import hashlib
import json
import tarfile
from itertools import count

import pytest

from pvsentry.errors import PvsentryError
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.services import analytics
from pvsentry_influx.connect import connect
from tests.promises.conftest import Upgraded, stores_since
from tests.promises.make_stores import dump
from tests.promises.test_stores import within
from tests.support.desk import command
from tests.support.processes import eventually


@pytest.mark.parametrize("folder", stores_since("0.2.0"))
def test_a_backup_restores_whole(folder, home, tmp_path, monkeypatch):
    archive = folder / "backup.tar.gz"
    printed = json.loads(command("restore", archive, "--json"))
    wanted = {"restored": str(archive), "set_aside": None}
    assert within(printed, wanted) == wanted

    with tarfile.open(archive) as members:
        files = [one for one in members if one.isfile() and one.name.startswith("state/")]
        assert {one.name.split("/")[1] for one in files} >= {"desk", "sites", "spool"}
        for one in files:
            restored = home / one.name.removeprefix("state/")
            assert restored.read_bytes() == members.extractfile(one).read(), one.name

    stored = gzip.decompress((folder / "database.lp.gz").read_bytes()).decode()
    with connect() as client:
        old = Upgraded(folder, client, None, monkeypatch)
        assert set(stored.splitlines()) - set("".join(dump(client)).splitlines()) == set()
        for name in ("incidents", "actions"):
            assert within(old.printed(name), old.facts[name]) == old.facts[name]
        # The tour cannot note these keys, because its server is not the private one.
        again = json.loads(command("backup", "--out", tmp_path / "again.tar.gz", "--json"))
        assert again.keys() >= {"backup", "bytes"}


@pytest.mark.parametrize("store", stores_since("0.2.0"), indirect=True)
def test_an_open_trouble_is_not_told_again_and_its_end_is(old, home, tmp_path, monkeypatch):
    """At 12:05 the old release could not start its database, and said so."""
    site = tmp_path / "site.toml"
    # A short cycle makes the watch look every second.
    text = (old.folder / "site.toml").read_text()
    site.write_text(text.replace("[analysis]\n", '[analysis]\nevery = "10s"\n'))
    # A journal is named after the site files' paths. This is the rule of release 0.2.0.
    (journal,) = (home / "watch").iterdir()
    name = hashlib.sha256(repr([str(site)]).encode()).hexdigest()[:12]
    journal.rename(journal.with_stem(name))

    with monkeypatch.context() as broken:
        broken.delenv("PVSENTRY_INFLUX_URL")
        broken.setenv("PATH", "")
        old.set_clock("06-09 12:05")
        with pytest.raises(PvsentryError, match="InfluxDB"):
            command("analyze", "--site", site)
    assert old.hook.posts == []

    seconds = count(step=2)

    def told_as_time_flies():
        old.set_clock("06-09 12:05", next(seconds))
        return old.hook.posts

    old.set_clock("06-09 12:05")
    with analytics(Fleet([site])):
        eventually(told_as_time_flies)
    (post,) = old.hook.posts
    assert post["type"] == "success"
    assert "database" in post["title"]
    assert "2025-06-09 11:05" in post["message"]

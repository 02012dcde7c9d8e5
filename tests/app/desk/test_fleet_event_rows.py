"""A fleet event is one row of the inbox, made of the sites that the caller may see."""

import requests

from pvsentry.times import now
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.rights import Rights
from pvsentry_app.desk.server import serving
from pvsentry_influx.incidents import Revision, write_revisions
from tests.support.fleet import outage, roofs


def test_each_caller_sees_an_event_of_their_own_sites(client):
    incidents = [*map(outage, (0, 2, 4, 1)), outage(0, "string_open", asset="s1")]
    write_revisions(client, [Revision(one, now()) for one in incidents])
    with serving(client.server, roofs(6), port=0) as url:

        def seen_by(*owners):
            token = Accounts().add_token("-".join(("user", *owners)), Rights("viewer", [*owners]))
            headers = {"Authorization": f"Bearer {token}"}
            return lambda path: requests.get(url.rstrip("/") + path, headers=headers)

        operator, acme, bolt = seen_by(), seen_by("acme"), seen_by("bolt")
        inbox = operator("/").text
        assert inbox.count('<td class="what">') == 2
        assert all(
            words in inbox for words in ("4 sites stopped producing", "3.80 EUR", "Open (5)")
        )
        assert operator("/?event=in1").text.count('<td class="what">') == 4
        assert operator("/incidents.csv").text.count("inverter_outage") == 4
        for path in ("/", "/?event=in0", "/incidents/in0"):
            assert "3 sites stopped producing" in acme(path).text
            assert "in1" not in acme(path).text
        assert acme("/api/incidents/in0").json()["fleet_event"] == ["in0", "in2", "in4"]
        for path in ("/", "/?event=in0", "/?event=in1", "/incidents/in1"):
            page = bolt(path)
            assert (page.status_code, "sites stopped" in page.text) == (200, False)
        assert bolt("/api/incidents/in1").json()["fleet_event"] is None

"""One cause across sites is one message, and a fault that comes and goes is damped."""

import json
from dataclasses import replace

import pytest

from pvsentry.times import HOUR, now, to_datetime
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.notifications.fleet_events import fleet_events
from pvsentry_app.notifications.job import Notifier
from tests.support.fleet import outage, roofs

OWNERS = """
[[routes]]
owner = "acme"
to_env = "ACME"
[[routes]]
owner = "bolt"
to_env = "BOLT"
"""


@pytest.mark.parametrize(
    ("fault", "count", "titles"),
    [
        (
            "grid_outage",
            60,
            [
                "[critical] 60 sites stopped producing (grid_outage)",
                "[resolved] All 60 sites are producing again",
            ],
        ),
        (
            "no_data",
            110,
            [
                "[warning] 110 sites stopped reporting (no_data)",
                "[resolved] All 110 sites are reporting again",
            ],
        ),
    ],
)
def test_many_of_150_sites_found_in_waves_are_one_message_and_one_ending(
    world, fault, count, titles
):
    world.sites, notifier = roofs(150, tags=["north"]), Notifier()
    incidents = [outage(n, fault) for n in range(count)]
    waves = [incidents[:2], incidents[2:20], incidents[20:]]
    for wave, minutes in zip(waves, (0.5, 4, 7), strict=True):
        world.store(*wave)
        assert world.news(notifier) == []
        world.wait(minutes)
    assert world.news(notifier) == [("all", titles[0])]
    assert "are tagged north and lie within" in world.posts[0]["message"]
    assert fault == "no_data" or "Lost so far: 474.0 kWh (57.00 EUR)" in world.posts[0]["message"]
    for wave in reversed(waves):
        world.wait(5)
        if fault == "no_data":
            world.store(*wave, withdrawn=True)
        else:
            world.end(*wave)
        world.news(notifier)
    assert world.hook.titles() == titles


def test_a_lone_outage_waits_for_one_cycle_only(world):
    world.sites, notifier = roofs(5), Notifier()
    world.store(outage(0))
    assert world.news(notifier) == []
    world.wait(1)
    assert world.news(notifier) == [("all", "[critical] inverter_outage on inv at r0")]


def test_a_site_that_does_not_come_back_is_news_once_it_has_had_daylight(world):
    world.sites = roofs(6)
    incidents = [outage(n) for n in range(6)]
    world.store(*incidents)
    world.news()
    world.at("06-10 19:00")
    world.end(*incidents[1:])
    world.at("06-10 23:00")
    assert world.news() == []
    world.at("06-11 06:30")
    assert world.news() == [
        ("all", "[critical] inverter_outage on inv at r0"),
        ("all", "[resolved] 5 of 6 sites are producing again"),
    ]
    assert "Not back, and reported separately: r0." in world.posts[0]["message"]
    assert "did not come back with the others" in world.posts[1]["message"]
    assert world.news() == []
    world.end(incidents[0])
    assert world.news() == [("all", "[resolved] inverter_outage on inv at r0")]


def test_an_event_is_updated_only_when_it_has_doubled_and_once_an_hour(world):
    world.sites = roofs(12)
    incidents = [outage(n) for n in range(12)]
    counts = []
    for some, minutes in ((incidents[:3], 10), (incidents[3:7], 55), ((), 70), (incidents[7:], 0)):
        world.store(*some)
        counts.append(len(world.news()))
        world.wait(minutes)
    assert counts == [1, 0, 1, 0]
    assert world.hook.titles()[1] == "[update] 7 sites stopped producing (inverter_outage)"


def test_each_owner_hears_only_of_their_own_sites(world):
    world.sites = roofs(10)
    world.routes(OWNERS, "ACME", "BOLT")
    incidents = [outage(n) for n in (0, 2, 4, 6, 1)]
    world.store(*incidents)
    assert world.news() == [
        ("ACME", "[critical] 4 sites stopped producing (inverter_outage)"),
        ("BOLT", "[critical] inverter_outage on inv at r1"),
    ]
    world.end(*incidents)
    assert len(world.news()) == 2
    heard = {
        path: json.dumps([post for post in world.hook.posts if post["path"] == path])
        for path in ("/ACME", "/BOLT")
    }
    assert not any(word in heard["/ACME"] for word in ("r1", "bolt", "5 sites"))
    assert not any(word in heard["/BOLT"] for word in ("r0", "acme", "sites", "event-"))


def test_small_roofs_page_together_and_one_acknowledgement_answers_for_all(world):
    world.sites = roofs(4)
    text = '[[routes]]\nto_env = "PAGER"\nseverity = "critical"\nmin_daily_loss = 8\n'
    world.routes(f'{text}remind_after = "1h"', "PAGER")
    world.store(*map(outage, range(4)), per_day=3)
    assert world.news() == [("PAGER", "[critical] 4 sites stopped producing (inverter_outage)")]
    world.wait(61)
    assert world.news() == [("PAGER", "[reminder] 4 sites stopped producing (inverter_outage)")]
    record_action(world.client, world.sites[2], "op", {"kind": "acknowledge", "incident": "in2"})
    world.wait(61)
    assert world.news() == []


def test_pagerduty_holds_one_alert_for_an_event_and_one_for_the_site_left_behind(world, service):
    world.sites = roofs(6)
    incidents = [outage(n) for n in range(6)]
    for some in (incidents[:1], incidents[1:5], incidents[5:]):
        world.store(*some)
        world.news()
    world.end(*incidents[:5])
    world.wait(35)
    world.news()
    event = service.events()[1][1]
    assert service.events() == [
        ("trigger", "in0"),
        ("trigger", event),
        ("resolve", "in0"),
        ("resolve", event),
        ("trigger", "in5"),
    ]


def test_a_few_outages_are_one_event_only_if_they_are_near_and_start_together():
    def sizes(sites, incidents):
        return [len(e.sites) for e in fleet_events(incidents, {site.id: site for site in sites})]

    near = roofs(30)
    far = [roofs(30, longitude=n)[n] for n in range(3)] + near[3:]
    three = [outage(n) for n in range(3)]
    assert (sizes(near, three), sizes(far, three), sizes(far[:5], three)) == ([3], [], [3])
    assert sizes(near, [*three[:2], replace(three[2], start=to_datetime(now() - 2 * HOUR))]) == []
    assert sizes(near, [*three[:2], outage(2, "no_data")]) == []
    assert sizes(near, [outage(0, id=name) for name in "abc"]) == []


def test_a_silence_each_hour_is_damped_until_it_lasts_or_stays_away(world):
    for day, hour in [(day, hour) for day in (10, 11) for hour in range(10, 15)]:
        world.at(f"06-{day} {hour}:00")
        world.store(silence := outage(0, "no_data", id=f"d{day}h{hour}"))
        world.news()
        world.wait(10)
        world.store(silence, withdrawn=True)
        world.news()
    labels = [title.split()[0] for title in world.hook.titles()]
    assert labels == ["[warning]", "[withdrawn]", "[warning]", "[withdrawn]", "[warning]"]
    assert "keeps coming and going" in world.hook.posts[-1]["message"]
    assert "analysis.max_delay" in world.hook.posts[-1]["message"]
    world.at("06-12 09:00")
    world.store(lasting := outage(0, "no_data", id="lasting"))
    assert world.news() == []
    world.wait(125)
    assert world.news() == [("all", "[warning] no_data on inv at r0")]
    world.end(lasting)
    world.wait(23 * 60)
    assert world.news() == []
    world.wait(61)
    assert world.news() == [("all", "[resolved] no_data on inv at r0")]
    assert "has now stayed away for a day" in world.posts[0]["message"]
    assert world.news() == []


def test_a_danger_is_never_damped_and_an_untold_silence_needs_no_message(world):
    for number in range(4):
        world.store(leak := outage(0, "ground_fault", id=f"g{number}"))
        world.news()
        world.end(leak, outage(1, "no_data", id=f"n{number}"))
        world.news()
    assert [title.split()[0] for title in world.hook.titles()] == ["[critical]", "[resolved]"] * 4

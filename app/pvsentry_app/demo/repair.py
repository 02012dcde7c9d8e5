"""The demo's repair: an alarm, a visit that pays, a first try that fails and one that works."""

from collections.abc import Callable, Iterable
from datetime import timedelta

from pvsentry.readings import Block
from pvsentry.times import DAY, HOUR
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.demo.stories import CYCLE_DAYS
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.site import Site

VISIT_COST = 120
# A second inverter stops later, so that there is a visit left for the visitor to decide on.
DEPOT = Scenario(
    name="simulated-depot",
    days=CYCLE_DAYS,
    step=timedelta(minutes=15),
    weather="miami",
    fair=True,
    strings=2,
    modules=22,
    racks=0,
    injections=(
        Injection("inverter_outage", "inv2", 5 + 10 / 24, 7 + 11 / 24),
        Injection("inverter_outage", "inv3", 10 + 9 / 24, 13.5),
    ),
)
# The day and hour of each answer to the first outage, who gives it, and what it says.
_ANSWERS = (
    (5, 12.0, "operator", {"kind": "acknowledge", "text": "A remote restart did nothing."}),
    (5, 12.2, "operator", {"kind": "assign", "assignee": "technician", "due": "2d"}),
    (6, 9.5, "technician", {"kind": "repair", "text": "Reset the AC breaker."}),
    (7, 11.0, "technician", {"kind": "repair", "text": "Replaced the burnt DC switch."}),
)


def play_repair(client: Client, site: Site, history: Callable[[], Iterable[Block]]) -> None:
    """Store and analyse the depot's readings up to each answer, and record it at that time.

    The advice and the verdicts are the analysis's own. Nothing is done if the site has actions.
    """
    if read_actions(client, site.id):
        return
    block = next(iter(history()))
    origin, stored = int(block.times[0]) // HOUR * HOUR, 0
    for day, hour, user, request in _ANSWERS:
        if (clock := origin + day * DAY + round(hour * HOUR)) > block.times[-1]:
            return
        if (due := (block.times > stored) & (block.times <= clock)).any():
            write_readings(client, site.id, block.rows(due))
            analyze_site(client, site, clock=clock)
        stored = clock
        stops = [one for one in read_incidents(client, site.id) if one.asset == "inv2"]
        if not (stops and (visit := outlooks(client, [site])[site.id].visit)):
            return
        answer = {"incident": stops[0].id, "text": visit.reason} | request
        record_action(client, site, user, answer, clock=clock)

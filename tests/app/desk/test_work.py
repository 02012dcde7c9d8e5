"""From an open fault through its daily loss and an assignment to the verdict on its repair."""

from dataclasses import asdict

import pytest

from pvsentry.actions import Action
from pvsentry.errors import InputError
from pvsentry.outlook import Loss, Outlook
from pvsentry.review import review_all, subject_of
from pvsentry.times import HOUR, from_datetime, now
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.jobs.repairs import check_repairs
from pvsentry_app.demo.repair import DEPOT, VISIT_COST, play_repair
from pvsentry_app.demo.simulated import SimulatedPlant
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.ledger import by_need, read_entries
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.sources import stored_period
from pvsentry_influx.actions import read_checks
from pvsentry_influx.lines import point
from pvsentry_influx.notices import read_notices
from pvsentry_influx.outlook import read_outlooks, write_outlook
from pvsentry_influx.readings import write_readings
from tests.support.desk import analysed, incident, moment
from tests.support.plant import Plant

SITE = Plant(days=1).site()


def test_a_young_outage_outranks_an_old_string_and_each_repair_gets_its_answer(client):
    plant = Plant(days=4, inverters=3, step="15min")
    plant.factor.loc["2026-06-09 08:00":"2026-06-11 12:00", "s1"] = 0
    plant.factor.loc["2026-06-10 12:00":, ["s5", "s6"]] = 0
    site, frame = plant.site(coordinates=False), plant.frame()
    string, inverter = analysed(client, site, frame.loc[:"2026-06-10 14:00"])
    assert (string.asset, inverter.asset, string.lost_kwh > inverter.lost_kwh) == (
        "s1",
        "inv3",
        True,
    )
    outlook = outlooks(client, [site])["plant"]
    healthy = frame.loc["2026-06-08", "inv1.ac_power"].sum() / 4000
    daily = [outlook.per_day[one.id].kwh for one in (string, inverter)]
    assert daily == pytest.approx([healthy / 2, healthy], rel=0.08)
    ranked = by_need(read_entries(client, site), outlook.per_day)
    assert [entry.incident.asset for entry in ranked] == ["inv3", "s1"]

    def act(user, kind, **fields):
        return record_action(client, site, user, {"kind": kind, **fields}, assignees=["maria"])

    with pytest.raises(InputError, match="Did you mean 'maria'"):
        act("oncall", "assign", assignee="mara")
    assigned = act("oncall", "assign", assignee="maria", due="2d")
    assert outlooks(client, [site])["plant"].visit.planned == assigned.until
    (told,) = read_notices(client, 0)
    assert (told.user, "Check the string fuse" in told.body) == ("maria", True)

    act("maria", "repair", incident=string.id, start="2026-06-10 21:00")
    analysed(client, site, frame.loc["2026-06-10 14:00":"2026-06-11 03:00"])
    assert read_checks(client, "plant") == []
    analysed(client, site, frame.loc["2026-06-11 03:00":"2026-06-11 11:00"])
    act("maria", "repair", asset="s1", start="2026-06-11 12:20")
    analysed(client, site, frame.loc["2026-06-11 11:00":])
    assert [(one.user, one.title, one.body) for one in read_notices(client, 0)[1:]] == [
        ("maria", "maria's repair at plant: did not work", "s1 still has no current."),
        ("maria", "maria's repair at plant: confirmed", "s1 is back to 100% of its peers."),
    ]
    mended, still_open = (entry.review for entry in read_entries(client, site))
    assert [one["outcome"] for one in mended.to_dict(now())["repairs"]] == ["failed", "confirmed"]
    assert mended.last_check.loss_share == pytest.approx(1 / 6, rel=0.08)
    act("oncall", "acknowledge", incident=string.id)
    report = Portfolio([stored_period(client, site, None, None)])
    made = (frame["s1.dc_current"] * frame["s1.dc_voltage"]).loc["2026-06-11":].sum() / 4000
    assert report.to_dict()["portfolio"]["responses"] == {
        "confirmed_repairs": 1,
        "recovered_kwh": pytest.approx(made, rel=0.05),
        "acknowledge_hours": None,  # that came after the period
        "repair_hours": pytest.approx(52, abs=0.5),
    }
    assert "<dt>Time to repair</dt><dd>52.0 h" in period_html(report, brief=True)
    assert (still_open.work, still_open.assignment) == ([], assigned)


@pytest.mark.parametrize(
    ("fault", "end", "ratios", "hours", "verdict"),
    [
        ("underperformance", None, [0.8, 0.8], 2, None),
        (
            "underperformance",
            None,
            [0.8] * 3,
            3,
            "failed: a is still at 80% of the expected output",
        ),
        ("module_short", None, [0.94] * 12, 24, None),
        ("module_short", None, [0.94] * 12, 72, "failed: a is at 94%"),
        ("string_open", "12:10", [0.5] * 4, 4, "partial: a works again, but only at 50%"),
        ("inverter_outage", "13:30", [0, 0.4, 0.99], 3, "confirmed: a is back to 99%"),
        ("inverter_outage", "20:00", [0] * 8 + [1], 9, "failed: a still has no output"),
        ("sensor_stuck", "12:10", [], 1, "confirmed: The readings of a are normal again"),
        ("sensor_stuck", None, [], 72, "failed: The fault on a is still detected"),
        ("loose_fastener", "12:00", [], 24, None),
        ("loose_fastener", "12:00", [], 72, "confirmed: a has shown no sign of the fault"),
        ("came back", "12:10", [1], 9, "failed: The fault on a came back"),
    ],
)
def test_the_verdict_on_a_repair_at_noon(client, fault, end, ratios, hours, verdict):
    noon, again = from_datetime(moment("12:00")), fault == "came back"
    found = [incident("i", "string_open" if again else fault, "a", end=end)]
    found += [incident("j", "string_open", "a", "15:00")] * again
    tags = {"site": "plant", "asset": "a"}
    rows = (
        point("hourly", tags, {"ratio": r + 0.0}, noon + n * HOUR) for n, r in enumerate(ratios)
    )
    client.write("".join(rows))
    work = Action("w", "plant", "repair", "maria", now(), subject_of(found[0]), start=noon)
    for _ in range(2):
        check_repairs(client, SITE, found, review_all(found, [work]), noon + hours * HOUR)
    said = [
        f"{one.outcome}: {one.text}"[: len(verdict or "")] for one in read_checks(client, "plant")
    ]
    assert said == [verdict] * bool(verdict)
    assert len(client.rows('SELECT "record" FROM "notice"')) == len(said)


def test_the_demo_goes_from_an_alarm_through_a_visit_that_pays_to_a_confirmed_repair(client):
    depot = SimulatedPlant(DEPOT, visit_cost=VISIT_COST)
    for _ in range(2):
        play_repair(client, depot.site, depot.history)
    for block in depot.history():
        write_readings(client, DEPOT.id, block)
    analyze_site(client, depot.site)
    (review,) = (e.review for e in read_entries(client, depot.site) if e.incident.asset == "inv2")
    assert [one.kind for one in review.history] == ["acknowledge", "assign", "repair", "repair"]
    assert review.assignment.text.startswith("A visit repays itself in ")
    assert [review.checks[one.id].outcome for one in review.work] == ["failed", "confirmed"]


def test_the_outlook_of_thousands_of_incidents_is_stored_whole_and_can_shrink(client):
    for count in (5000, 2000, 1):
        outlook = Outlook(per_day={f"{n:016x}": Loss(1.5, None) for n in range(count)})
        write_outlook(client, "plant", "EUR", outlook, now())
        assert asdict(read_outlooks(client)["plant"]) == asdict(outlook)

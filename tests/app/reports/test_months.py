"""Two sites' months in InfluxDB: every view of them, closing them, and mailing them."""

import io
import json
import random
import re
from datetime import UTC, datetime

import pandas as pd
import pytest
import requests

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, now
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_app.notifications import monthly_report
from pvsentry_app.notifications.routes import Route
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.months import close_month, statement_job
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.sources import stored_period
from pvsentry_app.reports.statement.hours import month_of, month_span
from pvsentry_app.reports.traces import Traces
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import load_site
from tests.support.desk import analysed, command
from tests.support.grafana import View
from tests.support.plant import Plant

BUDGET = f"owner = 'acme'\nbudget_kwh = {[2400] * 12}\nbudget_insolation = {[220] * 12}\n"


def written(folder, plant, name, keys=BUDGET):
    path, _ = plant.write(folder, strings=False)
    text = path.read_text().replace('"plant"\n', f'"{name}"\n{keys}')
    path.unlink()
    (path := folder / f"{name}.toml").write_text(text)
    return load_site(path)


@pytest.fixture
def plant():
    """Six days around the end of May, with outages of both inverters, one across midnight."""
    plant = Plant(days=6, start="2026-05-29", step="15min")
    plant.factor.loc["2026-05-31 14:00":"2026-06-01 10:59", ["s1", "s2"]] = 0
    plant.factor.loc["2026-06-02 10:15":"2026-06-02 13:29", ["s3", "s4"]] = 0
    return plant


def words(html):
    return " ".join(re.sub("<[^>]+>", " ", html.split("<main")[1]).split())


def test_every_view_gives_the_same_figures_whatever_people_rule(client, plant, tmp_path):
    site = written(tmp_path, plant, "north")
    found = analysed(client, site, plant.frame(strings=False))
    assert [one.fault for one in found] == ["inverter_outage"] * 2
    span, rng, seen = month_span(site, "2026-06"), random.Random(4), set()
    requests_ = [
        {"kind": "false", "incident": found[1].id},
        {"kind": "correct", "incident": found[0].id, "fault": "snow"},
        {"kind": "reclassify", "incident": found[0].id, "category": "suspended"},
        {"kind": "maintenance", "start": "2026-06-02T10:15", "until": "2h", "asset": "inv2"},
    ]
    headers = {"Authorization": f"Bearer {Accounts().add_token('test')}"}
    with serving(client.server, [site], port=0) as url:

        def get(path):
            return requests.get(url + path, headers=headers)

        for wanted in [None, *rng.sample(requests_, 4)]:
            if wanted:
                record_action(client, site, "oncall", wanted)
            statement_job(site).work(client)
            at = ("--site", tmp_path, "--month", "2026-06", "--out", tmp_path / "june.csv")
            (printed,) = json.loads(command("report", *at, "--json"))["sites"]
            totals = printed["totals"]
            seen.add(totals["energy_availability"])
            assert get("api/report?month=2026-06").json()["sites"] == [printed]
            rows = pd.read_csv(tmp_path / "june.csv").set_index("section")
            assert rows.loc["total"].set_index("name")["value"].dropna().to_dict() == {
                k: v for k, v in totals.items() if v is not None
            }
            assert rows.loc[["incident"], "value"].sum() == pytest.approx(
                totals["lost_kwh"], abs=0.01
            )
            inbox = pd.read_csv(io.BytesIO(get("incidents.csv?view=all").content))
            assert inbox["lost_kwh"].sum() == pytest.approx(
                printed["year_to_date"]["totals"]["lost_kwh"], abs=0.01
            )

            month = View(client, "month", *span)
            assert month.variables["month"] == ["2026-06"]
            for title, key in (
                ("Metered energy", "metered_kwh"),
                ("Contractual availability", "contractual_availability"),
            ):
                assert [one.iloc[-1] for one in month.show(title).values()] == [totals[key]]
            for title, part in (
                ("From budget to metered energy", printed),
                ("The same for the year to date", printed["year_to_date"]),
            ):
                assert month.show(title)["energy"].tolist() == [
                    x["kwh"] for x in part["budget_waterfall"]
                ]
            board = View(client, "site", span[0], span[1] - 1)
            for title, key in (
                ("Of expected", "of_expected"),
                ("Performance ratio", "performance_ratio"),
                ("Availability", "availability"),
            ):
                assert board.show(title)["value"].tolist() == pytest.approx([totals[key]], abs=1e-4)
            assert board.show("Losses by cause")["lost"].sum() == pytest.approx(
                totals["lost_kwh"], abs=0.01
            )

            page = words(get("sites/north?from=2026-06-01&through=2026-06-30").text)
            assert f"{totals['contractual_availability']:.1%} by the contract" in page
            share = re.search(r"Of expected (\d+%)", words(get("sites/north").text))[1]
            assert f" {share} of expected" in words(get("fleet").text)
        assert len(seen) > 2
        assert get(f"api/incidents/{found[1].id}").json()["incident"]["lost_kwh"] == 0
        assert "reclassified by oncall" in get("reports/portfolio?month=2026-06").text
        assert get("api/report?month=June").status_code == 400


def test_a_closed_month_keeps_its_figures_and_lists_what_changed(client, plant, tmp_path):
    site, frame = written(tmp_path, plant, "north"), plant.frame(strings=False)
    late = frame.loc["2026-06-03":"2026-06-03 11:59"]
    analysed(client, site, frame.drop(late.index))
    assert "is closed, with" in command("close", "2026-06", "--site", tmp_path, "--user", "maria")
    assert not close_month(client, site, "2026-06", "maria").is_new

    def june():
        return stored_period(client, site, *month_span(site, "2026-06"))

    frozen = june()
    assert frozen.totals.contractual_availability < 0.95
    for start, until in (
        ("2026-05-31T14:00", "2026-06-01T11:00"),
        ("2026-06-02T10:15", "2026-06-02T13:30"),
    ):
        record_action(
            client, site, "oncall", {"kind": "maintenance", "start": start, "until": until}
        )
    write_readings(client, site.id, frame_to_block(late, site))
    analyze_site(client, site)
    later = june()
    assert (later.totals, later.parts) == (frozen.totals, frozen.parts)
    (revision,) = later.revisions
    changes = {one.figure: one for one in revision.changes}
    assert (revision.closing, len(revision.rulings)) == (None, 2)
    assert changes["contractual_availability"].after == 1
    gained = changes["metered_kwh"].after - changes["metered_kwh"].before
    assert gained == pytest.approx(late.filter(like="ac_power").sum().sum() / 4000, abs=0.01)
    assert "Revision 1 of 2026-06: not adopted" in period_html(Portfolio([later]), brief=True)

    assert close_month(client, site, "2026-06", "maria", "<late data>").revision == 1
    adopted = june()
    assert adopted.totals.contractual_availability == 1
    assert [(one.closing.user, one.changes) for one in adopted.revisions] == [
        ("maria", revision.changes)
    ]
    shown = View(client, "month", now() - DAY, now(), site="north").show("Month by month")
    assert shown["status"].tolist() == ["closed", "open"]
    for month, why in ((month_of(site, now()), "is not over"), ("2020-01", "No energy")):
        with pytest.raises(InputError, match=why):
            close_month(client, site, month, "maria")


def test_an_owner_is_sent_a_total_and_a_line_for_each_site(client, tmp_path):
    plant = Plant(days=2, step="15min")
    plant.factor.loc["2026-06-09 10:00":, ["s1", "s2"]] = 0
    names = {
        "north": BUDGET,
        "south": "owner = 'acme'\n",
        "west": "owner = 'other'\n",
        "new": BUDGET,
    }
    sites = [written(tmp_path, plant, name, keys) for name, keys in names.items()]
    for site in sites[:3]:
        analysed(client, site, plant.frame(strings=False))
        statement_job(site).work(client)
    made = plant.frame().filter(like="ac_power").sum().sum() / 4000

    route = Route(to_env="ACME", owner="acme", report="monthly")
    due = monthly_report.due(route, datetime(2026, 8, 2, 6, 59, tzinfo=UTC))
    assert due == datetime(2026, 7, 2, 7, tzinfo=UTC)
    message = monthly_report.compose(
        client, route, [s for s in sites if not route.excludes(s)], due
    )
    assert message.title == "Report on June 2026 for acme"
    assert f"{2 * made:.1f} kWh, worth {0.2 * made:.2f} EUR" in message.body
    page = words(message.attachments[0].content.decode())
    assert "Left out: new has never been analysed" in page
    assert f"Total {2 * made:.0f}*" in page
    assert "west" not in page
    assert "needs budget_kwh or budget_file" in page

    fleet = View(client, "fleet", now() - DAY, now(), owner="acme")
    assert fleet.options == {"owner": ["acme", "other"], "site": ["north", "south"]}
    statement_job(written(tmp_path, plant, "west", BUDGET)).work(client)
    assert View(client, "fleet", now() - DAY, now()).options["owner"] == ["acme"]

    empty = stored_period(client, sites[0], *month_span(sites[0], "2026-08"))
    assert (empty.entries, empty.totals.metered_kwh, empty.totals.budget_kwh) == (
        [],
        None,
        pytest.approx(2400),
    )
    assert "needs" not in words(period_html(Portfolio([empty])))
    running = stored_period(client, sites[0], now() // HOUR * HOUR - 2 * HOUR, now() + 9 * DAY)
    assert running.totals.missing_hours == 2


@pytest.mark.parametrize(("days_silent", "days_before_today"), [(0, 0), (6, 0), (20, 0), (40, 40)])
def test_a_week_runs_up_to_today_unless_the_site_is_an_archive(days_silent, days_before_today):
    traces = Traces(Kept(), Layout(Plant(days=1).site(), {}))
    today = traces.whole_days((now(), now()))[0]
    last = today - days_before_today * DAY
    assert traces.recent_days(today - days_silent * DAY, 7) == (last - 6 * DAY, last + DAY)

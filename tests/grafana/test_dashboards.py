"""Every query of every dashboard, on a real InfluxDB that holds the demo's plants."""

import json
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from pvsentry.review import review_all
from pvsentry.times import DAY, HOUR, now
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.publish import publish_incidents
from pvsentry_analytics.jobs.repairs import check_repairs
from pvsentry_app.demo.plants import demo_plants
from pvsentry_app.reports.months import publish_statements
from pvsentry_collector.drain import Drain
from pvsentry_collector.spool import Spool
from pvsentry_influx.client import Client
from pvsentry_influx.connect import prepare
from pvsentry_influx.incidents import Revision, read_incidents, write_revisions
from pvsentry_influx.lines import point
from pvsentry_influx.readings import reading_span, write_readings
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import parse_site
from tests.support.grafana import DASHBOARDS, View, in_node
from tests.support.incidents import incident
from tests.support.influx_proxy import answering_as
from tests.support.plant import Plant

FARM, RIG = "simulated-farm", "simulated-rig"
SCREEN_ROWS = 20  # of Grafana's grid, in a window about 900 pixels high
DEMO_CLOCK = 1_750_446_000_000  # the demo's weather goes by the date
# What the demo lacks: over 20 strings, curtailment, silence and a wash to plan.
LARGE = Scenario(
    name="large",
    days=8,
    step=timedelta(minutes=15),
    fair=True,
    strings=8,
    racks=0,
    injections=(
        Injection("soiling", size=0.008),
        Injection("string_open", "s5", 4.4),
        Injection("inverter_outage", "inv2", 5.4, 5.6),
        Injection("curtailment", start=6.4),
        Injection("no_data", "inv3", 7.3, 9),
    ),
)


def load(client, folder):
    simulation = simulate(LARGE)
    simulation.site["site"] |= {"tariff": 0.1, "wash_cost": 150.0}
    large = parse_site(simulation.site)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pvsentry_app.demo.simulated.now", lambda: DEMO_CLOCK)
        plants = [(plant.site, plant.history()) for plant in demo_plants()]
    plants.append((large, [frame_to_block(simulation.readings, large)]))
    for site, blocks in plants:
        for block in blocks:
            write_readings(client, site.id, block)
        assert analyze_site(client, site).failures == {}
        publish_statements(client, site)
    farm = plants[0][0]
    (stop,) = (one for one in read_incidents(client, FARM) if one.fault == "inverter_outage")
    repair = {"kind": "repair", "incident": stop.id, "start": stop.end.isoformat()}
    reviews = review_all([stop], [record_action(client, farm, "oncall", repair)])
    check_repairs(client, farm, [stop], reviews, DEMO_CLOCK)
    with closing(Spool(folder / "spool.sqlite", 2**20)) as spool:
        Drain(client.server, "large", spool, []).step(client)


@pytest.fixture(scope="module")
def loaded(influx_server, tmp_path_factory):
    with closing(Client(replace(influx_server, database="dashboards"))) as client:
        prepare(client)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PVSENTRY_HOME", str(folder := tmp_path_factory.mktemp("dashboards")))
            load(client, folder)
        yield client
        client.rows('DROP DATABASE "dashboards"')


def view(client, name, site, days=7, **chosen):
    """Opens a dashboard on the last days of a site's readings."""
    stop = now() if name == "pipeline" else reading_span(client, site, 0, now())[1]
    return View(client, name, stop - days * DAY, stop, site=site, **chosen)


def is_empty(shown):
    if isinstance(shown, pd.DataFrame):
        return shown.empty
    return not any(series.notna().any() for series in shown.values())


def empty_panels(opened):
    return [title for title in opened.panels if is_empty(opened.show(title))]


@pytest.mark.parametrize("days", [7, 30, 365])
@pytest.mark.parametrize(
    ("name", "site", "chosen", "unmeasured"),
    [
        ("fleet", FARM, {}, []),
        ("site", FARM, {}, ["Degradation"]),
        ("month", FARM, {}, []),
        ("strings", FARM, {}, []),
        ("asset", FARM, {"asset": "s2"}, ["Power", "Temperature"]),
        ("soiling", RIG, {}, []),
        ("structure", RIG, {}, []),
        ("weather", "large", {}, ["Snow depth"]),
        ("battery", RIG, {}, []),
        ("pipeline", "large", {}, []),
    ],
)
def test_every_panel_has_something_to_show_at_every_range(
    loaded, name, site, chosen, unmeasured, days
):
    opened = view(loaded, name, site, days, **chosen)
    if days > 31:  # these have no rollup, and say so
        unmeasured = [
            title
            for title, assets in opened.panels.items()
            if title in unmeasured or "up to 31 days" in assets["description"]
        ]
    assert empty_panels(opened) == unmeasured
    assert all(opened.options.values())
    assert opened.regions().notna().all(axis=None)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_each_dashboard_opens_on_something_to_see_in_the_demo(loaded, name):
    since = pd.Timedelta(DASHBOARDS[name]["time"]["from"].removeprefix("now-").replace("d", "D"))
    stop = now() if name == "pipeline" else DEMO_CLOCK
    opened = View(loaded, name, stop - int(since.total_seconds() * 1000), stop)
    first_screen = [
        t for t, assets in opened.panels.items() if assets["gridPos"]["y"] < SCREEN_ROWS
    ]
    blank = [title for title in first_screen if is_empty(opened.show(title))]
    # A table of incidents may rightly say that there are none.
    assert [title for title in blank if not title.lower().endswith("incidents")] == []
    assert len(blank) < len(first_screen) / 3


def test_a_site_list_has_the_sites_with_that_data_and_the_recent_ones_first(loaded):
    def offered(name, stop=DEMO_CLOCK):
        return View(loaded, name, stop - 7 * DAY, stop).options["site"]

    assert offered("battery") == [RIG]
    assert set(offered("structure")) == {FARM, RIG}
    assert all(
        name.startswith("simulated") for name in offered("site")[:2] + offered("weather")[:2]
    )
    assert set(offered("site")[2:]) > {"large", "serf-west", "snow-field"}
    assert offered("weather", reading_span(loaded, "snow-field", 0, now())[1])[0] not in (FARM, RIG)


def with_mistake(document, right, wrong):
    text = json.dumps(document)
    assert right in text
    return json.loads(text.replace(right, wrong))


def test_the_dashboards_fit_grafanas_schema_and_mistakes_do_not():
    mistakes = {
        "gridPosition": '"gridPos"',
        "wrappedText": '"custom.wrapText"',
        "colour-text": '"color-text"',
        "stacked": '"normal"',
    }
    planted = {k: with_mistake(DASHBOARDS["site"], v, f'"{k}"') for k, v in mistakes.items()}
    problems = in_node("schema.cjs", DASHBOARDS | planted)
    assert {name: problems[name] for name in DASHBOARDS if problems[name]} == {}
    assert [name for name in mistakes if name not in str(problems[name])] == []


def test_grafanas_own_code_draws_every_panel_and_finds_mistakes(loaded):
    sites = {"soiling": RIG, "structure": RIG, "battery": RIG, "asset": FARM}
    views = {name: view(loaded, name, sites.get(name, "large")) for name in DASHBOARDS}
    jobs = {(name, title): one.job(title) for name, one in views.items() for title in one.panels}
    mistakes = {
        "there is no transformation sort": ('"sortBy"', '"sort"'),
        "sortBy needs a column ranks": ('"field": "rank"', '"field": "ranks"'),
        "no column is costs": ('"options": "cost"', '"options": "costs"'),
        "there is no unit kWh": ('"kwatth"', '"kWh"'),
        "there is no colour oragne": ('"orange"', '"oragne"'),
        "${__data.fields.id} has no value": ("fields.incident", "fields.id"),
    }
    planted = [with_mistake(jobs["site", "Open incidents"], *one) for one in mistakes.values()]
    results = in_node("draw.cjs", [*planted, *jobs.values()])
    assert [one["problems"] for one in results[: len(planted)]] == [[text] for text in mistakes]
    drawn = dict(zip(jobs, results[len(planted) :], strict=True))
    assert {key: one["problems"] for key, one in drawn.items() if one["problems"]} == {}
    # The other tests work tables out with pandas, which must agree.
    for (name, title), one in drawn.items():
        if jobs[name, title]["panel"]["type"] == "table" and one["columns"]:
            table = pd.DataFrame({key: column["values"] for key, column in one["columns"].items()})
            ours = views[name].show(title)
            pd.testing.assert_frame_equal(table.fillna(-1), ours.fillna(-1), check_dtype=False)
    columns = drawn["site", "Open incidents"]["columns"]
    row = columns["fault"]["values"].index("string_open")
    assert columns["asset"]["links"][row].startswith(
        "/d/pvsentry-asset?var-site=large&var-asset=s5&"
    )
    assert columns["fault"]["links"][row].startswith("http://desk/incidents/")
    assert columns["lost"]["texts"][row].endswith(" kWh")
    assert columns["severity"]["colours"][row] == "#F2495C"  # red, for critical


def test_the_dashboards_show_as_much_on_influxdb_3(loaded):
    with answering_as(3, loaded.server) as server:
        for name in DASHBOARDS:
            one, three = (view(client, name, RIG) for client in (loaded, Client(server)))
            assert three.options["site"] == one.options["site"] != []
            assert three.variables.get("asset") == one.variables.get("asset")
            assert empty_panels(three) == empty_panels(one)


@pytest.mark.parametrize("hours", [50, 24 * 7, 24 * 40])
def test_every_panel_gives_the_same_energy_for_a_range(loaded, hours):
    stop = DEMO_CLOCK - 25 * HOUR
    site, fleet = (View(loaded, n, stop - hours * HOUR, stop, site=FARM) for n in ("site", "fleet"))
    (energy,) = site.show("Energy")["value"]
    assert site.show("Inverters")["energy"].sum() == pytest.approx(energy)
    assert fleet.show("All sites")["energy"].tolist() == [pytest.approx(energy)]
    (hourly,) = loaded.rows(
        f"SELECT sum(energy_wh) FROM hourly WHERE asset = '{FARM}' "
        f"AND time >= {stop - hours * HOUR}ms AND time <= {stop}ms"
    )
    assert energy == pytest.approx(hourly["sum"], rel=1e-6 if hours < 744 else 0.1)


def test_snow_shows_as_a_depth_a_nuisance_and_a_loss(loaded):
    weather = view(loaded, "weather", FARM, 30)
    assert weather.show("Snow depth")["met max"].max() > 5
    assert "snow" in set(weather.show("Nuisance causes")["fault"]) & set(weather.regions()["title"])
    lost = view(loaded, "site", FARM, 30).show("Losses by day")
    assert lost["snow"].max() > lost["string_open"].max() > 0


def test_the_real_plants_show_their_output_and_nothing_of_sensors_they_lack(loaded):
    for site in ("serf-west", "snow-field"):
        assert list(view(loaded, "site", site).show("Actual and expected power")) == [
            "actual",
            "expected",
            "lower bound",
            "upper bound",
        ]
        for name in ("structure", "battery"):
            opened = view(loaded, name, site)
            assert empty_panels(opened) == list(opened.panels)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_an_empty_database_gives_empty_panels_and_no_error(client, name):
    opened = View(client, name, now() - DAY, now())
    assert empty_panels(opened) == list(opened.panels)
    assert opened.regions().empty


def test_variables_offer_the_sites_and_their_assets(loaded):
    everyone = view(loaded, "fleet", "large").options
    assert everyone["owner"] == ["housing-trust", "school-district"]
    assert {"large", "serf-west", FARM, RIG, "snow-field", "town-roof-1"} < set(everyone["site"])
    assert view(loaded, "structure", RIG).options["asset"] == ["rack1", "rack2", "rack3"]
    assert {"s24", "inv1", "met"} < set(view(loaded, "asset", "large").options["asset"])


def test_the_site_shows_what_the_incidents_say(loaded):
    opened, stored = view(loaded, "site", "large"), read_incidents(loaded, "large")
    table = opened.show("Open incidents")
    assert set(table["incident"]) == {one.id for one in stored if not one.end}
    assert table.set_index("fault").loc["string_open", "action"].startswith("Check the string fuse")
    losses = opened.show("Losses by cause").set_index("cause")["lost"]
    outages = sum(one.lost_kwh for one in stored if one.fault == "inverter_outage")
    assert losses["inverter_outage"] == pytest.approx(outages, abs=0.01)
    assert opened.show("Inverters").set_index("asset")["availability"].idxmin() == "inv2"
    assert opened.show("Inverters").set_index("asset")["time unknown"].idxmax() == "inv3"


def test_the_open_string_leads_and_no_chart_draws_more_than_twenty(loaded):
    opened = view(loaded, "strings", "large")
    ranking = opened.show("Every string, the weakest first")
    assert (len(ranking), ranking["asset"][0]) == (24, "s5")
    assert ranking["of peers"][1] > 0.97  # an outage or curtailment is no fault of a string
    assert set(opened.show("The 20 weakest strings")) == set(ranking["asset"][:20])


def test_a_year_keeps_the_peak_that_a_week_shows(loaded):
    week, year = (view(loaded, "structure", RIG, days).show("Vibration") for days in (7, 365))
    assert year["rack1 peak"].max() == week["rack1 peak"].max() > week["limit"].max()
    assert year["rack1 peak"].count() <= 13


def test_the_dust_model_is_compared_over_the_same_hours_at_any_range(loaded):
    for days in (7, 365):
        shown = pd.DataFrame(
            view(loaded, "soiling", RIG, days).show("Measured, clean and dusty power")
        )
        assert (shown["measured P"] / shown["dusty P_d"]).median() == pytest.approx(1, abs=0.08)


def test_the_wash_date_is_counted_from_the_latest_estimate(loaded):
    (latest,) = loaded.rows('SELECT last("wash_in_days") FROM "soiling" WHERE "site" = \'large\'')
    (wash,) = view(loaded, "soiling", "large").show("Next wash")["wash on"]
    assert (wash - latest["time"]) // DAY == round(latest["last"])


def test_the_fleet_ranks_by_the_money_that_open_incidents_have_lost(client):
    ended = incident("e", site="quiet", lost_money=900.0)
    first = [
        incident("a", site="north", lost_money=1.0),
        incident("b", site="south", lost_money=3.0),
        incident("c", site="south", lost_money=4.0),
        incident("d", "snow", site="south", lost_money=500.0),
        ended,
    ]
    later = [replace(first[0], lost_money=5.0), replace(ended, end=ended.detected)]
    for time, batch in ((now() - 20 * DAY, first), (now(), later)):
        write_revisions(client, [Revision(one, time) for one in batch])
    opened = View(client, "fleet", now() - HOUR, now())
    opened.variables["site"] = ["north", "south", "quiet"]
    table = opened.show("Sites that need attention")
    assert table[["site", "cost", "incidents"]].to_numpy().tolist() == [
        ["south", 7, 2],
        ["north", 5, 1],
    ]


def test_the_gravest_comes_first_even_with_no_known_loss(client):
    found = [
        incident("note", "snow", site="north", lost_kwh=90.0, lost_money=9.0),
        incident("small", "underperformance", site="north", lost_kwh=0.9, lost_money=0.1),
        incident("large", "underperformance", site="north", lost_kwh=50.0, lost_money=5.0),
        incident("rack", "foundation_shift", site="south", lost_kwh=None, lost_money=None),
    ]
    write_revisions(client, [Revision(one, now()) for one in found])
    fleet, site = (View(client, name, now() - HOUR, now()) for name in ("fleet", "site"))
    fleet.variables["site"] = site.variables["site"] = ["north", "south"]
    assert site.show("Open incidents")["incident"].tolist() == ["rack", "large", "small", "note"]
    assert fleet.show("Open incidents")["incident"].tolist() == ["rack", "large", "small"]
    sites = fleet.show("Sites that need attention")
    assert sites[["site", "severity"]].to_numpy().tolist() == [["south", 0], ["north", 1]]


def test_an_incident_counts_nowhere_while_it_is_marked_false(client):
    site = Plant(days=1).site()
    publish_incidents(
        client, site, [incident(lost_kwh=5.0)], Replayed(0, 0, now(), now()), backfill=False
    )

    def counted():
        fleet, one = (View(client, n, now() - DAY, now(), site="plant") for n in ("fleet", "site"))
        shown = [fleet.show("Sites that need attention"), one.regions()]
        shown += [one.show(title) for title in ("To act on", "Open incidents")]
        return [not is_empty(part) for part in shown]

    assert counted() == [True] * 4
    ruling = record_action(client, site, "oncall", {"kind": "false", "incident": "a1"})
    assert counted() == [False] * 4
    record_action(client, site, "oncall", {"kind": "undo", "undoes": ruling.id})
    assert counted() == [True] * 4


def test_a_revision_from_before_the_false_mark_existed_still_counts(client):
    fields = {"status": "open", "severity": "critical", "start_ms": 0, "end_ms": now() + DAY}
    client.write(point("incident", {"site": "plant", "incident": "old"}, fields, now()))
    opened = View(client, "site", now() - DAY, now(), site="plant")
    assert opened.show("To act on")["count"].tolist() == [1]


def test_the_site_shows_its_index_and_the_latest_rate_of_degradation(client):
    for age, rate in ((20, {"percent_per_year": -0.5}), (10, {"percent_per_year": -0.7}), (1, {})):
        tags = {"site": "plant", "asset": "plant", "kind": "site"}
        client.write(point("degradation", tags, {"index": 0.98} | rate, now() - age * DAY))
    opened = View(client, "site", now() - 30 * DAY, now(), site="plant")
    assert opened.show("Degradation")["change"].tolist() == [-0.7]
    assert opened.show("Long-term performance")["actual"].dropna().tolist() == [0.98] * 3


def test_a_region_is_drawn_wherever_it_overlaps_and_a_withdrawn_one_never(client):
    old = incident("old", age=30 * DAY, asset="still-open")
    over = incident("over", age=30 * DAY, asset="long-over", end=old.detected)
    write_revisions(client, [Revision(one, now() - 29 * DAY) for one in (old, over, incident("w"))])
    write_revisions(client, [Revision(incident("w"), now(), withdrawn=True)])
    (region,) = View(client, "site", now() - DAY, now(), site="plant").regions().itertuples()
    assert (region.title, region.tags, region.text) == ("string_open", "still-open", old.summary)
    assert region.time == old.start.timestamp() * 1000
    assert region.timeEnd > now()

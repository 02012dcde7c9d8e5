"""From a reading to an incident, a correction and the report, in real Chromium."""

import csv
import io
import re
from dataclasses import replace
from unittest.mock import Mock
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from pvsentry.readings import Series
from pvsentry.times import HOUR, now, to_datetime
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.desk import forms
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Unavailable
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site
from tests.support.desk import alerting, analysed, incident, open_string
from tests.support.plant import Plant
from tests.support.programs import require

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
DEVICE = "<img src=x onerror=alert(1)>"
COMMENT = '=1+1 </textarea><script>alert(2)</script> & "more"\nsecond line'
PASSWORD = "ten or more letters"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=require("chromium"), args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page that must fetch nothing but documents, break no policy and open no dialog."""
    context, trouble = browser.new_context(), []
    page = context.new_page()
    expect.set_options(timeout=60_000)
    page.set_default_timeout(60_000)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.is_navigation_request() or trouble.append(r.url))
    page.on("console", lambda m: "Content Security" in m.text and trouble.append(m.text))
    yield page
    context.close()
    assert trouble == []


def test_an_operator_corrects_an_incident_and_prints_its_report(client, page, tmp_path):
    plant = Plant(days=2, inverters=3)
    plant.factor.loc["2026-06-09 10:00":, ["s5", "s6"]] = 0
    frame = plant.frame(strings=False)
    # The third inverter is not in the site file, and reports under a name of its own choosing.
    site = Plant(days=1).site(strings=False)
    third = frame_to_block(frame[["inv3.ac_power"]], plant.site())
    write_readings(
        client, "plant", replace(third, series=(Series("inverter", DEVICE, "ac_power"),))
    )
    (outage,) = analysed(client, site, frame.drop(columns="inv3.ac_power"))
    Accounts().set_password("oncall", PASSWORD)

    with serving(client.server, [site], port=0) as url:
        page.goto(f"{url}incidents/{outage.id}")
        page.get_by_label("Name").fill("oncall")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("h1")).to_contain_text(f"Inverter outage: {DEVICE}")
        expect(page.locator(".tiles .marked")).to_have_text(DEVICE)
        bare = page.locator("dd").filter(has_text=re.compile(r"^[−\d.,]+$"))
        expect(bare).to_have_count(0)  # no evidence without its unit
        plot = page.get_by_role("img", name=f"Plot: Power of {DEVICE}")
        expect(plot.locator(".actual, .expected, .peers, .shade")).to_have_count(4)

        page.get_by_label("Comment", exact=True).fill(COMMENT)
        page.get_by_role("button", name="Add comment").click()
        expect(page.locator(".note")).to_have_text(COMMENT)
        page.get_by_text("Confirm or correct the cause").click()
        page.get_by_label("Real cause").select_option("high_temperature")
        page.get_by_role("button", name="Save cause").click()
        expect(page.locator("h1")).to_contain_text(f"High temperature: {DEVICE}")
        expect(page.locator(".lead")).to_contain_text("Heat explains a drop in output or a trip")
        assert alerting(client) == [(outage.id, "high_temperature")]

        exported = page.request.get(f"{url}incidents.csv").body().decode("utf-8-sig")
        (row,) = csv.DictReader(io.StringIO(exported))
        assert (row["asset"], row["notes"][:5]) == (DEVICE, "'=1+1")
        period = page.request.get(f"{url}sites/plant/report").text()
        with page.expect_navigation() as opened:
            page.get_by_role("link", name="Printable report").click()
        (tmp_path / "incident.html").write_bytes(opened.value.body())
        (tmp_path / "period.html").write_text(period)

    page.goto((tmp_path / "incident.html").as_uri())
    expect(page.locator("main")).to_contain_text("oncall gave this cause on")
    expect(page.locator(".note")).to_have_text(COMMENT)
    expect(page.locator("script, img")).to_have_count(0)
    page.goto((tmp_path / "period.html").as_uri())
    expect(page.locator("#waterfall-plant td:first-child")).to_have_text(
        ["Expected of a healthy plant", "High temperature", "Other differences", "Metered energy"]
    )
    expect(page.locator("script, img")).to_have_count(0)


def test_the_desk_works_on_a_phone_and_by_keyboard_alone(client, page):
    plant = open_string()
    (found,) = analysed(client, plant.site(), plant.frame())
    page.set_viewport_size({"width": 360, "height": 700})

    def tab_to(text):
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent.trim()") == text:
                return
        pytest.fail(f"Tab never reaches {text}")

    def press(text):
        tab_to(text)
        with page.expect_navigation():
            page.keyboard.press("Enter")

    with serving(client.server, [plant.site()], port=0, sign_in_link=True) as link:
        page.goto(link)
        press("String open: s3")
        expect(page.locator(".array tr.marked td:first-child")).to_have_text("inv2 › s3")
        press("Acknowledge")
        tab_to("Shelve for a while")
        page.keyboard.press("Enter")
        press("Shelve")
        expect(page.locator("h1 .badge")).to_contain_text(["shelved until", "acknowledged by"])
        assert alerting(client) == []

        press("plant")
        page.get_by_label("Asset (empty for the whole site)").fill("inv22")
        page.get_by_label("Or until").fill("2026-06-09T12:00")
        page.get_by_label("Begins").fill("2026-06-09T09:00")
        press("Silence alerts meanwhile")
        expect(page.get_by_role("alert")).to_contain_text("Did you mean 'inv2'?")
        expect(page.get_by_label("Or until")).to_have_value("2026-06-09T12:00")
        page.get_by_label("New value").fill("20h")
        press("Preview")
        expect(page.locator("h2")).to_contain_text(["Would go (1)"])
        press("Sign out")
        page.goto(f"{link.partition('login')[0]}incidents/{found.id}")
        expect(page.locator("h1")).to_have_text("Sign in to pvsentry")


def sign_in(page, name="oncall"):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()


def test_no_answer_is_doubled_or_lost_and_each_is_confirmed(client, page, monkeypatch):
    site = parse_site({"site": {"id": "plant", "timezone": "America/Chicago"}})
    write_revisions(client, [Revision(incident("low", "underperformance", "inv1"), 1)])
    Accounts().set_password("oncall", PASSWORD)
    status, comment = page.get_by_role("status"), page.get_by_label("Comment", exact=True)

    def press(name):
        with page.expect_navigation():
            page.get_by_role("button", name=name, exact=True).click()

    def shelve():
        page.get_by_text("Shelve for a while").click()
        expect(page.get_by_label("Or until, in America/Chicago time")).to_be_visible()
        page.get_by_label("No alerts for").select_option("4 hours")
        with page.expect_request(lambda request: request.method == "POST") as sent:
            press("Shelve")
        return sent.value

    with serving(client.server, [site], port=0) as url:
        page.goto(f"{url}incidents/low")
        sign_in(page)
        tap = shelve()
        page.request.post(tap.url, data=tap.post_data)  # the second of a double tap
        (shelving,) = read_actions(client, "plant")
        assert shelving.until - shelving.time == 4 * HOUR
        expect(status).to_contain_text(re.compile(r"Saved: oncall shelved it until .* C[SD]T"))
        status.get_by_role("button", name="Undo").click()
        expect(status).to_contain_text("It alerts again.")
        assert alerting(client) == [("low", "underperformance")]

        press("Add comment")
        expect(page.get_by_role("alert")).to_have_text("Write a comment first.")
        comment.fill("Called the owner")
        press("Acknowledge")
        expect(page.locator(".note")).to_have_text("Called the owner")

        comment.fill("After the sign-in expired")
        page.context.clear_cookies()
        press("Add comment")
        expect(status).to_contain_text("your answer is not saved yet")
        sign_in(page)
        page.locator("main [name=csrf]").evaluate("field => field.value = 'of an old page'")
        press("Send it again")
        expect(page.get_by_role("alert")).to_contain_text("its form has expired")
        with monkeypatch.context() as patch:
            patch.setattr(forms, "record_action", Mock(side_effect=Unavailable("Check the URL.")))
            press("Send it again")
        expect(page.get_by_role("alert")).to_contain_text("The database is not answering")
        press("Send it again")
        expect(page.locator(".note").last).to_have_text("After the sign-in expired")

        shelve()
        page.get_by_text("Confirm or correct the cause").click()
        page.get_by_label("Real cause").select_option("string_open")
        press("Save cause")
        assert alerting(client) == [("low", "string_open")]
        press("Acknowledge")
        page.goto(f"{url}?q=string+open")
        expect(page.locator(".what .badge")).to_have_text(
            ["corrected", "acknowledged by oncall", "2 comments"]
        )
        page.goto(f"{url}?q=inv1&from=2026-06-09&through=2026-06-01")
        expect(page.get_by_role("alert")).to_contain_text("ends before it begins")
        expect(page.get_by_role("searchbox")).to_have_value("inv1")

        record_action(client, site, "oncall", {"kind": "false", "incident": "low"})
        exported = page.request.get(f"{url}incidents.csv?view=all").body().decode("utf-8-sig")
        (row,) = csv.DictReader(io.StringIO(exported))
        assert [row[name] for name in ("status", "timezone", "start_local")] == [
            *("marked false", "America/Chicago", "2026-06-08T05:00:00-05:00")
        ]


def test_a_site_is_planned_assigned_and_silenced_from_a_phone(client, page):
    plant = open_string()
    document = plant.document()
    document["site"]["visit_cost"] = 5
    document["assets"]["inv2"]["serial"] = "SN-2041"
    site = parse_site(document)
    (found,) = analysed(client, site, plant.frame())
    brief = [incident(f"b{n}", "inverter_outage", "inv1", f"1{n}:00", f"1{n}:05") for n in range(3)]
    write_revisions(client, [Revision(one, 1) for one in brief])
    Accounts().set_password("maria", PASSWORD)
    page.set_viewport_size({"width": 360, "height": 700})

    with serving(client.server, [site], port=0) as url:
        page.goto(f"{url}incidents/{found.id}")
        sign_in(page, "maria")
        expect(page.get_by_text("Report for the grid operator")).to_have_count(0)
        page.goto(f"{url}sites/plant?asset=inv1&days=7")
        expect(page.locator("td.what > a")).to_have_text(["Inverter outage: inv1"] * 3)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for mark in page.locator(".frame a").all():
            mark.scroll_into_view_if_needed()
            box = mark.locator(".target").bounding_box()
            assert min(box["width"], box["height"]) >= 20
            middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
            hit = "([x, y]) => document.elementFromPoint(x, y).closest('a').getAttribute('href')"
            assert page.evaluate(hit, middle) == mark.get_attribute("href")
        assert page.locator(".frame a").count() == 3

        page.get_by_role("button", name="Record repair").click()
        assert (
            page.request.post(page.url, form={"kind": "repair", "csrf": _csrf(page)}).status == 400
        )
        assert read_actions(client, "plant") == []
        page.get_by_label("Lasts").select_option("8 hours")
        page.get_by_role("button", name="Silence alerts meanwhile").click()
        expect(page.get_by_role("status")).to_contain_text("Saved: maria set maintenance")
        assert urlsplit(page.url).query.startswith("asset=inv1&days=7&")
        expect(page.get_by_text("In maintenance:")).to_be_in_viewport()
        page.goto(f"{url}fleet")
        expect(page.locator("tbody .badge")).to_have_text(["1 critical in maintenance", "go now"])

        page.get_by_role("link", name=re.compile("a day")).click()
        page.get_by_text("Assign the visit").click()
        page.get_by_role("combobox", name="To", exact=True).select_option("maria")
        page.get_by_label("Due by").fill(f"{to_datetime(now() + 30 * HOUR):%Y-%m-%d}")
        page.get_by_role("button", name="Assign all").click()
        page.get_by_role("status").get_by_role("link", name="My work").click()
        for words in ("inv2 (serial SN-2041) › s3", "Check the string fuse", "A DC clamp meter"):
            expect(page.locator(".trip")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_text("Record the repair").click()
        page.get_by_role("button", name="Done just now").click()
        expect(page.locator("h1")).to_contain_text("repair being checked")


def _csrf(page):
    return page.locator("[name=csrf]").first.input_value()

from dataclasses import replace
from datetime import date

import pytest

from pvsentry.errors import InputError
from pvsentry_analytics.classifiers.common.corrections import Case, Score, learn, relabelled
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.retrain import retrain, retraining_job, roll_back
from pvsentry_analytics.jobs.schedule import run_job
from pvsentry_influx.heartbeat import last_heartbeat_field
from pvsentry_influx.incidents import read_incidents
from pvsentry_site.custom import Cause
from pvsentry_site.sitefile import parse_site
from tests.support.desk import alerting, analysed, incident
from tests.support.plant import Plant

ORDERED, BROKEN = (
    7,
    8,
)  # the inverter's codes for a stop that the grid operator orders, and a defect


def stopping_plant(codes):
    """Returns a plant whose `inv1` stops for an hour a day from 9 June, showing each code in turn."""
    plant = Plant(days=len(codes) + 1, step="15min")
    spans = [
        slice(f"2026-06-{9 + n:02} {10 + n % 3}:00", f"2026-06-{9 + n:02} {10 + n % 3}:59")
        for n in range(len(codes))
    ]
    for span in spans:
        plant.factor.loc[span, ["s1", "s2"]] = 0
    frame = plant.frame(strings=False).assign(**{"inv1.error_code": 0.0})
    for span, code in zip(spans, codes, strict=True):
        frame.loc[span, "inv1.error_code"] = code
    every_stop = {"thresholds": {"recurring_patience": "0s"}}
    return parse_site(plant.document(strings=False) | every_stop), frame


def correct(client, site, incidents, causes):
    for one, cause in zip(incidents, causes, strict=True):
        record_action(
            client, site, "oncall", {"kind": "correct", "incident": one.id, "fault": cause}
        )


def test_a_repeated_misdiagnosis_is_fixed_and_the_fix_can_be_rolled_back(client, home, caplog):
    site, frame = stopping_plant([ORDERED] * 6 + [BROKEN, ORDERED])
    week = analysed(client, site, frame[:"2026-06-14"])
    assert [one.fault for one in week] == ["inverter_outage"] * 6
    correct(client, site, week[:4], ["curtailment"] * 4)
    assert retrain(client, site)[0].outcome.startswith("too few labels")
    correct(client, site, week[4:], ["curtailment"] * 2)

    job = retraining_job(site)
    run_job(job, client.server)
    assert last_heartbeat_field(client, "plant", "promoted") == 1
    (again,) = retrain(client, site)
    assert (again.promoted, again.old, again.new) == (False, Score(2, 2, 0), Score(2, 2, 0))

    broken, ordered = analysed(client, site, frame["2026-06-15":"2026-06-16 11:50"])[6:]
    assert (broken.fault, broken.severity) == ("inverter_outage", "critical")
    assert (ordered.fault, ordered.severity, ordered.confidence) == ("curtailment", "info", 0.83)
    assert ordered.evidence["corrected_by"] == "learned model"
    assert alerting(client) == [(ordered.id, "curtailment")]

    retired = roll_back(client, site)
    assert (retired.old["right"], retired.new["right"]) == (0, 2)
    assert alerting(client) == [(ordered.id, "inverter_outage")]
    assert "rolled back" in retrain(client, site)[0].outcome
    with pytest.raises(InputError, match="none to roll back"):
        roll_back(client, site)

    correct(client, site, [broken], ["inverter_outage"])
    assert retrain(client, site)[0].promoted
    for model in home.rglob("*.skops"):
        model.write_bytes(b"damaged")
    analyze_site(client, site)
    assert read_incidents(client, "plant")[-1].fault == "inverter_outage"
    assert "a model is unusable" in caplog.text


def test_a_model_that_fails_on_the_held_out_days_is_not_promoted(client):
    site, frame = stopping_plant([ORDERED] * 6)
    correct(
        client, site, analysed(client, site, frame), ["curtailment"] * 4 + ["inverter_outage"] * 2
    )
    (trial,) = retrain(client, site)
    assert (trial.promoted, trial.old, trial.new) == (False, Score(2, 2, 0), Score(2, 0, 2))


def test_a_cause_that_the_site_declares_is_learned_from_corrections(client):
    site, frame = stopping_plant([ORDERED] * 7)
    week = analysed(client, site, frame[:"2026-06-14"])
    with pytest.raises(InputError, match=r"declared under \[causes\]"):
        correct(client, site, week, ["site_works"] * 6)
    site = site.model_copy(update={"causes": {"site_works": Cause(action="Ask the builders")}})
    correct(client, site, week, ["site_works"] * 6)
    assert retrain(client, site)[0].promoted
    *_, ruled, learned = analysed(client, site, frame["2026-06-15":])
    for one, by in ((ruled, "oncall"), (learned, "learned model")):
        assert (one.fault, one.severity, one.action) == (
            "site_works",
            "warning",
            "Ask the builders",
        )
        assert one.evidence["corrected_by"] == by


def case(fault, asset="s1", hours=1, **facts):
    facts = {"hour": 9, "relative_humidity": 96} | facts
    return Case(incident("a", fault, asset), date(2026, 6, 8), facts, hours)


@pytest.mark.parametrize(
    "fault", ["ground_fault", "line_to_line", "hot_spot", "battery_fault", "loose_fastener"]
)
@pytest.mark.parametrize("label", ["humidity", "false"])
def test_no_model_quietens_a_safety_or_structure_fault(fault, label):
    model = learn([(case(fault), label)] * 20)
    assert relabelled(model, case(fault)) == case(fault).incident


def test_a_model_keeps_to_what_it_was_shown():
    usual = case("string_open")
    model = learn([(usual, "humidity")] * 4)
    assert relabelled(model, usual).fault == "humidity"
    for unlike in [
        case("string_open", relative_humidity=60),
        case("string_open", asset="s2"),
        case("string_open", hours=1.6),
        replace(usual, facts={"hour": 9}),
    ]:
        assert relabelled(model, unlike) == unlike.incident


def test_false_alarms_on_three_assets_make_their_like_a_note_anywhere():
    model = learn([(case("sensor_stuck", asset), "false") for asset in ("s1", "s2", "s3")])
    judged = relabelled(model, case("sensor_stuck", "s9"))
    assert (judged.fault, judged.severity) == ("sensor_stuck", "info")

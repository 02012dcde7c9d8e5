"""Who has the last word on an incident's cause: an operator, a learned model, or the detector."""

import logging
from collections.abc import Iterable, Mapping

from pvsentry.errors import InputError
from pvsentry.incident import Incident
from pvsentry.review import Review, as_detected, corrected, subject_of
from pvsentry.times import HOUR, from_datetime
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.corrections import Case, relabelled
from pvsentry_analytics.jobs.promotions import Promotions
from pvsentry_influx.client import Client
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_WEATHER = ("temp_air", "relative_humidity", "poa_global")


def settled(
    client: Client,
    site: Site,
    incidents: Iterable[Incident],
    reviews: Mapping[str, Review],
    horizon: int,
) -> list[Incident]:
    """Return incidents with the cause that stands at the instant `horizon`."""
    found = [as_detected(incident) for incident in incidents]
    models = _models(client, site, {i.fault for i in found if not reviews[i.id].ruling})

    def settle(incident: Incident) -> Incident:
        if ruling := reviews[incident.id].ruling:
            if ruling.kind != "correct":
                return incident
            return corrected(incident, ruling.fault, ruling.user, faults=site.faults)
        if model := models.get(incident.fault):
            return relabelled(model, case_of(client, site, incident, horizon))
        return incident

    return [settle(incident) for incident in found]


def case_of(client: Client, site: Site, incident: Incident, horizon: int) -> Case:
    """Gather what was known when an incident was detected: its evidence, the hour, the weather."""
    subject, began = subject_of(incident, horizon), incident.start.astimezone(site.zone)
    detected = from_datetime(incident.detected)
    means = ", ".join(f'mean("{channel}") AS "{channel}"' for channel in _WEATHER)
    weather = client.rows(
        f'SELECT {means} FROM "weather" WHERE "site" = $site '
        f"AND time > {detected - HOUR:d}ms AND time <= {detected:d}ms",
        site=site.id,
    )
    given = incident.evidence | {name: row[name] for row in weather for name in _WEATHER}
    facts = {name: float(value) for name, value in given.items() if isinstance(value, int | float)}
    if "error_code" in facts:  # code 8 is no more like code 7 than any other is
        facts[f"error_code={facts.pop('error_code'):.0f}"] = 1
    facts["hour"] = began.hour + began.minute / 60
    return Case(incident, began.date(), facts, (subject.seen - subject.start) / HOUR, site.faults)


def _models(client: Client, site: Site, faults: set[str]) -> dict[str, Classifier]:
    promotions = Promotions(site, client.server.database)
    try:
        in_use = promotions.in_use()
        return {fault: promotions.model(in_use[fault]) for fault in faults & in_use.keys()}
    except InputError as error:
        log.error("%s: the detectors' verdicts stand, as a model is unusable: %s", site.id, error)
        return {}

"""Retraining on operators' corrections, and promoting a model only if it proves better."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta

from pvsentry.actions import WORK, in_force
from pvsentry.errors import InputError
from pvsentry.review import CORRECTED_BY, Review, as_detected, review_all
from pvsentry.times import iso, now, to_datetime
from pvsentry_analytics.classifiers.common import corrections
from pvsentry_analytics.classifiers.common.corrections import Case, Score
from pvsentry_analytics.jobs.promotions import Promotion, Promotions
from pvsentry_analytics.jobs.publish import last_seen, republish
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_analytics.jobs.verdicts import case_of
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.incidents import read_incidents
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_EVERY = timedelta(hours=6)
_LEAST_HELD_OUT_DAYS = 2


@dataclass(frozen=True)
class Trial:
    """What came of the labels on one detected fault. The scores are from the held-out days."""

    fault: str
    labels: int
    outcome: str
    promoted: bool = False
    old: Score | None = None
    new: Score | None = None


def retraining_job(site: Site) -> Job:
    """Return the job that retrains a site's models."""

    def work(client: Client) -> None:
        trials = retrain(client, site)
        for trial in trials:
            level = logging.INFO if trial.promoted else logging.DEBUG
            log.log(level, "%s: %s: %s", site.id, trial.fault, trial.outcome)
        write_heartbeat(client, site.id, "retrain", promoted=sum(t.promoted for t in trials))

    return Job(site.id, "retrain", _EVERY, work)


def retrain(client: Client, site: Site) -> list[Trial]:
    """Try a new model for each fault that operators have corrected."""
    promotions = Promotions(site, client.server.database)
    with promotions.lock:
        trials = [_try(promotions, *entry) for entry in sorted(_labelled(client, site).items())]
    if any(trial.promoted for trial in trials):
        _apply(client, site)
    return trials


def roll_back(client: Client, site: Site, number: int | None = None) -> Promotion:
    """Take the latest promoted model out of use, and with it the verdicts that it gave."""
    promotions = Promotions(site, client.server.database)
    with promotions.lock:
        retired = promotions.roll_back(number)
    _apply(client, site)
    return retired


def _apply(client: Client, site: Site) -> None:
    republish(
        client,
        site,
        lambda incident, _: (
            not incident.end or incident.evidence.get(CORRECTED_BY) == corrections.MODEL
        ),
    )


def _labelled(client: Client, site: Site) -> dict[str, list[tuple[Case, str]]]:
    """Return the labelled cases of each detected fault that was ever corrected."""
    if not (actions := read_actions(client, site.id)):
        return {}
    incidents = [as_detected(incident) for incident in read_incidents(client, site.id)]
    reviews, horizon = review_all(incidents, actions), last_seen(client, site.id, incidents)
    pairs = [(i, label) for i in incidents if (label := _label(reviews[i.id]))]
    return {
        fault: [(case_of(client, site, i, horizon), y) for i, y in pairs if i.fault == fault]
        for fault in {incident.fault for incident, label in pairs if label != incident.fault}
    }


def _label(review: Review) -> str | None:
    """Take a ruling as the truth, and work done on an incident as confirming the cause shown."""
    if review.ruling:
        return corrections.FALSE if review.is_false else review.ruling.fault
    work = [action for action in in_force(review.history) if action.kind in WORK]
    return work[-1].fault if work else None


def _try(promotions: Promotions, fault: str, labelled: Sequence[tuple[Case, str]]) -> Trial:
    def kept(why: str) -> Trial:
        return Trial(fault, len(labelled), why)

    if corrections.is_protected(fault):
        return kept(
            "not learned: only a person may overrule a safety or structure fault, or a site's own check"
        )
    history, incumbent = promotions.all(), promotions.in_use().get(fault)
    digest = hashlib.sha256(repr([(c.incident.id, y) for c, y in labelled]).encode()).hexdigest()
    if any(entry.labels == digest and entry.rolled_back for entry in history):
        return kept("a model of these labels was rolled back; waiting for new ones")
    days = sorted({str(case.day) for case, _ in labelled})
    latest = days[-max(len(days) // 3, _LEAST_HELD_OUT_DAYS) :]
    # A day on which the old model was fitted would flatter it.
    held = set(latest) - set(incumbent.days if incumbent else ())
    model = corrections.learn([pair for pair in labelled if str(pair[0].day) not in held])
    if model is None or len(held) < _LEAST_HELD_OUT_DAYS:
        return kept(
            f"too few labels: it takes {corrections.LEAST_CORRECTIONS} like corrections to learn "
            f"from, and labels on {_LEAST_HELD_OUT_DAYS} later days to test on"
        )
    unseen = [pair for pair in labelled if str(pair[0].day) in held]
    try:
        old = corrections.score(promotions.model(incumbent) if incumbent else None, unseen)
    except InputError:
        old = corrections.score(None, unseen)  # which is what stands while the file is unusable
    new = corrections.score(model, unseen)
    figures = f"{new.right} of {new.cases} right on held-out days, against {old.right} before"
    if not new.beats(old):
        why = f"not better: {figures}; it spoils {new.spoilt} right verdicts"
        return Trial(fault, len(labelled), why, False, old, new)
    fitted, time = sorted(set(days) - held), iso(to_datetime(now()))
    promotion = Promotion(len(history) + 1, fault, time, fitted, digest, asdict(old), asdict(new))
    promotions.promote(promotion, model)
    return Trial(fault, len(labelled), f"promoted: {figures}", True, old, new)

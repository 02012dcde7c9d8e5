"""Telling people of incidents directly, through Apprise, for sites without Grafana."""

from pvsentry_app.notifications.job import notification_jobs

__all__ = ["notification_jobs"]

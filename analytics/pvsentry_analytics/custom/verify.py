"""Checks of a site's own detectors and models that the site file alone cannot make."""

from pvsentry.errors import InputError
from pvsentry_analytics.custom.models import load_model
from pvsentry_analytics.custom.plugin_host import find_plugin
from pvsentry_site.custom import Model, Plugin
from pvsentry_site.site import Site


def verify_checks(site: Site) -> None:
    """Raise `InputError` if a plug-in is not installed, or a model cannot be read or applied."""
    for check in (one for one in site.checks if one.enabled):
        try:
            if isinstance(check, Plugin):
                find_plugin(check.name)
            elif isinstance(check, Model):
                load_model(check, site)
        except InputError as error:
            table = "detector" if isinstance(check, Plugin) else "model"
            raise InputError(f"{site.id}: {table} '{check.name}': {error}") from None

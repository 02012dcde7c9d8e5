"""Gateways that are read by name: each finds the devices behind it by itself."""

from pvsentry_collector.polling import Device
from pvsentry_site.site import Site
from pvsentry_site.sources.gateways import EnphaseSource, OpenDtuSource, VictronSource


def gateway(source: EnphaseSource | OpenDtuSource | VictronSource, site: Site) -> Device:
    """Return the device that reads a source. Only its own protocol's libraries are imported."""
    match source:
        case EnphaseSource():
            from pvsentry_collector.gateways.enphase import Envoy

            return Envoy(source, site)
        case OpenDtuSource():
            from pvsentry_collector.gateways.opendtu import OpenDtu

            return OpenDtu(source, site)
        case VictronSource():
            from pvsentry_collector.gateways.victron import Victron

            return Victron(source, site)

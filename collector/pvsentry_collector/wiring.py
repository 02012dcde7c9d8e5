"""Turning the sources of site files into feeds. Sources on one connection share a feed."""

import logging
from typing import TYPE_CHECKING

from pvsentry.errors import InputError
from pvsentry_collector.feed import Feed, Inlet
from pvsentry_collector.gateways import gateway
from pvsentry_collector.history import open_archive
from pvsentry_collector.polling import Device, Poller
from pvsentry_collector.spares import WithoutSpares
from pvsentry_collector.spool import Spool
from pvsentry_site.site import Site
from pvsentry_site.sources.archive import ArchiveSource
from pvsentry_site.sources.base import LiveSource
from pvsentry_site.sources.folder import FolderSource
from pvsentry_site.sources.gateways import EnphaseSource, OpenDtuSource, VictronSource
from pvsentry_site.sources.messages import HttpPollSource, HttpPushSource, MqttSource
from pvsentry_site.sources.modbus import ModbusSource, SunSpecSource
from pvsentry_site.sources.open_meteo import OpenMeteoSource

if TYPE_CHECKING:
    from pvsentry_collector.messages.http_push import PushServer
    from pvsentry_collector.modbus.link import Link
    from pvsentry_collector.weather.feed import WeatherQueue

log = logging.getLogger(__name__)


def has_live_sources(site: Site) -> bool:
    """Return whether there is anything for the collector to do at a site."""
    return any(isinstance(source, LiveSource) for source in site.sources)


class Wiring:
    """The feeds of a fleet. A source that cannot be set up adds to `errors`, and stays down.

    Each protocol's libraries are imported only if a site uses it.
    """

    def __init__(self) -> None:
        self.feeds: list[Feed] = []
        self.errors: list[InputError] = []
        self._lines: dict[str, tuple[Poller, Link]] = {}
        self._ports: dict[tuple[str, int], PushServer] = {}
        self._weather: dict[tuple[str | None, ...], WeatherQueue] = {}

    def add_site(self, site: Site, spool: Spool | None) -> list[Inlet]:
        """Wire a site's live sources to its spool, or without one, for a single sample."""
        inlets = []
        for index, source in enumerate(site.sources):
            if not isinstance(source, LiveSource):
                continue
            name = f"sources[{index + 1}] ({source.kind}, {source.place})"
            inlets.append(inlet := Inlet(site, name, spool))
            try:
                located = source.located_in(site.folder)
                located.check(site.assets)
                self._add(located, index, inlet, is_sample=spool is None)
            except InputError as error:
                inlet.problem = str(error)
                self.errors.append(InputError(f"{inlet}: {error}"))
        return inlets

    def _add(self, source: LiveSource, index: int, inlet: Inlet, *, is_sample: bool) -> None:
        match source:
            case ModbusSource() | SunSpecSource():
                self._add_modbus(source, inlet, is_sample=is_sample)
            case HttpPollSource():
                self._add_web_device(source, inlet)
            case EnphaseSource() | OpenDtuSource() | VictronSource():
                device = gateway(source, inlet.site)
                self._new_poller().add(device, inlet, source.interval, source.timeout)
            case HttpPushSource() if is_sample:
                log.info("%s is passed over: it waits for others to send", inlet)
            case HttpPushSource():
                self._add_push(source, inlet)
            case MqttSource():
                from pvsentry_collector.messages.mqtt import Subscription, client_id_of

                client_id = client_id_of(source, inlet.site.id, inlet.site.sources[:index])
                self.feeds.append(Subscription(source, inlet, client_id))
            case FolderSource():
                from pvsentry_collector.folder import WatchedFolder

                self.feeds.append(WatchedFolder(source, inlet))
            case ArchiveSource():
                from pvsentry_collector.follower import Follower

                reader = open_archive(source, inlet.site, is_stored=True)
                self.feeds.append(Follower(source, reader, inlet))
            case OpenMeteoSource():
                self._add_weather(source, inlet)

    def _add_weather(self, source: OpenMeteoSource, inlet: Inlet) -> None:
        from pvsentry_collector.weather.feed import WeatherQueue

        inlet.pulse.is_vital = False
        # The limits are for each key, or without one for this machine's address.
        account = source.url, source.api_key_env, source.api_key_file
        queue = self._weather.get(account) or WeatherQueue()
        queue.add(source, inlet)
        if account not in self._weather:
            self._weather[account] = queue
            self.feeds.append(queue)

    def _add_modbus(
        self, source: ModbusSource | SunSpecSource, inlet: Inlet, *, is_sample: bool
    ) -> None:
        from pvsentry_collector.modbus.link import Link, line_of, line_settings
        from pvsentry_collector.modbus.mapped import MappedDevice
        from pvsentry_collector.modbus.sunspec import SunSpecDevice

        if isinstance(source, ModbusSource) and not source.registers:
            raise InputError("its map has no registers. Add them.")
        if (line := line_of(source)) not in self._lines:
            self._lines[line] = (self._new_poller(), Link(source))
        poller, link = self._lines[line]
        if line_settings(source) != link.settings:
            settings = "baudrate, parity or stopbits" if source.serial_port else "framing"
            raise InputError(f"another source on {line} has another {settings}. Make them agree.")
        link.connect_delay = max(link.connect_delay, source.connect_delay)
        device: Device = (
            MappedDevice(source, inlet.site, link)
            if isinstance(source, ModbusSource)
            else SunSpecDevice(source, inlet.site, link, only_poll=is_sample)
        )
        if isinstance(source, ModbusSource) and source.spare:
            spare = set(map(source.part_name, source.spare)) - inlet.site.assets.keys()
            device = WithoutSpares(device, inlet, spare)
        poller.add(device, inlet, source.interval, source.timeout)

    def _add_web_device(self, source: HttpPollSource, inlet: Inlet) -> None:
        from pvsentry_collector.messages.http_poll import WebDevice

        device = WebDevice(source, inlet.site)
        self._new_poller().add(device, inlet, source.interval, source.timeout)

    def _add_push(self, source: HttpPushSource, inlet: Inlet) -> None:
        from pvsentry_collector.messages.http_push import PushServer

        if server := self._ports.get((source.host, source.port)):
            server.add(source, inlet)
        else:
            self._ports[source.host, source.port] = server = PushServer(source, inlet)
            self.feeds.append(server)

    def _new_poller(self) -> Poller:
        self.feeds.append(poller := Poller())
        return poller

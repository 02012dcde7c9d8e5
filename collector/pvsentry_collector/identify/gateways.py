"""Recognising the devices that speak HTTP or MQTT. No secret is sent to any of them."""

import re
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.gateways.opendtu import LIVE
from pvsentry_collector.gateways.parts import number
from pvsentry_collector.gateways.venus import Venus
from pvsentry_collector.gateways.victron import TOPICS
from pvsentry_collector.identify.found import Address, Found
from pvsentry_collector.messages.mapping import look_up
from pvsentry_collector.messages.pinning import fingerprint_of
from pvsentry_collector.messages.web import Unanswered, Web
from pvsentry_site.sources.access import WebAccess, web_root
from pvsentry_site.sources.gateways import VictronSource
from pvsentry_site.sources.mapped import packaged_map

Settings = dict[str, Any]
_MOST_INVERTERS = 100  # on one Fronius Solar Net ring
_UNIT_OF_INVERTER_0 = 100  # otherwise a Datamanager's Modbus unit ids are the inverters' numbers


def secure_web(address: Address) -> Found | None:
    """Recognise a device behind TLS, and pin the certificate that it shows."""
    seconds = address.timeout.total_seconds()
    if not (shown := fingerprint_of(address.host, address.port or 443, seconds)):
        return None
    if found := web(address, shown):
        found.doubts.append(
            "fingerprint is that of the certificate which the device showed just now. "
            "Compare it with what a browser shows if you do not trust this network."
        )
    return found


def web(address: Address, fingerprint: str | None = None) -> Found | None:
    """Recognise an Envoy, an OpenDTU or a Fronius."""
    way: Settings = {"host": address.host}
    way |= {"port": address.port} if address.port != (443 if fingerprint else 80) else {}
    way |= {"fingerprint": fingerprint} if fingerprint else {}
    root = web_root(address.host, address.port, tls=bool(fingerprint))
    access = WebAccess(fingerprint=fingerprint, timeout=address.timeout)
    with closing(Web(access, Path(), by_host=True)) as client:
        for recognise in (_envoy, _opendtu, _fronius):
            try:
                if found := recognise(client, root, way):
                    return found
            except Unanswered:
                return None
            except SourceDown:
                continue
    return None


def victron(address: Address) -> Found | None:
    """Recognise a GX device by its broker."""
    way = {"host": address.host} | ({"port": address.port} if address.port != 1883 else {})
    settings = {"map": "victron"} | way
    source = VictronSource.model_validate(
        settings | {"kind": "victron", "timeout": address.timeout}
    )
    with suppress(SourceDown):
        Venus(source, Path(), TOPICS).snapshot()
        return Found("Victron GX", [settings])
    return None


def _envoy(client: Web, root: str, way: Settings) -> Found | None:
    info = client.get(f"{root}/info").decode(errors="replace")
    if "<envoy_info" not in info:
        return None
    version = re.search(r"<software>\D?([\d.]{1,20})<", info)
    name = f"Enphase Envoy, firmware {version[1]}" if version else "Enphase Envoy"
    settings = {"map": "enphase"} | way | ({} if "fingerprint" in way else {"tls": False})
    if "<web-tokens>true" in info:
        doubt = "put the gateway's token, from your Enphase account, in the variable ENPHASE_TOKEN."
        return Found(name, [settings | {"token_env": "ENPHASE_TOKEN"}], [doubt])
    doubt = "put the last six digits of the gateway's serial number in ENPHASE_PASSWORD."
    return Found(
        name, [settings | {"username": "envoy", "password_env": "ENPHASE_PASSWORD"}], [doubt]
    )


def _opendtu(client: Web, root: str, way: Settings) -> Found | None:
    document = client.json(root + LIVE)
    if isinstance(document, dict) and {"inverters", "total"} <= document.keys():
        return Found("OpenDTU", [{"map": "opendtu"} | way])
    return None


def _fronius(client: Web, root: str, way: Settings) -> Found | None:
    inverters = look_up(client.json(f"{root}/solar_api/v1/GetInverterInfo.cgi"), "Body.Data")
    if not isinstance(inverters, dict):
        return None
    ids = [key for key in inverters if re.fullmatch(r"[0-9]{1,3}", key)][:_MOST_INVERTERS]
    sources, modbus_only = [], {}
    for count, key in enumerate(ids or ["1"], 1):
        path = packaged_map("fronius-solar-api")["path"].replace("DeviceId=1", f"DeviceId={key}")
        own = {"asset": f"inv{count}"} | ({} if key == "1" else {"path": path})
        sources.append({"map": "fronius-solar-api"} | way | own)
        with suppress(SourceDown):
            # A GEN24 lists its second tracker even at night. A Datamanager never does.
            data = look_up(client.json(root + path), "Body.Data")
            if isinstance(data, dict) and "UDC_2" not in data:
                modbus_only[f"inv{count}"] = int(key) or _UNIT_OF_INVERTER_0
    with suppress(SourceDown):
        flows = client.json(root + packaged_map("fronius-power-flow")["path"])
        if any(number(flows, f"Body.Data.Site.{key}") is not None for key in ("P_Grid", "P_Akku")):
            sources.append({"map": "fronius-power-flow"} | way | {"asset": "inv1"})
    return Found("Fronius", sources, modbus_only=modbus_only)

"""Trying the protocols that devices speak, on the ports of one host."""

import socket
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pvsentry.errors import InputError, PvsentryError
from pvsentry_collector.identify import gateways, registers
from pvsentry_collector.identify.found import Address, Found
from pvsentry_site.sources.modbus import STICK_PORT

Probe = Callable[[Address], Found | None]

_TCP, _SOLARMAN, _RTU = (
    partial(registers.identify, framing=framing) for framing in ("tcp", "solarman", "rtu")
)
_OTHER_UNITS = partial(registers.identify, framing="tcp", patient=True)
# The web comes first: only there does a Fronius give its own error codes.
USUAL_PORTS: Mapping[int, Sequence[Probe]] = {
    443: [gateways.secure_web],
    80: [gateways.web],
    1883: [gateways.victron],
    502: [_TCP, _RTU, _OTHER_UNITS],
    1502: [_OTHER_UNITS],
    STICK_PORT: [_SOLARMAN, _RTU, _TCP],
}
_GIVEN_BY_WEB = [
    *("ac_power", "ac_voltage", "ac_current", "frequency", "energy_total"),
    *("error_code", "status_code", "battery"),
]
_ANY_PORT: Sequence[Probe] = [
    gateways.secure_web,
    gateways.web,
    gateways.victron,
    _TCP,
    _SOLARMAN,
    _RTU,
    _OTHER_UNITS,
]


def search(address: Address) -> Found:
    """Return the device at an address. With a port, no other port is tried."""
    try:
        socket.getaddrinfo(address.host, None)
    except (OSError, UnicodeError):
        raise InputError(f"--device: no host is called '{address.host}'. Try its IP.") from None
    ports = [address.port] if address.port else list(USUAL_PORTS)
    with ThreadPoolExecutor(len(ports)) as pool:
        states = pool.map(partial(_is_open, address), ports)
        open_ports = [port for port, is_open in zip(ports, states, strict=True) if is_open]
    for port in open_ports:
        for probe in USUAL_PORTS.get(port, _ANY_PORT):
            if found := probe(address._replace(port=port)):
                modbus = next((p for p in open_ports if _TCP in USUAL_PORTS.get(p, ())), None)
                return _with_trackers(found, address._replace(port=modbus))
    datagrams = address._replace(port=address.port or STICK_PORT)
    if datagrams.port not in open_ports and (found := registers.identify(datagrams, "goodwe")):
        return found
    raise PvsentryError(_nothing_found(address.host, ports, open_ports))


def _with_trackers(found: Found, modbus: Address) -> Found:
    """Add a SunSpec source for the MPP trackers that a web interface does not tell apart."""
    for asset, unit_id in found.modbus_only.items():
        other = _TCP(modbus._replace(unit_id=unit_id)) if modbus.port else None
        if other and other.sources[0].get("kind") == "sunspec":
            next(one for one in found.sources if one["asset"] == asset)["ignore"] = ["mppt1"]
            found.sources.append(other.sources[0] | {"asset": asset, "ignore": _GIVEN_BY_WEB})
        else:
            found.doubts.append(
                f"{asset} reports one MPP tracker. If it has two, switch on Modbus TCP in its "
                "web interface, and run init again with the host alone."
            )
    return found


def _is_open(address: Address, port: int) -> bool:
    try:
        socket.create_connection((address.host, port), address.timeout.total_seconds()).close()
    except OSError:
        return False
    return True


def _nothing_found(host: str, ports: list[int], open_ports: list[int]) -> str:
    if not open_ports:
        return (
            f"Nothing answers at {host} on port {', '.join(map(str, ports))}. Check the address, "
            "and that Modbus TCP or the local API is switched on. Many inverters sleep at night."
        )
    return (
        f"{host} answers on port {', '.join(map(str, open_ports))}, but as no device that pvsentry "
        "knows. It may be asleep, want a password, serve another client, or have another Modbus "
        f"unit id: try --device {host}:{open_ports[-1]}/2. docs/devices.md lists the devices, and "
        "how to describe another."
    )

"""The MQTT messages that describe a site to Home Assistant, as one device with its entities."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from pvsentry.recipients import desk_url
from pvsentry_site.site import Site

Messages = dict[str, str]
"""Retained payloads by topic. An empty one removes what was there."""

_POWER = {
    "device_class": "power",
    "unit_of_measurement": "W",
    "state_class": "measurement",
    "suggested_display_precision": 0,
    "json_attributes_template": "{{ {'time': value_json.power_time} | tojson }}",
}
_STATE = "{{ value_json.%s }}"  # Home Assistant takes null for unknown
_TEXT = "{{ (%s)[:255] }}"  # it refuses a longer state
_ENTITIES: Mapping[str, dict[str, Any]] = {
    "problem": {
        "name": "Problem",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
    },
    "open_incidents": {"name": "Open incidents", "state_class": "measurement"},
    "incident": {
        "name": "Worst incident",
        "icon": "mdi:alert-circle-outline",
        "value_template": _TEXT
        % "value_json.incident.summary if value_json.incident else value_json.doubt or 'No incident'",
        "json_attributes_template": "{{ (value_json.incident or {}) | tojson }}",
    },
    "action": {
        "name": "What to do",
        "icon": "mdi:wrench-outline",
        "value_template": _TEXT
        % (
            "value_json.incident.action if value_json.incident "
            "else 'Read the log of pvsentry.' if value_json.doubt else 'Nothing'"
        ),
    },
    "power": {"name": "Power"} | _POWER,
    "expected_power": {"name": "Expected power"} | _POWER,
    "share_of_expected": {
        "name": "Share of expected",
        "icon": "mdi:solar-power",
        "unit_of_measurement": "%",
        "state_class": "measurement",
        "suggested_display_precision": 0,
        "value_template": "{{ (100 * value_json.share_of_expected) | round(2) "
        "if value_json.share_of_expected is not none else none }}",
    },
    # These fall back to zero when incidents end, so they are no totals to keep statistics of.
    "lost_kwh": {"name": "Energy lost", "device_class": "energy", "unit_of_measurement": "kWh"},
    "lost_money": {"name": "Money lost", "icon": "mdi:cash", "suggested_display_precision": 2},
    "analysed": {
        "name": "Last analysis",
        "device_class": "timestamp",
        "entity_category": "diagnostic",
    },
}


def site_messages(site: Site, state: Mapping[str, Any], status_topic: str) -> Messages:
    """Return a site's state and its discovery. Its entities are available as `status_topic` says."""
    node, info, state_topic = _node(site.id), site.info, _state_topic(site.id)
    device = {
        "identifiers": [node],
        "name": info.name or site.id,
        "manufacturer": "pvsentry",
        "model": "Solar plant",
        "configuration_url": f"{desk_url()}/sites/{site.id}",
    }
    common = {
        "state_topic": state_topic,
        "availability_topic": status_topic,
        "device": device,
        "origin": {"name": "pvsentry", "sw_version": version("pvsentry")},
    }
    configs = {
        key: common | {"unique_id": f"{node}_{key}", "value_template": _STATE % key} | entity
        for key, entity in _ENTITIES.items()
    }
    for key in ("incident", "power", "expected_power"):
        configs[key]["json_attributes_topic"] = state_topic
    if info.currency:
        configs["lost_money"] |= {"device_class": "monetary", "unit_of_measurement": info.currency}
    if info.tariff is None and not state["lost_money"]:
        del configs["lost_money"]
    documents = {state_topic: state} | {_config_topic(site.id, k): v for k, v in configs.items()}
    return removal(site.id) | {topic: json.dumps(one) for topic, one in documents.items()}


def removal(site_id: str) -> Messages:
    """Return the messages that remove a site's entities and its state."""
    return dict.fromkeys(
        [*(_config_topic(site_id, k) for k in _ENTITIES), _state_topic(site_id)], ""
    )


def _state_topic(site_id: str) -> str:
    return f"pvsentry/{site_id}/state"


def _config_topic(site_id: str, key: str) -> str:
    component = "binary_sensor" if key == "problem" else "sensor"
    return f"homeassistant/{component}/{_node(site_id)}/{key}/config"


def _node(site_id: str) -> str:
    """Return a name for a site in discovery topics, where a dot is not allowed."""
    if "." in site_id:
        digest = hashlib.sha256(site_id.encode()).hexdigest()[:6]
        site_id = f"{site_id.replace('.', '_')}_{digest}"
    return f"pvsentry_{site_id}"

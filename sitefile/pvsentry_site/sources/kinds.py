"""The `[[sources]]` tables of a site file: where readings come from."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from pvsentry_site.sources.files import FileSource
from pvsentry_site.sources.folder import FolderSource
from pvsentry_site.sources.gateways import EnphaseSource, OpenDtuSource, VictronSource
from pvsentry_site.sources.home_assistant import HomeAssistantSource
from pvsentry_site.sources.influxdb import InfluxSource
from pvsentry_site.sources.mapped import with_kind
from pvsentry_site.sources.messages import HttpPollSource, HttpPushSource, MqttSource
from pvsentry_site.sources.modbus import ModbusSource, SunSpecSource
from pvsentry_site.sources.open_meteo import OpenMeteoSource

Source = Annotated[
    FileSource
    | FolderSource
    | EnphaseSource
    | OpenDtuSource
    | VictronSource
    | HomeAssistantSource
    | HttpPollSource
    | HttpPushSource
    | InfluxSource
    | ModbusSource
    | MqttSource
    | OpenMeteoSource
    | SunSpecSource,
    Field(discriminator="kind"),
    BeforeValidator(with_kind),
]

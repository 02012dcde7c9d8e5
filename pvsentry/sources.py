"""The `[[sources]]` tables of a site file: where readings come from."""

from typing import Annotated

from pydantic import Field

from pvsentry.file_source import FileSource
from pvsentry.live.folder import FolderSource
from pvsentry.live.messages import HttpPollSource, HttpPushSource, MqttSource
from pvsentry.live.modbus import ModbusSource, SunSpecSource

Source = Annotated[
    FileSource
    | FolderSource
    | HttpPollSource
    | HttpPushSource
    | ModbusSource
    | MqttSource
    | SunSpecSource,
    Field(discriminator="kind"),
]

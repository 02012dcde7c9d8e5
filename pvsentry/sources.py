"""The `[[sources]]` tables of a site file: where readings come from."""

from typing import Annotated

from pydantic import Field

from pvsentry.file_source import FileSource

Source = Annotated[FileSource, Field(discriminator="kind")]

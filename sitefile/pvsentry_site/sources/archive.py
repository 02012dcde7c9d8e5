"""What sources have in common that keep a history of their own."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from pydantic import Field

from pvsentry.assets import Asset
from pvsentry.errors import InputError
from pvsentry.settings import Duration
from pvsentry_site.sources.base import Binding, DeviceSource, Interval, Target


class StoredValue(Target):
    """One series of the source.

    Those of one channel take turns, as a renamed sensor does, but one with `add` is added to the
    others. A `counter` counts energy, and gives the power that `channel` names.
    """

    add: bool = False
    counter: bool = False

    @property
    @abstractmethod
    def title(self) -> str:
        """Its name at the source, for messages."""


class ArchiveSource(DeviceSource):
    """A source that is read back to `since`, and whose values may arrive up to `late` late."""

    kind: str
    since: date | None = None
    interval: Interval = timedelta(seconds=10)
    late: Duration = Field(timedelta(days=7), ge=timedelta(hours=1), le=timedelta(days=62))

    @property
    @abstractmethod
    def stored(self) -> Sequence[StoredValue]:
        """The series to read."""

    def bind(
        self, target: Target, assets: Mapping[str, Asset], owner: str | None = None
    ) -> Binding:
        """Resolve a series. A counter's values are converted to Wh."""
        if not (isinstance(target, StoredValue) and target.counter):
            return super().bind(target, assets, owner)
        if target.channel != "ac_power":
            raise InputError('a counter gives power. Set channel = "ac_power", or remove counter.')
        energy = super().bind(target.model_copy(update={"channel": "energy_total"}), assets, owner)
        return energy._replace(series=energy.series._replace(channel=target.channel))

"""A site's learned models on disk, and the record of which of them are in use."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from filelock import FileLock

from pvsentry.errors import InputError
from pvsentry.home import replacing
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.storage import load_cached, save
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_site.site import Site

VERSION = 1


@dataclass(frozen=True)
class Promotion:
    """A model for incidents detected as `fault`, fitted on `days`. `labels` is their digest."""

    number: int
    fault: str
    time: str
    days: list[str]
    labels: str
    old: dict[str, int]
    new: dict[str, int]
    rolled_back: bool = False


class Promotions:
    """For each fault, the latest promotion that was not rolled back is the one in use."""

    def __init__(self, site: Site, database: str) -> None:
        self._folder = Workspace(site, database).folder
        self._index = self._folder / "promotions.json"
        self.lock = FileLock(self._folder / "promotions.lock")

    def all(self) -> list[Promotion]:
        """Return every promotion, oldest first."""
        try:
            saved = json.loads(self._index.read_bytes())
            if saved["version"] <= VERSION:
                return [Promotion(**entry) for entry in saved["promotions"]]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._index} is damaged. Remove it, and retrain.") from None
        raise InputError(f"{self._index} was written by a later release. Upgrade pvsentry.")

    def in_use(self) -> dict[str, Promotion]:
        """Return the promotion in use for each fault that has one."""
        return {entry.fault: entry for entry in self.all() if not entry.rolled_back}

    def model(self, promotion: Promotion) -> Classifier:
        """Read a promotion's model."""
        return load_cached(self._path(promotion))

    def promote(self, promotion: Promotion, model: Classifier) -> None:
        """Put a model into use."""
        save(model, self._path(promotion))
        self._write([*self.all(), promotion])

    def roll_back(self, number: int | None = None) -> Promotion:
        """Take the latest model out of use, which brings back the one before it.

        With the `number` of the model that is meant, a repeated request takes no second one.
        """
        if done := [entry for entry in self.all() if entry.number == number and entry.rolled_back]:
            return done[0]
        if not (current := self.in_use()):
            raise InputError("No learned model is in use, so there is none to roll back.")
        latest = max(current.values(), key=lambda entry: entry.number)
        if number not in {None, latest.number}:
            raise InputError(f"Model {number} is not the latest in use. That is {latest.number}.")
        retired = replace(latest, rolled_back=True)
        self._write([retired if entry == latest else entry for entry in self.all()])
        return retired

    def _path(self, promotion: Promotion) -> Path:
        return self._folder / f"model-{promotion.number:d}.skops"

    def _write(self, promotions: list[Promotion]) -> None:
        document = {"version": VERSION, "promotions": [asdict(entry) for entry in promotions]}
        with replacing(self._index) as file:
            file.write(json.dumps(document, indent=1).encode())

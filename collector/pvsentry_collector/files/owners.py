"""The assets that the rows of a long table name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry_collector.files.header import fold
from pvsentry_collector.files.mapping import asset_id
from pvsentry_collector.files.numbers import as_text
from pvsentry_collector.files.report import quoted
from pvsentry_site.site import Site

MAX_ASSETS = 50_000
NOBODY = -1


class Owners:
    """Numbers the assets in an asset column. `ids` has each one's id."""

    def __init__(self, site: Site) -> None:
        self.ids: list[str] = []
        self._site = site
        self._listed = {name.casefold(): name for name in site.assets}
        self._numbers: dict[str, int] = {"": NOBODY}
        self._spellings: dict[str, tuple[int, str]] = {}

    def numbers(self, column: Any) -> NDArray[np.intp]:
        """Return the number of each row's asset, or `NOBODY` where the cell is empty."""
        names = as_text(column).fill_null(arrow.string("")).dictionary_encode()
        numbers = [self._number(name.strip()) for name in names.dictionary.to_pylist()]
        return np.asarray(np.array(numbers, np.intp)[arrow.codes(names)])

    def among(self, names: list[str]) -> list[int]:
        """Return the numbers of the assets so far that have one of these names."""
        wanted = set(map(fold, names))
        return [number for name, number in self._numbers.items() if fold(name) in wanted]

    def foreign_name(self) -> str | None:
        """Return a name whose spelling depends on the file's encoding, if there is one."""
        return next((name for name in self._numbers if not name.isascii()), None)

    def _number(self, name: str) -> int:
        if name not in self._numbers:
            spelt = asset_id(name)
            known = (
                spelt if spelt in self._site.assets else self._listed.get(spelt.casefold(), spelt)
            )
            number, earlier = self._spellings.setdefault(known, (len(self.ids), name))
            if fold(earlier) != fold(name):
                raise InputError(
                    f"the devices {quoted(earlier)} and {quoted(name)} would both get the id "
                    f"'{known}'. Rename one, or use another asset_column."
                )
            if number == MAX_ASSETS:
                raise InputError(
                    f"asset_column names over {MAX_ASSETS:,} assets. Is it the right column?"
                )
            if number == len(self.ids):
                self.ids.append(known)
            self._numbers[name] = number
        return self._numbers[name]

"""Maps: the settings that describe a type of device, kept in a file for many sources to share."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from pvsentry.errors import InputError, suggest
from pvsentry.live.base import DeviceSource

MAP_VERSION = 1
_MAX_BYTES = 4 * 2**20
_PACKAGED = Path(__file__).with_name("maps")


class MappedSource(DeviceSource):
    """A source that takes what it does not set from `map`: a packaged map, or a `.toml` file."""

    kind: str
    map: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_from_packaged_map(cls, given: Any) -> Any:
        name = given.get("map") if isinstance(given, dict) else None
        if not isinstance(name, str) or name.endswith(".toml"):
            return given
        maps = _packaged_maps()
        if name not in maps:
            raise InputError(
                f"no map '{name}' comes with pvsentry, and the name of a map file ends in .toml. "
                + suggest(name, maps)
            )
        return _merged(maps[name], given)

    def located_in(self, folder: Path) -> Self:
        """Return this source completed from its map file."""
        if not (self.map and self.map.endswith(".toml")):
            return self
        path = folder / Path(self.map).expanduser()
        given = self.model_dump(exclude_unset=True) | {"kind": self.kind, "map": None}
        try:
            return self.model_validate(_merged(_read_map(path), given))
        except InputError as error:
            raise InputError(f"map: {path}: {error}") from None
        except ValidationError as error:
            first = error.errors()[0]
            key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in first["loc"])
            problem = first.get("ctx", {}).get("error", first["msg"])
            raise InputError(f"map: {path}: {key.lstrip('.') or 'settings'}: {problem}") from None


def _merged(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    if defaults.get("kind", given.get("kind")) != given.get("kind"):
        raise InputError(
            f"this map is for sources of kind '{defaults['kind']}', not '{given.get('kind')}'."
        )
    return defaults | given


@cache
def _packaged_maps() -> dict[str, dict[str, Any]]:
    return {path.stem: _read_map(path) for path in _PACKAGED.glob("*.toml")}


def _read_map(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"a map may be up to {_MAX_BYTES >> 20} MB.")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in {b"\xff\xfe", b"\xfe\xff"} else "utf-8-sig")
        settings = tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}.") from None
    if str(settings.pop("version", MAP_VERSION)) != str(MAP_VERSION):
        raise InputError(f"this pvsentry reads maps of version {MAP_VERSION}. Upgrade pvsentry.")
    return settings

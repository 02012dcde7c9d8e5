"""Maps: the settings that describe a type of device, kept in a file for many sources to share."""

import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, ValidationError, model_validator

from pvsentry.deep_keys import too_deep_key
from pvsentry.errors import InputError, suggest
from pvsentry_site.sources.base import SelectiveSource

MAP_VERSION = 1
_MAX_BYTES = 4 * 2**20
_PACKAGED = Path(__file__).with_name("maps")


class MappedSource(SelectiveSource):
    """A source that takes what it does not set from `map`: a packaged map, or a `.toml` file."""

    kind: str
    map: str | None = None
    _has_default_asset: bool = False

    @property
    def has_default_asset(self) -> bool:
        """Whether `asset` comes from a packaged map, as the site file names none."""
        return self._has_default_asset

    @model_validator(mode="wrap")
    @classmethod
    def _fill_from_packaged_map(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        name = given.get("map") if isinstance(given, dict) else None
        if not isinstance(name, str) or name.endswith(".toml"):
            return validate(given)
        defaults = _fitted(packaged_map(name), given)
        source = validate(_merged(defaults, given))
        source._has_default_asset = "asset" in defaults and "asset" not in given
        return source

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


def with_kind(given: Any) -> Any:
    """Give a source that names a packaged map, and no kind, the kind of that map."""
    name = given.get("map") if isinstance(given, dict) and "kind" not in given else None
    if not isinstance(name, str) or name.endswith(".toml"):
        return given
    return given | {"kind": packaged_map(name)["kind"]}


def check_shared_assets(sources: Sequence[object]) -> None:
    """Refuse two devices that would both be the asset which their maps name by default."""
    places: dict[str | None, str] = {}
    for number, source in enumerate(sources, 1):
        if not (isinstance(source, MappedSource) and source.has_default_asset):
            continue
        if places.setdefault(source.asset, source.place) != source.place:
            raise InputError(
                f"sources[{number}]: the device at {places[source.asset]} is '{source.asset}' "
                "already. Give each device an asset of its own."
            )


def packaged_map(name: str) -> dict[str, Any]:
    """Return the settings of a map that comes with pvsentry, or raise `InputError`."""
    names = sorted(path.stem for path in _PACKAGED.glob("*.toml"))
    if name in names:
        return _packaged_map(name)
    maker = name.casefold().split("-")[0].replace("sunsynk", "deye")
    if len(family := [one for one in names if one.split("-")[0] == maker]) > 1:
        advice = f"Choose from: {', '.join(family)}; pvsentry init --device can tell which."
    else:
        advice = suggest(name, family or names)
    raise InputError(
        f"no map '{name}' comes with pvsentry, and the name of a map file ends in .toml. {advice}"
    )


def _fitted(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Drop those settings of a packaged map that go with one that the source has changed."""
    dropped = set()
    if given.get("asset", defaults.get("asset")) != defaults.get("asset"):
        dropped |= {"asset_kind"}  # so that a misspelt asset is refused, and not created
    if "asset_field" in given:
        dropped |= {"asset", "asset_kind"}
    if "framing" in given or given.get("port", defaults.get("port")) != defaults.get("port"):
        dropped |= {"framing", "port"}  # it is reached by a gateway, and not by the maker's stick
    return {key: value for key, value in defaults.items() if key not in dropped}


def _merged(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    if defaults.get("kind", given.get("kind")) != given.get("kind"):
        raise InputError(
            f"this map is for sources of kind '{defaults['kind']}', not '{given.get('kind')}'."
        )
    return defaults | given


@cache
def _packaged_map(name: str) -> dict[str, Any]:
    return _read_map(_PACKAGED / f"{name}.toml")


def _extended(base: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Return a map that is like another. A register takes the place of one for the same channel."""
    added = settings.get("registers", [])
    if not (isinstance(added, list) and all(isinstance(one, dict) for one in added)):
        raise InputError("registers must be a list of tables.")
    registers = [*base.get("registers", []), *added]
    by_series = {
        repr([one.get(k) for k in ("asset", "input", "channel")]): one for one in registers
    }
    return base | settings | ({"registers": list(by_series.values())} if registers else {})


def _read_map(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"a map may be up to {_MAX_BYTES >> 20} MB.")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in {b"\xff\xfe", b"\xfe\xff"} else "utf-8-sig")
        text = "\n".join(text.splitlines())
        if problem := too_deep_key(text):
            raise InputError(problem)
        settings = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}.") from None
    if str(settings.pop("version", MAP_VERSION)) != str(MAP_VERSION):
        raise InputError(f"this pvsentry reads maps of version {MAP_VERSION}. Upgrade pvsentry.")
    like = settings.pop("like", None)
    return settings if like is None else _extended(packaged_map(str(like)), settings)

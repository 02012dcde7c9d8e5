"""Reading site files, with errors that name the key and the remedy."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pvsentry.deep_keys import too_deep_key
from pvsentry.errors import InputError, suggest
from pvsentry_site.site import Site

MAX_BYTES = 32 * 2**20
_MOST_ERRORS_LISTED = 10
_MOST_ERROR_CHARACTERS = 1000
_COMMENT_BEGUN = re.compile(r"""([^"'#]|"[^"]*"|'[^']*')*#""")


def load_site(path: str | Path) -> Site:
    """Read and check a site file. Raises `InputError` if it is wrong."""
    path = Path(path)
    _, document = read_toml(path, "site file")
    return parse_site(document, str(path)).located_in(path.resolve().parent)


def read_toml(path: Path, what: str) -> tuple[str, dict[str, Any]]:
    """Return a TOML file's text and its content. Errors call the file `what`."""
    text = _read_text(path, what)
    if problem := too_deep_key(text):
        raise InputError(f"{path}, {problem}")
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # a number of 5,000 digits is a ValueError
        raise InputError(f"{path} is not valid TOML: {error}.{_odd_space(text, error)}") from None


def _odd_space(text: str, error: Exception) -> str:
    """Name the invisible character at which parsing stopped, as text pasted from a page has them."""
    if not (place := re.search(r"at line (\d+), column (\d+)", str(error))):
        return ""
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1])
    character = line[int(place[2]) - 1 :][:1]
    if not character or character.isascii() or character.isprintable():
        return ""
    name = "a non-breaking space" if character in "\xa0\u202f" else "an invisible character"
    return f" That is {name} (U+{ord(character):04X}). Replace it with a plain space."


def parse_site(document: Mapping[str, Any], origin: str = "site") -> Site:
    """Check a dict shaped like a site file. `origin` names it in errors."""
    try:
        return Site.model_validate(document)
    except ValidationError as error:
        lines = [f"{origin}: {_explain(e)}" for e in error.errors()[:_MOST_ERRORS_LISTED]]
        raise InputError("\n".join(map(_shortened, lines))) from None


def load_fleet(paths: Iterable[Path]) -> tuple[list[Site], dict[Path, InputError]]:
    """Read site files and folders of them. Returns the good sites, and each bad file's error."""
    sites: dict[str, Site] = {}
    broken: dict[Path, InputError] = {}
    for path in dict.fromkeys(file for given in paths for file in _site_files(given)):
        try:
            site = load_site(path)
            if site.id in sites:
                raise InputError(f"{path}: another file has the id '{site.id}'. Change site.id.")
            sites[site.id] = site
        except InputError as error:
            broken[path] = error
    return list(sites.values()), broken


def _site_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := sorted(path.glob("*.toml"))):
        raise InputError(f"{path} holds no .toml file. Name a site file, or a folder of them.")
    return files


def _read_text(path: Path, what: str) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB. Split it into several sites.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode(errors="replace")
        # The code page cannot be known, which matters everywhere but in a comment.
        for number, line in enumerate(text.splitlines(), 1):
            before, damaged, _ = line.partition("\N{REPLACEMENT CHARACTER}")
            if damaged and not _COMMENT_BEGUN.match(before):
                raise InputError(
                    f"{path}, line {number}: not UTF-8 text. Save the file as UTF-8."
                ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _shortened(line: str) -> str:
    """Leave out the middle of an error that quotes a huge key or value."""
    half = _MOST_ERROR_CHARACTERS // 2
    return line if len(line) <= _MOST_ERROR_CHARACTERS else f"{line[:half]}...{line[-half:]}"


def _explain(error: ErrorDetails) -> str:
    parts = [part for part in error["loc"] if part != "[key]"]
    if parts[:1] == ["sources"]:
        del parts[2:3]  # pydantic inserts the source's kind, which is no key of the file
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
    return f"{key}: {validation_problem(error)}" if key else validation_problem(error)


def validation_problem(error: ErrorDetails) -> str:
    """Return what is wrong with a value, in words for the person who wrote it."""
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is required. Add it."
        case "union_tag_not_found":
            return "kind is required. Add it."
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            return f"'{context['tag']}' is not a source kind. {suggest(context['tag'], kinds)}"
        case "model_type" | "dict_type":
            return "must be a table."
        case _:
            return f"{error['msg']}."

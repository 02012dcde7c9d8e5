"""What the status and error codes of devices mean. Each maker's codes are one file in this folder."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from pvsentry.errors import InputError, suggest

CodeChannel = Literal["error_code", "status_code"]
_FOLDER = Path(__file__).parent


def _check_maker(name: str) -> str:
    makers = [path.stem for path in _FOLDER.glob("*.toml")]
    if name not in makers:
        raise InputError(f"no codes of '{name}' come with pvsentry. {suggest(name, makers)}")
    return name


Maker = Annotated[str, AfterValidator(_check_maker)]


def meaning(maker: str, code: int, channel: CodeChannel = "error_code") -> str | None:
    """Return what a maker's code means. Where each bit is an error, all that are set are named."""
    numbered, bits = _codes(maker, channel), _codes(maker, f"{channel}_bits")
    named = [text for bit, text in bits.items() if code > 0 and code >> bit & 1]
    return numbered.get(code) or ", ".join(dict.fromkeys(named)) or None


@cache
def _codes(maker: str, section: str) -> dict[int, str]:
    return {int(key, 0): text for key, text in _file(maker).get(section, {}).items()}


@cache
def _file(maker: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / f"{maker}.toml").read_text("utf-8"))

"""What the name of a series says, by the words of `vocabulary.toml` and `layouts.toml`."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

from pvsentry.units import convertible, unit_in

FLOWS = {"power", "energy", None}
"""The quantities of a series that may be a flow of energy. None is a name that states none."""

_CASE_CHANGE = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)|(?<=\d)(?=\D)"
)
_RESPELT = (
    (r"__\d+$", ""),  # a database's own column number
    (r"(?i)kilo ?watts?", "kW"),
    (r"(?i)mega ?watts?", "MW"),
    (r"(?i)(?<![a-z])([km]?)w[·⋅*./ -]?(?:hours?|hrs?|hs|h)(?![^\W\d_])", r" \1wh "),
    (r"kW(h?)", r" kw\1"),
    (r"KW(h?)", r" kw\1"),
    (r"MW(h?)", r" mw\1"),
    (r"(?i)квт[·⋅*./ -]?(ч|год)\w*", " kwh "),
    (r"(?i)квт", " kw "),
    (r"(?i)\bвт\b", " w "),
    (r"SoC", "soc"),
    (r"(?<![^\W_])A\+|\+A(?![^\W_])", " a plus "),
    (r"(?<![^\W_])A[-−](?![^\W_])|(?<![^\W_])[-−]A(?![^\W_])", " a minus "),
)
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "ı": "i", "ß": "ss", "đ": "d", "ς": "σ"})
_UNIT_WORDS = {"kw": "kW", "mw": "MW", "w": "W", "kwh": "kWh", "mwh": "MWh", "wh": "Wh"}
_UNIT_WORDS |= {"watt": "W", "watts": "W", "enwh": "Wh"}
_BY_UNIT = {
    "W/m2": "irradiance",
    "Wh": "energy",
    "W": "power",
    "V": "voltage",
    "A": "current",
    "Hz": "frequency",
    "degC": "temperature",
    "m/s": "wind_speed",
    "lx": "illuminance",
}
_OTHER_UNIT = re.compile(
    r"[€$£¥]|wh ?/|w ?/ ?k?wp|[\[(](h|s|min|kg|t|k?ω|k?ohm)[\])]", re.IGNORECASE
)
_MULTIPLE = re.compile(r"万|萬|[\[(（][x×*]? ?(0[.,]0*1|10+) ?[kM]?Wh?[\])）]")
_BRACKETS = re.compile(r"[\[(（][^\[\]()（）]{1,12}[\])）]")
_LAST_NUMBER = re.compile(
    r"\b(?:volt\w*|current|amps?|power|watt|\w*leistung|\w*spannung|\w*strom) "
    r"(\d\d?|[b-h]|(?<!current )a)(?: state)?$"
)
_WORD = re.compile(r"[^\W\d]{2,}|20[0-3]\d")
_LEAST_SERIAL_PIECES = 4


@dataclass(frozen=True)
class Meaning:
    """What a name suggests.

    Attributes:
        quantity: One of the vocabulary's; None if it states none, and "other" if it is of no use.
        multiple: How many of its unit it counts in, as in `(0.1kWh)`.
        role: "pv", a "part" of that, another of the vocabulary's roles, or None.
        marks: The vocabulary's roles, markers and sorts of device that it has words for.
        device: The numbers, serial numbers and unknown words, which tell devices apart.
        label: The unknown words of the name itself.
        input: The number of its DC input, and `input_word` what that is called, such as "mppt".
        pattern: The remaining words, which the same series of another device would share.
        text: The whole name as plain words.
    """

    quantity: str | None
    unit: str | None
    multiple: float
    role: str | None
    marks: frozenset[str]
    device: tuple[str, ...]
    label: tuple[str, ...]
    input: str | None
    input_word: str
    pattern: str
    text: str

    @property
    def is_dc(self) -> bool:
        """Whether it is on the side of the modules."""
        return "dc" in self.marks and "ac" not in self.marks

    @property
    def stem(self) -> tuple[str, ...]:
        """The words of `device`, without its numbers. A year counts no devices, and is a word."""
        return tuple(filter(_WORD.fullmatch, self.device))

    def has(self, *marks: str) -> bool:
        """Return whether it has any of these marks."""
        return not self.marks.isdisjoint(marks)


def _plain(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", decomposed))


def _pattern(words: str) -> str:
    return (
        "|".join(_plain(words).translate(_LETTERS).split()).replace("*", r"\w*").replace("_", " ")
    )


_TABLES, _LAYOUTS = (
    tomllib.loads((files(__package__) / name).read_text("utf-8"))
    for name in ("vocabulary.toml", "layouts.toml")
)
_ENGLISH = {_plain(p): word for word, some in _TABLES.pop("phrases").items() for p in some.split()}
_PHRASE = "|".join(map(re.escape, sorted(_ENGLISH, key=len, reverse=True)))
_WORDS = {name: _pattern(words) for table in _TABLES.values() for name, words in table.items()}
_INPUT = rf"(?!solar)({_WORDS['dc']}|channel|ch) (\d{{1,3}}(?: \d\d?\b)?|[a-h](?= \w))"
_KNOWN = tuple(name for name in _WORDS if name not in {*_TABLES["devices"], "home", "no_sensor"})


@cache
def _compiled(*lists: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(_WORDS.get(name, name) for name in lists)})\b")


def _has(text: str, *lists: str) -> bool:
    return any(_compiled(name).search(text) for name in lists)


@lru_cache(maxsize=8192)
def spelt_out(name: str) -> str:
    """Return a name as lower-case words, so that `Sys1Vdc` is `sys 1 voltage dc`."""
    text = re.sub(_PHRASE, lambda found: f" {_ENGLISH[found[0]]} ", _plain(name[:200]))
    for old, new in _RESPELT:
        text = re.sub(old, new, text)
    text = _CASE_CHANGE.sub(" ", text).lower().translate(_LETTERS)
    text = " ".join(re.findall(r"[^\W_]+", text))
    for renamings in _LAYOUTS.values():
        for old, new in renamings.items():
            text = _compiled(old).sub(new, text).strip()
    return " ".join(text.split())


def names_a_quantity(heading: str) -> bool:
    """Return whether a cell is the name of a measurement, rather than a unit or a title."""
    if not any(map(str.isalpha, heading)) or len(heading) > 200:
        return False
    text = spelt_out(heading)
    bare_unit = len(text.split()) < 3 and unit_in(heading, whole=True) == heading.strip("[]() ")
    return not bare_unit and _has(text, *_TABLES["quantities"], "made", "load")


@lru_cache(maxsize=8192)
def meaning_of(name: str, unit: str | None = None, device: str = "", context: str = "") -> Meaning:
    """Interpret a name, with its stated unit, its device's name and any headings above it."""
    serials: list[str] = []
    bare = _BRACKETS.sub(lambda found: " " if unit_in(found[0]) else found[0], name)
    text, owner = (
        spelt_out(_without_serials(one, serials)) for one in (_MULTIPLE.sub(" ", bare), device)
    )
    above = f"{owner} {spelt_out(context)}"
    multiple = _MULTIPLE.search(name)
    quantity, unit = _quantity(name, text, unit or unit_in(name))
    marks = _marks(text)
    # The device, or a heading that spans columns, speaks where the name itself does not.
    marks |= _marks(owner) & {"inverter", "maker", "place", "total", "station"}
    marks |= _marks(above) & {"meter"}
    if not marks & _TABLES["roles"].keys():
        marks |= _marks(above) & {"battery", "load", "solar"}
        marks |= _marks(owner) & _TABLES["roles"].keys()
    if not marks & {"ac", "dc"}:
        marks |= _marks(owner) & {"ac", "dc"}
    if _is_of_no_use(quantity, unit, name, text) or _has(owner, "forecast", "appliance"):
        quantity = "other"
    rest, word, number = _without_input(f"{owner} | {text}", marks)
    own, theirs = (_unknown(part) for part in reversed(rest.split("|")))
    words = _compiled("phase").sub("phase", rest.partition("|")[2]).split()
    return Meaning(
        quantity,
        unit,
        float((multiple[1] or "1e4").replace(",", ".")) if multiple else 1,
        _role(marks),
        frozenset(marks),
        (*theirs, *own, *serials),
        tuple(one for one in own if one.isalpha() and len(one) > 1),
        number,
        word,
        " ".join(one for one in words if one not in own),
        text,
    )


def _without_serials(text: str, serials: list[str]) -> str:
    """Move serial numbers from a text to a list, since words would be seen in their pieces."""

    def moved(found: re.Match[str]) -> str:
        pieces = _CASE_CHANGE.sub(" ", found[0]).lower().split()
        digits = sum(map(str.isdigit, pieces))
        worded = any(len(piece) > 2 and _has(piece, *_WORDS) for piece in pieces)
        if len(pieces) < _LEAST_SERIAL_PIECES or not digits or worded:
            return found[0]
        serials.append(found[0])
        return " "

    return re.sub(r"[A-Za-z0-9]{8,40}", moved, text)


def _marks(text: str) -> set[str]:
    names = (*_TABLES["roles"], *_TABLES["markers"], *_TABLES["devices"])
    return {name for name in names if _has(text, name)} if text.strip() else set()


def _quantity(name: str, text: str, unit: str | None) -> tuple[str | None, str | None]:
    """Return the quantity and the unit, which may be a mere word of the name."""
    by_unit = [quantity for base, quantity in _BY_UNIT.items() if convertible(unit, base)]
    # In a path like power.solar.voltage, the last part names the quantity.
    parts = (spelt_out(name.rpartition(".")[2]), text)
    by_word = (one for part in parts for one in _TABLES["quantities"] if _has(part, one))
    quantity = by_unit[0] if by_unit else next(by_word, None)
    if unit or quantity not in FLOWS:
        return quantity, unit
    spelt = re.sub("watt ?hours?", "wh", spelt_out(name)).split()
    unit = next((_UNIT_WORDS[word] for word in reversed(spelt) if word in _UNIT_WORDS), None)
    return quantity if not unit else "energy" if unit.endswith("h") else "power", unit


def _is_of_no_use(quantity: str | None, unit: str | None, name: str, text: str) -> bool:
    if quantity == "state_of_charge":
        return _has(text, "extreme", "limit", "forecast", "appliance")
    if quantity == "irradiance" and _has(text, "direct|normal"):
        return True
    # The highest reading of a counter in each period is how dashboards export it.
    lists = ["forecast", "appliance", "other", *["extreme"] * (quantity != "energy")]
    lists += ["no_sensor"] * (quantity not in {"power", "energy"})
    lists += ["reference"] * (quantity == "temperature")
    misfit = quantity in FLOWS and unit and not (convertible(unit, "W") or convertible(unit, "Wh"))
    return bool(_OTHER_UNIT.search(name) or _has(text, *lists)) or bool(
        misfit and not _has(text, "limit")
    )


def _without_input(text: str, marks: set[str]) -> tuple[str, str, str | None]:
    """Return a name without the number of its DC input, the word for that input, and the number."""
    if "ac" in marks or not marks & {"dc", "inverter", "maker"}:
        return text, "", None
    if found := _compiled(_INPUT).findall(text):
        marks.add("dc")
        words, numbers = zip(*found, strict=True)
        number = "-".join(one.lstrip("0") or "0" for one in " ".join(numbers).split())
        return _compiled(_INPUT).sub("input", text), " ".join(words), number
    if "dc" in marks and (last := _LAST_NUMBER.search(text)):
        return text[: last.start(1)] + text[last.end(1) :], "", last[1]
    return text, "", None


def _unknown(text: str) -> list[str]:
    """Return the words and numbers that the vocabulary does not explain, and a device's letter."""
    lettered = rf"(?:{_WORDS['inverter']}) [a-h]|(?<!phase )(?<!current )[a-d]$"
    letters = [found[0][-1] for found in _compiled(lettered).finditer(text.strip())]
    kept = {
        word for found in _compiled("maker", "place").finditer(text) for word in found[0].split()
    }
    known = {
        position
        for name in _KNOWN
        for found in _compiled(name).finditer(text)
        for position in range(*found.span())
    }
    words = re.finditer(r"\S+", text)
    return [*(one[0] for one in words if one.start() not in known or one[0] in kept), *letters]


def _role(marks: set[str]) -> str | None:
    if "solar" in marks and not marks & {"import", "discharge"}:
        # "PV to house" is a part of the output, and "PV house" is the output of that roof.
        going = marks & {"self", "export", "charge", "load"}
        if going or ("towards" in marks and marks & {"home", "battery", "grid"}):
            return "part"
    if "towards" in marks and "battery" in marks and not marks & {"load", "home", "export"}:
        return "charge"
    others = ("self", "export", "import", "discharge", "charge", "battery", "load")
    if role := next((role for role in others if role in marks), None):
        return role
    if marks & {"solar", "made"}:
        return "pv"
    return "load" if "home" in marks else "grid" if "grid" in marks else None

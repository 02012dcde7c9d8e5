"""What a column's heading says, in the words of the usual portals, loggers and languages."""

import re
import unicodedata
from dataclasses import dataclass, replace

from pvsentry.units import convertible, unit_in

_CASE_CHANGE = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)|(?<=\d)(?=\D)"
)
_SYMBOLS = {
    "p": "power",
    "w": "power",
    "e": "energy",
    "u": "voltage",
    "v": "voltage",
    "i": "current",
}
_UNIT_WORDS = {"kw": "kW", "mw": "MW", "w": "W", "kwh": "kWh", "mwh": "MWh", "wh": "Wh"}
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
# The first that fits names the quantity.
_BY_WORD = {
    "temperature": r"t[e]?mp\w*|t ?(air|amb|mod|cell)\w*|\w+temperatur",
    "irradiance": r"irr\w*|poa|ghi|gti|\w*strahlung|radia\w+|irragg\w+|pyrano\w*"
    r"|wm 2|plane of array|global horizontal",
    "relative_humidity": r"rh|\w*humid\w*|\w*feuchte\w*|umidita|humedad",
    "wind_speed": r"wind\w*|ws|vento|viento",
    "precipitation": r"rain\w*|precip\w*|niederschlag|pioggia|lluvia",
    "snow_depth": r"snow depth|schneehohe",
    "illuminance": r"illuminance|lux",
    "state_of_charge": r"soc|state of charge|battery percent\w*",
    "vibration": r"vibration",
    "strain": r"strain",
    "tilt_x": r"tilt x",
    "tilt_y": r"tilt y",
    "frequency": r"freq\w*|frecuencia|hz|fac|\w+frequenz",
    "energy": r"\w*energ\w+|yield|\w*ertrag|[km]?wh|e ?(total|day|today|tag)|opbrengst",
    "power": r"power|pwr|\w*leistung|pot[e]n[zc]i?a|puissance|vermogen|watts?|[km]?w",
    "voltage": r"vol|volt\w*|\w*spannung|tens\w*|spanning",
    "current": r"current|curr|amps?|\w*strom|corr|corr[i]?ente|courant|stroom",
    "error_code": r"(error|fault|fehler|alarm)( ?code)?|errore|erreur",
}
_NOT_READ = (
    r"react\w+|blind\w*|schein\w*|apparent|k?var?h?|va rac|cos|pf\w*|factor"
    r"|std|(?<!\d )min|minimum|max\w*|gust"
    r"|consum\w+|verbrauch|bezug|purchas\w+|import\w*|(dis)?charged|feed in|export\w*|wh in|self"
    r"|clear\w*|expected|forecast|anticipated|rated|nominal|installed|capacity|specific|ratio"
    r"|dni|dhi|gni|direct|diffuse|normal|w?dir|direction|logger|das|cjc|isolation|insulation|mv|bus"
)
_DC = r"dc|pv|string|str|mppt?|fotov\w*|cb|combiner|array|input|solar"
_AC = r"ac|grid|griglia|rete|netz\w*|red|reseau|output|phs|phase|l [123]"
_COMMON = (
    r"active|real|wirk|total|tot|sum|avg|average|mean|now|of|di|de"
    r"|produc\w+|generat\w+|[av]$"
)
_INVERTER = r"(?:inverter|inv|wr|sys|system|wechselrichter|inversor|onduleur) (\d{1,4})"
_INPUT = r"(?:string|str|mppt?|pv|cb|combiner|fotov|input|dc|channel|ch) (\d{1,3}|[a-h](?= ))"


@dataclass(frozen=True)
class Meaning:
    """What a heading seems to hold.

    `device` is the number in the heading of its inverter or weather station, and `input` that of
    its DC input. `doubt` is what had to be assumed, and `label` the words that mean nothing here.
    """

    kind: str
    channel: str
    unit: str | None
    device: str | None = None
    input: str | None = None
    doubt: str | None = None
    daily: bool = False
    label: str = ""


def spelt_out(heading: str) -> str:
    """Return a heading as lower-case words, so that `Sys1Vdc` is `sys 1 voltage dc`."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", heading[:200]) if not unicodedata.combining(c)
    )
    plain = re.sub(r"__\d+$", "", plain).replace("kW", "kw")  # a database's own column number
    text = " ".join(re.split(r"[\W_]+", _CASE_CHANGE.sub(" ", plain).lower())).strip()
    return re.sub(r"\b([pweuvi]) ?(ac|dc|pv)\b", lambda m: f"{_SYMBOLS[m[1]]} {m[2]}", text)


def _has(pattern: str, text: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", text) is not None


def _number(pattern: str, text: str) -> str | None:
    found = re.search(rf"\b{pattern}\b", text)
    return found[1].lstrip("0") or "0" if found else None


def names_a_quantity(heading: str) -> bool:
    """Say whether a cell is the name of a measurement, rather than a unit or a title."""
    text = spelt_out(heading)
    bare_unit = len(text.split()) < 3 and unit_in(heading, whole=True) == heading.strip("[]() ")
    return not bare_unit and any(_has(pattern, text) for pattern in _BY_WORD.values())


def meaning_of(heading: str, groups: str, unit: str | None) -> Meaning | None:
    """Interpret a column's name, the headings above it and its stated unit."""
    text = spelt_out(heading)
    by_unit = next((name for base, name in _BY_UNIT.items() if convertible(unit, base)), None)
    quantity = by_unit or next(
        (name for name, words in _BY_WORD.items() if _has(words, text)), None
    )
    if quantity is None or _has(_NOT_READ, text):
        return None
    place = f"{text} | {spelt_out(groups)}"
    if quantity in {"power", "energy", "voltage", "current", "frequency", "error_code"}:
        worded = (_UNIT_WORDS[word] for word in text.split() if word in _UNIT_WORDS)
        unit = unit or (next(worded, None) if quantity in {"power", "energy"} else None)
        meaning = _electrical(quantity, text, place, unit)
        return replace(meaning, label=_label(text)) if meaning else None
    if quantity == "temperature":
        return _temperature(text, place, unit)
    if quantity == "state_of_charge":
        return Meaning("battery", quantity, unit)
    if quantity in {"vibration", "strain", "tilt_x", "tilt_y"}:
        return Meaning("structure", quantity, unit)
    station = _number(r"(?:station|met) (\d{1,3})", place)
    if quantity != "irradiance":
        return Meaning("weather", quantity, unit, station)
    if _has(r"poa|gti|plane|tilted|inclin\w+|modul\w*", text):
        return Meaning("weather", "poa_global", unit, station)
    if _has(r"ghi|global\w*|horizontal\w*", text):
        return Meaning("weather", "ghi", unit, station)
    doubt = 'taken to be in the plane of the modules; if it is horizontal, write "ghi"'
    return Meaning("weather", "poa_global", unit, station, doubt=doubt)


def _label(text: str) -> str:
    rest = re.sub(rf"\b(?:{_INPUT})\b", " ", text + " ")
    for pattern in (*_BY_WORD.values(), _DC, _AC, _COMMON):
        rest = re.sub(rf"\b(?:{pattern})\b", " ", rest)
    return "-".join(rest.split())


def _temperature(text: str, place: str, unit: str | None) -> Meaning | None:
    station = _number(r"(?:station|met) (\d{1,3})", place)
    if _has(r"batt\w*", text):
        return Meaning("battery", "temp_battery", unit)
    if _has(r"t?amb\w*|t?air|outdoor|outside|aussen\w*|umgebung\w*|luft\w*", text):
        return Meaning("weather", "temp_air", unit, station)
    if _has(r"ref\w*|sensor|cmp", text):
        return None
    if _has(r"t?mod\w*|t?cell|bom|back|pv", text):
        return Meaning("weather", "temp_module", unit, station)
    inverter = _number(_INVERTER, place)
    if inverter or _has(r"inv\w*|heat ?sink|internal|cabinet|radiator", text):
        return Meaning("inverter", "temp_inverter", unit, inverter)
    return Meaning("", "temperature", unit, station)


def _electrical(quantity: str, text: str, place: str, unit: str | None) -> Meaning | None:
    if _has(r"batt\w*", text):
        return (
            Meaning("battery", f"dc_{quantity}", unit)
            if quantity in {"voltage", "current"}
            else None
        )
    if _has("load", text):
        return (
            Meaning("controller", f"load_{quantity}", unit)
            if quantity in {"voltage", "current"}
            else None
        )
    kind = "meter" if _has(r"meter|zahler|contatore", place) else "inverter"
    device = _number(_INVERTER, place)
    if quantity == "energy":
        daily = _has(r"daily|day|today|tag\w*|oggi|hoy|jour", text)
        return Meaning(kind, "energy_total", unit, device, daily=daily)
    if quantity in {"frequency", "error_code"}:
        return Meaning(kind, quantity, unit, device)
    if quantity == "power" and _has(r"limit\w*|setpoint|\w*begrenzung", text):
        return Meaning("inverter", "power_limit", unit, device)
    if _has(_DC, text) and not _has("ac", text):
        numbered = _number(_INPUT, text + " ") or _number(
            r"(?:voltage|current|power) (\d{1,2})", text
        )
        return Meaning("inverter", f"dc_{quantity}", unit, device, numbered)
    if _has(r"phs|phase|l [123]|ac [123]", text) and quantity != "voltage":
        return None
    doubt = None if quantity == "power" or _has(_AC, text) else "taken to be on the AC side"
    return Meaning(kind, f"ac_{quantity}", unit, device, doubt=doubt)

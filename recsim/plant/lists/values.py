"""Headings, units and cells as people type them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from recsim._errors import RecsimError
from recsim._text import closest, fold, listing, parse_boolean, parse_number, quote, show, squeeze, tidy
from recsim.fitting.records.dates import Date
from recsim.plant.fields import YEAR, Field, FieldKind
from recsim.plant.study import names_in
from recsim.workbook.values import ErrorValue, Scalar

_HOURS = {
    word: hours
    for hours, words in (
        (1 / 3600, "s sec second"),
        (1 / 60, "min minute"),
        (1.0, "h hr hour"),
        (1000.0, "kh"),
        (24.0, "d day"),
        (168.0, "w wk week"),
        (YEAR / 12, "mo mth month"),
        (YEAR, "y yr year a annum"),
    )
    for word in words.split()
}
_RATES = {"fit": 1e-9, "fits": 1e-9, "fpmh": 1e-6}
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "mill": 1e6, "billion": 1e9}
_POWERS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_BRACKETS = str.maketrans("（）［］{}", "()[]()")
_NOTHING = frozenset(("", "-", "--", "–", "—", "n/a", "na", "n.a.", "none", "(none)", "null", "nan"))
_WORDS = {
    "Exponential": ("exp", "expo", "constantrate"),
    "Weibull": ("wei", "weib", "weibull2p", "2pweibull"),
    "Lognormal": ("logn", "lognorm"),
    "Fixed": ("constant", "deterministic"),
    "running": ("duty", "active", "run", "operating"),
    "standby": ("spare", "backup"),
    "real": ("continuous",),
    "integer": ("int", "whole"),
}
_PLAIN_SHARE = re.compile(r"fraction|share|ratio|prob|p\.?u|0 ?(-|to|\.\.) ?1|[(\[]-[)\]]", re.I)
_THOUSANDS = re.compile(r"\bk ?([€$£]|[a-z]{3}\b)|[€$£] ?k\b|thousand|000", re.I)
_CLOCK = re.compile(r"(\d+)[:h]([0-5]\d)(?::([0-5]\d))?")


class Bad(Exception):
    """What is wrong with a cell, as advice."""


class Percent(float):
    """The number in a cell that shows it with a % sign."""


class Clock(float):
    """The number in a cell that shows hours and minutes. Excel counts it in days."""


class Heading(NamedTuple):
    """`scale` turns the column's numbers into hours, rates per hour or shares. It is None if the unit is unknown."""

    field: Field
    rank: int  # 0 for the field's own heading, and then by the order of its synonyms
    scale: float | None = 1.0
    has_unit: bool = False
    remark: str = ""  # a warning of a unit that is not converted


@lru_cache(maxsize=16)
def _spellings(fields: tuple[Field, ...]) -> dict[str, tuple[Field, int]]:
    ranked = [(word, f, rank) for f in fields for rank, word in enumerate([f.heading, *f.synonyms.split(", ")]) if word]
    return {_key(word): (f, rank) for word, f, rank in sorted(ranked, key=lambda each: -each[2])}


def _key(text: str) -> str:
    return re.sub(r"[.*#]", "", squeeze(text))


def heading_of(text: Scalar, fields: tuple[Field, ...]) -> Heading | None:
    """`MTBF`, `MTBF (years)`, `mtbf_h` or `Failure rate per 1e6 h`."""
    if not isinstance(text, str) or len(text := tidy(text).translate(_BRACKETS)) > 80:
        return None
    known = _spellings(fields)
    if found := known.get(_key(text)):
        return Heading(*found, _RATES.get(_key(text), 1.0), _key(text) in _RATES)
    for cut in reversed(list(re.finditer(r"[ _,(\[/%]", text))):
        if found := known.get(_key(text[: cut.start()].rstrip(" ,"))):
            rest = text[cut.start() :].strip(" _,:")
            scale = scale_of(rest, found[0].kind)
            if scale or rest[0] in "([":
                is_measured = found[0].kind in (FieldKind.HOURS, FieldKind.RATE)
                remark = "" if scale else _unconverted(found[0], rest)
                return Heading(*found, scale or (None if is_measured else 1.0), scale is not None, remark)
    return None


def _unconverted(field: Field, unit: str) -> str:
    if field.kind is FieldKind.SHARE and not _PLAIN_SHARE.search(unit):
        return "That unit is not converted. The number is read as a share, so that 1 is 100%."
    if re.search("cost|Value of", field.heading, re.I) and not _THOUSANDS.search(unit):
        return "That unit is not converted. Costs are in k€, as Value of an hour and Crew cost are unless you set them."
    return ""


def scale_of(unit: str, kind: FieldKind) -> float | None:
    unit = re.sub(r"^in |\b(operating|running) ", "", tidy(re.sub(r"[()\[\]_]", " ", fold(unit)))).rstrip(".")
    if kind is FieldKind.SHARE:
        return 0.01 if unit in ("%", "percent", "pct") else None
    if kind is FieldKind.RATE:
        return _RATES.get(unit) or _rate(unit)
    return _hours(unit) if kind in (FieldKind.HOURS, FieldKind.HOUR_OF_DAY) else None


def _multiple(text: str) -> float | None:
    """`1e6`, `10^6`, `10⁶` or `million`."""
    text = re.sub(r"^[x×*] ?", "", text.strip())
    power = re.fullmatch(r"(?:10\^|10\*\*|e|10(?=[-⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))([-+⁻]?[0-9⁰¹²³⁴⁵⁶⁷⁸⁹]{1,2})", text)
    if power:
        return 10.0 ** int(power[1].translate(_POWERS))
    return _MULTIPLES.get(text) or parse_number(text, whole=True) if text else 1.0


def _hours(unit: str) -> float | None:
    unit = re.sub("^hh? ?:mm(:ss)?$", "h", unit)
    match = re.fullmatch(r"(.*?)([a-z]+)", unit)
    hours = match and (_HOURS.get(match[2]) or _HOURS.get(match[2].removesuffix("s")))
    times = match and hours and _multiple(match[1])
    return times * hours if times and hours else None


def _rate(unit: str) -> float | None:
    unit = re.sub(r"^(failures?|f)\b ?", "", re.sub(r"([a-z]+) ?\^?(-1|⁻¹)$", r"/\1", unit))
    match = re.fullmatch(r"(.*?)(?:per |/)(.+)", unit)
    times, hours = (_multiple(match[1]), _hours(match[2].strip())) if match else (None, None)
    return times / hours if times and hours else None


def decimal_mark(texts: Iterable[str], usual: str | None) -> str | None:
    """The mark that the numbers among these texts show, which settles `1,500`."""
    plain = (re.fullmatch(r"(?:0([.,])\d+|\d*([.,])(?:\d\d?|\d{4,}))(?:[eE][-+]?\d+)? ?%?", text) for text in texts)
    marks = {match[1] or match[2] for match in plain if match}
    return marks.pop() if len(marks) == 1 else None if marks else usual


def parse(field: Field, raw: Scalar, scale: float, decimal: str | None) -> Any:
    """None for an empty cell. A text in a column that may hold a decision's name is given as it is."""
    if isinstance(raw, ErrorValue):
        raise Bad("Mend the formula, or type a value.")
    text = show(raw)
    if fold(text) in _NOTHING and (field.kind is not FieldKind.TEXT or field.heading != "Component" or not text):
        return None
    if field.kind is FieldKind.TEXT:
        return text
    if field.kind is FieldKind.NAMES:
        return "; ".join(names_in(text)) or None
    if field.kind is FieldKind.CHOICE:
        return _choice(text, field.choices)
    if isinstance(raw, Date) and raw >= 1:
        raise Bad("The cell holds a date. Type a number.")
    if isinstance(raw, Clock | Date) and field.kind in (FieldKind.HOURS, FieldKind.HOUR_OF_DAY):
        raw, scale = round(24 * raw, 9), 1.0
    elif isinstance(raw, Clock) and raw:
        raise Bad("The cell holds a time. Type a number, and give the cell the format General.")
    number: float | None
    if isinstance(raw, float):
        number = float(raw) if isinstance(raw, Percent) else raw * scale
    elif (number := _number(field, text, scale, decimal)) is None and field.decidable and not isinstance(raw, bool):
        return None if field.heading == "Needed" and fold(text) == "all" else text
    if number is None or not is_within(field, number):
        raise Bad(f"Type {wanted(field)}.")
    return float(f"{number:.15g}") if scale != 1 else number


def _choice(text: str, choices: Sequence[str]) -> str:
    if "yes" in choices and (truth := parse_boolean(text)) is not None:
        return "yes" if truth else "no"
    for choice in choices:
        if squeeze(text) in (choice.lower(), *_WORDS.get(choice, ())):
            return choice
    near = closest(text, choices) if len(choices) > 2 else None
    raise Bad((f"Did you mean {quote(near)}? " if near else "") + f"Use {listing(choices)}.")


def _number(field: Field, text: str, scale: float, decimal: str | None) -> float | None:
    """It may bring its own unit, as in `3 days`."""
    if field.kind in (FieldKind.HOURS, FieldKind.HOUR_OF_DAY) and (clock := _CLOCK.fullmatch(text)):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    if (match := re.fullmatch(r"(.*?[\d.]) ?([a-df-z/].*)", text, re.I)) and (own := scale_of(match[2], field.kind)):
        text, scale = match[1], own
    try:
        number = parse_number(text, decimal=decimal, whole=field.kind is FieldKind.WHOLE and decimal is None)
    except RecsimError as error:
        raise Bad(error.message.removeprefix(f"'{text}' ").replace("could", "It could", 1)) from None
    if number is not None and text.endswith("%"):
        return number if field.kind in (FieldKind.SHARE, FieldKind.NUMBER) else None
    return None if number is None else number * scale


def is_within(field: Field, number: float) -> bool:
    is_whole = field.kind is not FieldKind.WHOLE or number % 1 == 0
    return is_whole and field.low <= number <= field.high and not (field.above and number == field.low)


def wanted(field: Field) -> str:
    if field.kind is FieldKind.SHARE:
        return f"a share {'above' if field.above else 'from'} 0 to {field.high:.0%}, such as 50% or 0.5"
    what = {
        FieldKind.HOURS: "a number of hours",
        FieldKind.WHOLE: "a whole number",
        FieldKind.HOUR_OF_DAY: "an hour of the day",
    }
    low = f" {'above' if field.above else 'from'} {field.low:g}" if field.low >= 0 else ""
    high = f" to {field.high:g}" if field.high < 1e9 else ""
    return what.get(field.kind, "a number") + low + high + ", or the name of a decision" * field.decidable

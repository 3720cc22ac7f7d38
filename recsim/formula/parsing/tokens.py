"""Cut a formula into tokens. A reference, with its sheet, is one token."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from recsim.formula.parsing.syntax import Constant, Expr, External, Name, Reference, TableReference
from recsim.workbook.address import MAX_COLUMN, MAX_ROW, column_number
from recsim.workbook.values import ErrorValue

_WORD = r"(?:'(?:[^']|'')*'|\[(?:'.|[^\[\]]|\[(?:'.|[^\]])*\])*\]|[\w.$:!\\])+"
_PIECE = re.compile(rf'"(?:[^"]|"")*"|\{{(?:"[^"]*"|[^}}])*\}}|#[A-Z/0]+[!?]?|{_WORD}\(?|.', re.S)


class FormulaSyntaxError(ValueError):
    """The text is no formula."""


class Token(NamedTuple):
    kind: str  # "operand", "function" (with its opening parenthesis), "end", or the operator itself
    text: str
    spaced: bool  # a space before it may be the intersection operator
    operand: Expr | None = None


_LETTER = r"[^\x00-\x40\[\]^`{-\x7f\s]"
_INNER = r"[^\x00-\x2d/:->@\[\]^`{-\x7f\s]"
_SHEET = rf"{_INNER}+"
_END = rf"(?!{_INNER}|[(\[!])"
_COLUMN, _ROW = r"(\$?)([A-Za-z]{1,3})", r"(\$?)([0-9]{1,7})"
_BRACKETS = r"\[(?:'.|[^\[\]']|\[(?:'.|[^\[\]'])*+\])*+\]"

_SPACE = re.compile(r"\s*")
_PREFIX = re.compile(rf"'((?:[^']|'')++)'!|(\[[^\[\]]+\](?:{_SHEET}(?::{_SHEET})?)?|{_SHEET}(?::{_SHEET})?|#REF)!")
_CELLS = re.compile(rf"{_COLUMN}{_ROW}(?::{_COLUMN}{_ROW}{_END}|{_END})")
_COLUMNS = re.compile(rf"{_COLUMN}:{_COLUMN}{_END}")
_ROWS = re.compile(rf"{_ROW}:{_ROW}{_END}")
_OPERATOR = re.compile(r"<=|>=|<>|[-+*/^&=<>%(),;{}:@]")
_OTHER = re.compile(
    r'"(?P<text>(?:[^"]|"")*+)"'
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<error>(?i:#N/A|#DIV/0!|#NAME\?|#GETTING_DATA|#[A-Z]+!))"
    rf"|(?P<name>{_LETTER}{_INNER}*)?(?:(?P<call>\()|(?P<brackets>{_BRACKETS}))?",
    re.DOTALL,
)
_FILE_PREFIXES = re.compile(r"(?:__?xl(?:fn|ws|l|udf|pm|op|eta|nm)\.|_xldudf_)+", re.IGNORECASE)
_TABLE_ITEM = re.compile(r"\[((?:'.|[^\[\]'])*)\]", re.DOTALL)


def tokenize(formula: str) -> list[Token]:
    tokens: list[Token] = []
    at, end = 0, len(formula.rstrip())
    while at < end:
        spaced = formula[at].isspace()
        start = _SPACE.match(formula, at).end() if spaced else at  # type: ignore[union-attr]
        if operator := _OPERATOR.match(formula, start):
            token, at = Token(operator[0], operator[0], spaced), operator.end()
        elif formula[start] == "#" and tokens and tokens[-1].kind in ("operand", ")") and not spaced:
            token, at = Token("#", "#", False), start + 1
        else:
            token, at = _word(formula, start, spaced)
        tokens.append(token)
    return [*tokens, Token("end", "the end", False)]


def _word(formula: str, start: int, spaced: bool) -> tuple[Token, int]:
    match = _OTHER.match(formula, start)
    if match and match["name"] and match["call"]:  # the commonest words, and no reference starts so
        return Token("function", _FILE_PREFIXES.sub("", match["name"]), spaced), match.end()
    if match and match["name"] and match["brackets"]:
        return Token("operand", match[0], spaced, _operand(match, None)), match.end()
    # In `A1:Data!B2` the first cell only looks like the first sheet of a 3-D reference.
    prefix = None if _CELLS.match(formula, start) else _PREFIX.match(formula, start)
    sheet = (prefix[2] or prefix[1].replace("''", "'")) if prefix else None
    at = prefix.end() if prefix else start
    operand: Expr
    if found := _reference(formula, at, sheet):
        operand, at = found
    else:
        match = _OTHER.match(formula, at)
        if not match or match.end() == at or (match["call"] and not match["name"]):
            if sheet == "#REF":
                return Token("operand", "#REF!", spaced, Constant(ErrorValue("#REF!"))), at
            raise FormulaSyntaxError(f"{formula[at : at + 12]!r} was not expected" if at < len(formula) else "it stops")
        at = match.end()
        if match["call"]:
            return Token("function", _FILE_PREFIXES.sub("", match["name"]), spaced), at
        operand = _operand(match, sheet)
    if sheet == "#REF":
        operand = Constant(ErrorValue("#REF!"))
    elif sheet and sheet.startswith("[0]"):  # the workbook itself
        operand = Name(operand.name) if isinstance(operand, Name) else operand
    elif sheet and "[" in sheet:
        operand = External(formula[start:at])
    return Token("operand", formula[start:at], spaced, operand), at


def _reference(formula: str, at: int, sheets: str | None) -> tuple[Reference, int] | None:
    if match := _CELLS.match(formula, at):
        first = match.groups()[:4]
        (lock1, left, lock0, top), (lock3, right, lock2, bottom) = first, match.groups()[4:] if match[6] else first
        edges = int(top), column_number(left), int(bottom), column_number(right)
        relative = not lock0, not lock1, not lock2, not lock3
    elif match := _COLUMNS.match(formula, at):
        edges = 1, column_number(match[2]), MAX_ROW, column_number(match[4])
        relative = False, not match[1], False, not match[3]
    elif match := _ROWS.match(formula, at):
        edges = int(match[2]), 1, int(match[4]), MAX_COLUMN
        relative = not match[1], False, not match[3], False
    else:
        return None
    if min(edges) < 1 or max(edges[0], edges[2]) > MAX_ROW or max(edges[1], edges[3]) > MAX_COLUMN:
        return None  # a name such as ZZZ1
    sheet, _, last = (sheets or "").partition(":")
    return Reference(sheet or None, last or None, edges, relative), match.end()


def _operand(match: re.Match[str], sheet: str | None) -> Expr:
    if match["text"] is not None:
        return Constant(match["text"].replace('""', '"'))
    if match["number"]:
        if float(match["number"]) == float("inf"):
            raise FormulaSyntaxError(f"{match['number']} is too large a number")
        return Constant(float(match["number"]))
    if match["error"]:
        return Constant(ErrorValue(match["error"].upper(), "the formula holds this error"))
    if match["brackets"]:
        return TableReference(match["name"], *_parts_and_columns(match["brackets"][1:-1]))
    name = match["name"]
    if name.upper() in ("TRUE", "FALSE") and not sheet:
        return Constant(name.upper() == "TRUE")
    return Name(_FILE_PREFIXES.sub("", name), sheet, optional=name.lower().startswith("_xlop."))


@lru_cache(maxsize=1024)
def _parts_and_columns(inside: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    this_row = inside.startswith("@")
    inside = inside.removeprefix("@")
    items = _TABLE_ITEM.findall(inside) if inside.lstrip().startswith("[") else [inside] if inside else []
    parts = [item.strip().lower() for item in items if item.lstrip().startswith("#")]
    columns = [re.sub(r"'(.)", r"\1", item) for item in items if not item.lstrip().startswith("#")]
    return ("#this row",) if this_row else tuple(parts), tuple(columns)


def pieces_of(formula: str) -> list[str]:
    """Texts, array constants, references, names and numbers are whole. A function's name has its opening bracket."""
    return _PIECE.findall(formula)

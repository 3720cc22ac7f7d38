"""The zip of XML parts that a workbook is, read within the limits."""

from __future__ import annotations

import io
import posixpath
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from recsim._errors import RecsimError
from recsim.workbook.reading import limits
from recsim.workbook.reading.kinds import RESTORE, damaged, other_archive, too_large

_CHUNK = 1 << 18
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, ValueError, OverflowError, RuntimeError)


class Relationship(NamedTuple):
    id: str
    kind: str  # the last word of its type, which strict and transitional files share
    part: str


class _LocalNames(dict[str, str]):
    """Names without their prefix. Writers choose prefixes freely, and strict files have other namespaces."""

    def __missing__(self, name: str) -> str:
        self[name] = name.rpartition(":")[2]
        return self[name]


class Scanner:
    """Receives a part's elements. Expat calls `opened` and `closed` directly, since a sheet has millions of them.

    A subclass that overrides one must keep `depth` and `texts` as it does. `count` is of the elements that it holds.
    """

    def __init__(self) -> None:
        self.local = _LocalNames()
        self.texts: list[str] = []  # since the last tag
        self.depth = self.count = 0

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.texts.clear()

    def closed(self, name: str) -> None:
        self.depth -= 1
        self.texts.clear()

    def check(self) -> None:
        """Runs after each chunk, before `count` is read."""


class _Tree(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self.builder = TreeBuilder()

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        self.count += 1
        self.builder.start(self.local[name], {self.local[key]: value for key, value in attributes.items()})
        super().opened(name, attributes)

    def closed(self, name: str) -> None:
        self.builder.end(self.local[name]).text = "".join(self.texts)
        super().closed(name)


def part_key(name: str) -> str:
    """Part names compare without regard to case, percent escapes or the kind of slash."""
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def relationships_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", name + ".rels")


def resolve(part: str, target: str) -> str:
    """The part that a link from `part` leads to."""
    return posixpath.normpath(posixpath.join("/", posixpath.dirname(part), target.replace("\\", "/"))).lstrip("/")


class Package:
    def __init__(self, data: bytes, file: str) -> None:
        self.file = file
        self._check_directory(data)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_FAULTS as error:
            raise damaged(file, f"its zip directory cannot be read ({error})") from None
        self.entries = {part_key(entry.filename): entry for entry in self._zip.infolist()}
        self._check_entries(len(data))

    def _check_directory(self, data: bytes) -> None:
        if b"PK\x05\x06" not in data[-66_000:]:
            raise RecsimError(f"{self.file} is truncated: its end is missing, as after a broken download. {RESTORE}")
        if data.count(b"PK\x01\x02") > limits.MAX_PARTS:
            raise too_large(self.file, f"it has over {limits.MAX_PARTS:,} parts")

    def _check_entries(self, packed: int) -> None:
        entries = self._zip.infolist()
        # Sizes can be trusted here: `chunks` stops at the declared size, and the checksum then fails.
        unpacked = sum(entry.file_size for entry in entries)
        if unpacked > min(limits.MAX_UNPACKED_BYTES, max(limits.HARMLESS_BYTES, limits.MAX_PACKING_RATIO * packed)):
            raise too_large(
                self.file,
                f"it unpacks to {unpacked // limits.MEGABYTE:,} MB, and the limit is "
                f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE:,} MB or {limits.MAX_PACKING_RATIO} times its size",
            )
        if any(entry.flag_bits & 1 for entry in entries):
            raise RecsimError(f"{self.file} is a password-protected zip archive. Unpack it and use the workbook in it.")
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise damaged(self.file, "it is packed by a method that workbooks do not use")

    def __contains__(self, part: object) -> bool:
        return part_key(str(part)) in self.entries

    def size(self, part: str) -> int:
        return self._entry(part).file_size

    def _entry(self, part: str) -> zipfile.ZipInfo:
        if part not in self:
            raise damaged(self.file, f"its part {part} is missing")
        return self.entries[part_key(part)]

    def chunks(self, part: str) -> Iterator[bytes]:
        entry = self._entry(part)
        try:
            with self._zip.open(entry) as stream:
                while chunk := stream.read(_CHUNK):
                    yield chunk
        except _ZIP_FAULTS as error:
            raise damaged(self.file, f"its part {part} cannot be unpacked ({error})") from None

    def read(self, part: str) -> bytes:
        return b"".join(self.chunks(part))

    def scan(self, part: str, scanner: Scanner) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = scanner.opened, scanner.closed
        parser.CharacterDataHandler = scanner.texts.append
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        fed = 0
        try:
            for chunk in self.chunks(part):
                parser.Parse(chunk, False)
                fed += len(chunk)
                self._check_xml(part, scanner, fed - parser.CurrentByteIndex)
            parser.Parse(b"", True)
        except (expat.ExpatError, ValueError, LookupError, OverflowError) as error:
            raise damaged(self.file, f"its part {part} cannot be read ({error})") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise too_large(self.file, "it declares an XML document type or entities, which no spreadsheet program writes")

    def _check_xml(self, part: str, scanner: Scanner, unparsed: int) -> None:
        if scanner.depth > limits.MAX_XML_DEPTH:
            raise too_large(self.file, f"{part} nests its XML over {limits.MAX_XML_DEPTH} deep")
        if unparsed + sum(map(len, scanner.texts)) > limits.MAX_XML_TOKEN_BYTES:
            raise too_large(self.file, f"{part} has a text of over {limits.MAX_XML_TOKEN_BYTES // limits.MEGABYTE} MB")
        scanner.check()
        if max(len(scanner.local), scanner.count) > limits.MAX_XML_ELEMENTS:
            raise too_large(self.file, f"{part} has over {limits.MAX_XML_ELEMENTS:,} XML elements")

    def tree(self, part: str) -> Element:
        """A small part, with elements and attributes under their local names."""
        self.scan(part, tree := _Tree())
        return tree.builder.close()

    def relationships(self, part: str) -> list[Relationship]:
        """What a part (or the package, for "") points to inside the file."""
        if relationships_part(part) not in self:
            return []
        found = []
        for link in self.tree(relationships_part(part)):
            if link.get("TargetMode") != "External":
                kind = link.get("Type", "").rpartition("/")[2]
                found.append(Relationship(link.get("Id", ""), kind, resolve(part, link.get("Target", ""))))
        return found

    def related(self, part: str, kind: str) -> list[str]:
        return [link.part for link in self.relationships(part) if link.kind.lower() == kind.lower()]

    def optional(self, part: str, kind: str) -> str | None:
        """The related part of that kind, if it is there. Some writers link to parts that they did not need."""
        return next((found for found in self.related(part, kind) if found in self), None)

    def workbook_part(self) -> str:
        for part in [*self.related("", "officeDocument"), "xl/workbook.xml"]:
            if part in self and not part.lower().endswith(".bin") and not part.startswith(("word/", "ppt/")):
                return part
        raise other_archive(self.file, self, lambda part: next(self.chunks(part), b""))

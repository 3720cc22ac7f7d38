"""A package being edited: its parts, the links between them and their content types."""

from __future__ import annotations

import io
import itertools
import posixpath
import zipfile
from collections.abc import Iterator

from recsim.workbook.reading.package import Package, Scanner, part_key, relationships_part
from recsim.workbook.saving.markup import XmlDocument, XmlElement

CONTENT_TYPES = "[Content_Types].xml"
_NO_LINKS = b'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"/>'
_TRANSITIONAL, _STRICT = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
_FAMILIES = ("spreadsheetml", "drawingml", "officeDocument")


class Draft(Package):
    """Reads as the package would if it were saved now."""

    def __init__(self, data: bytes, file: str) -> None:
        super().__init__(data, file)
        self.original = data
        self._edited: dict[str, bytes | XmlDocument] = {}
        self._names = {key: entry.filename for key, entry in self.entries.items()}
        self.main = self.workbook_part()
        workbook = self.open(self.main).root
        self.strict = workbook.get(f"xmlns:{workbook.prefix}".rstrip(":")).startswith(_STRICT)

    def __contains__(self, part: object) -> bool:
        return part_key(str(part)) in self._names

    def chunks(self, part: str) -> Iterator[bytes]:
        edited = self._edited.get(part_key(part))
        return super().chunks(part) if edited is None else iter([bytes(edited)])

    def open(self, part: str) -> XmlDocument:
        """A part to look at, or to `put` back."""
        self.scan(part, Scanner())
        return XmlDocument(self.read(part))

    def edit(self, part: str) -> XmlElement:
        """The root of a part. Changes to it are saved."""
        document = self._edited.get(part_key(part))
        if not isinstance(document, XmlDocument):
            self.put(part, document := self.open(part))
        return document.root

    def put(self, part: str, content: bytes | XmlDocument) -> None:
        self._names.setdefault(part_key(part), part)
        self._edited[part_key(part)] = content

    def add(self, like: str, content: bytes | XmlDocument, content_type: str) -> str:
        """Add a part under a free name such as `like`, and return that name."""
        stem, extension = posixpath.splitext(like)
        numbered = (f"{stem.rstrip('0123456789')}{number}{extension}" for number in itertools.count(1))
        names = itertools.chain([like], numbered)
        part = next(name for name in names if name not in self and relationships_part(name) not in self)
        self.put(part, content)
        self._forget_type(part)
        self.edit(CONTENT_TYPES).add("Override", PartName=f"/{part}", ContentType=content_type)
        return part

    def remove(self, part: str) -> None:
        for name in (part, relationships_part(part)):
            self._names.pop(part_key(name), None)
            self._edited.pop(part_key(name), None)
            self._forget_type(name)

    def _forget_type(self, part: str) -> None:
        types = self.edit(CONTENT_TYPES)
        types.remove([entry for entry in types.children() if part_key(entry.get("PartName")) == part_key(part)])

    def content_type(self, part: str) -> str:
        types, key = self.tree(CONTENT_TYPES), part_key(part)
        by_name = [entry for entry in types if part_key(entry.get("PartName", "")) == key]
        by_extension = [entry for entry in types if entry.get("Extension", "").lower() == key.rpartition(".")[2]]
        return next((entry.get("ContentType", "") for entry in by_name + by_extension), "")

    def namespace(self, uri: str) -> str:
        """A transitional namespace or link type, as this package spells it."""
        family, _, rest = uri.removeprefix(_TRANSITIONAL).partition("/2006/")
        return f"{_STRICT}{family}/{rest}" if self.strict and family in _FAMILIES else uri

    @property
    def link_namespace(self) -> str:
        return self.namespace(f"{_TRANSITIONAL}officeDocument/2006/relationships")

    def link(self, source: str, kind: str, target: str) -> str:
        """Point from one part to another, and return the link's id."""
        if relationships_part(source) not in self:
            self.put(relationships_part(source), _NO_LINKS)
        links = self.edit(relationships_part(source))
        taken = {link.get("Id") for link in links.children()}
        link_id = next(f"rId{number}" for number in itertools.count(1) if f"rId{number}" not in taken)
        links.add("Relationship", Id=link_id, Type=f"{self.link_namespace}/{kind}", Target=relative(source, target))
        return link_id

    def unlink(self, source: str, kind: str | None = None) -> None:
        """Cut a part's links, or those of one kind, and remove the parts that nothing else leads to."""
        if relationships_part(source) not in self or (kind and not self.related(source, kind)):
            return
        before = self._reachable()
        links = self.edit(relationships_part(source))
        links.remove([link for link in links.children() if not kind or link.get("Type").endswith(f"/{kind}")])
        for part in before - self._reachable():
            self.remove(part)

    def _reachable(self) -> set[str]:
        seen, waiting = set(), ["", self.main]
        while waiting:
            if (part := part_key(waiting.pop())) not in seen:
                seen.add(part)
                waiting += [link.part for link in self.relationships(part)]
        return seen

    def pack(self) -> bytes:
        if not self._edited:
            return self.original
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for key, name in self._names.items():
                # The date is fixed, as in Excel's own files, so that equal content gives an equal file.
                method = self.entries[key].compress_type if key in self.entries else zipfile.ZIP_DEFLATED
                archive.writestr(zipfile.ZipInfo(name), self.read(name), method)
        return buffer.getvalue()


def relative(source: str, target: str) -> str:
    """How a link from `source` spells `target`."""
    return posixpath.relpath(f"/{target}", f"/{posixpath.dirname(source)}")

"""An R data file to rdata's tree of objects."""

import struct
import warnings
from pathlib import Path
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, parse_data
from rdata.parser._xdr import ParserXDR

from cpuekit import limits
from cpuekit.tables.packing import unpacked_blocks

_TEXT, _FLAGS_AND_LENGTH = 9, struct.Struct(">ii")
# R wraps a list as it wraps a vector, when it only changes its attributes.
_ALTREP = {**DEFAULT_ALTREP_MAP, b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"]}


def parse_r_file(path: Path, label: str) -> RData:
    content = b"".join(unpacked_blocks(path, limits.UNPACKED_BYTES, label))
    start = 5 if content.startswith((b"RDX2\n", b"RDX3\n")) else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's ending, and tags that it passes over
        if not content.startswith(b"X\n", start):
            return parse_data(content, altrep_constructor_dict=_ALTREP)
        return _Parser(content, start + 2).parse_all()


class _Parser(ParserXDR):
    """rdata builds an object for every string, which takes nine tenths of its time. Here equal strings share one."""

    def __init__(self, content: bytes, start: int) -> None:
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=_ALTREP)  # type: ignore[arg-type]
        self.content = content
        self.file.seek(start)

    def _parse_vector_value(self, *state: Any) -> list[RObject]:
        items, known = [], dict[bytes, RObject]()
        count, content, place = self.parse_int(), self.content, self.file.tell()
        for _ in range(count):
            is_text = content[place + 3] == _TEXT
            end = place + 8 + max(_FLAGS_AND_LENGTH.unpack_from(content, place)[1], 0) if is_text else place
            written = content[place:end]
            if (item := known.get(written)) is None:
                self.file.seek(place)
                item, end = self.parse_R_object(*state), self.file.tell()
                if is_text and end == place + len(written):
                    known[written] = item
            items.append(item)
            place = end
        self.file.seek(place)
        return items

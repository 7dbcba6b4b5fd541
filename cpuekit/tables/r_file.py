"""An R data file to rdata's tree of objects."""

import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, parse_data
from rdata.parser import RObjectType as Kind

from cpuekit import limits
from cpuekit.tables.packing import unpacked

_FLAGS_AND_LENGTH = struct.Struct(">ii")
_KNOWN = {kind.value for kind in Kind}
_MARKERS = (250, 252)  # the base namespace and an unbound value: fitted models hold them, and rdata knows neither
_IN_BYTECODE = {Kind[name].value for name in ("BCODE", "BCREPREF", "BCREPDEF", "LANG", "LIST", "ATTRLANG", "ATTRLIST")}
# R wraps a list as it wraps a vector, when it only changes its attributes.
_ALTREP = {**DEFAULT_ALTREP_MAP, b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"]}


def parse_r_file(path: Path, label: str) -> RData:
    """Raises NotImplementedError for a kind of object that cannot be parsed."""
    content = unpacked(path, limits.UNPACKED_BYTES, label)
    start = 5 if content.startswith((b"RDX2\n", b"RDX3\n")) else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's ending, and tags that it passes over
        if content.startswith(b"X\n", start):
            # The fast route leans on parts of rdata that are not public. If they change, the public one still works.
            with suppress(ImportError, AttributeError, TypeError):
                return _parse_fast(content, start + 2)
        return parse_data(content, altrep_constructor_dict=_ALTREP)


def _parse_fast(content: bytes, start: int) -> RData:
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
        ) -> RObject:
            if info_int not in _IN_BYTECODE:  # or else its kind has been read already
                kind = content[self.file.tell() + 3]
                if kind in _MARKERS:
                    self.parse_int()
                    return RObject(RObjectInfo(Kind.NIL, False, False, False, 0, 0), None, None)
                if kind not in _KNOWN:
                    raise NotImplementedError(kind)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

        def _parse_vector_value(self, *state: Any) -> list[RObject]:
            """rdata builds an object for every string, which takes nine tenths of its time. Equal ones can share."""
            items = []
            known = dict[bytes, RObject]()
            text = Kind.CHAR.value
            count = self.parse_int()
            place = self.file.tell()
            for _ in range(count):
                is_text = content[place + 3] == text
                end = place + 8 + max(_FLAGS_AND_LENGTH.unpack_from(content, place)[1], 0) if is_text else place
                written = content[place:end]
                if (item := known.get(written)) is None:
                    self.file.seek(place)
                    item = self.parse_R_object(*state)
                    end = self.file.tell()
                    if is_text and end == place + len(written):
                        known[written] = item
                items.append(item)
                place = end
            self.file.seek(place)
            return items

    parser = Parser(content, expand_altrep=True, altrep_constructor_dict=_ALTREP)  # type: ignore[arg-type]
    parser.file.seek(start)
    return parser.parse_all()

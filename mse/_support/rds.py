"""Writes R's S4 objects, which the library rdata lacks, with all that it does write."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rdata.conversion.to_r import ConverterFromPythonToR, build_r_object
from rdata.parser import RObject, RObjectType
from rdata.unparser._unparser import pack_r_object_info
from rdata.unparser._xdr import UnparserXDR

from mse._support.files import replacing

_IS_S4 = 1 << 4  # Among an object's general-purpose bits (R Internals, 1.1.2).
_NULL_SLOT = "\x01NULL\x01"  # The symbol that R keeps in a slot for NULL.


@dataclass(frozen=True)
class S4:
    name: str
    package: str
    slots: dict[str, Any]


@dataclass(frozen=True)
class _ClassName:
    of: S4


class _Converter(ConverterFromPythonToR):
    def convert_to_r_object(self, data: Any) -> RObject:
        if data is None:
            return self.convert_to_r_sym(_NULL_SLOT)
        if isinstance(data, S4):
            slots = self.convert_to_r_attributes(data.slots | {"class": _ClassName(data)})
            return build_r_object(RObjectType.S4, is_object=True, attributes=slots, gp=_IS_S4)
        if isinstance(data, _ClassName):
            name = self.convert_to_r_object(data.of.name).value
            package = self.convert_to_r_attributes({"package": data.of.package})
            return build_r_object(RObjectType.STR, value=name, attributes=package)
        if isinstance(data, np.ndarray) and data.ndim > 1:
            shape = self.convert_to_r_attributes({"dim": np.array(data.shape, dtype=np.int32)})
            values = data.astype(float, copy=False).ravel(order="F")
            return build_r_object(RObjectType.REAL, value=values, attributes=shape)
        return super().convert_to_r_object(data)


class _Unparser(UnparserXDR):
    def unparse_r_object(self, obj: RObject) -> None:
        if obj.info.type != RObjectType.S4:
            super().unparse_r_object(obj)
            return
        assert obj.attributes is not None
        self.unparse_int(pack_r_object_info(obj.info))
        self.unparse_r_object(obj.attributes)


def write_rds(content: S4, path: Path) -> None:
    data = _Converter().convert_to_r_data(content)
    with replacing(path) as scratch, gzip.open(scratch, "wb", compresslevel=1) as file:
        _Unparser(file).unparse_r_data(data)

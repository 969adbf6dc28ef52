"""A message with arrays in it, as one `.npz` file. Writing and reading go an array at a time, so none is held twice.

The file holds the JSON text, and for each type of number one array, in which all those of that type follow one another.
That is far quicker than many small members.
"""

from __future__ import annotations

import json
import math
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from microcosim.agents.wire import from_json, to_json


def write_archive(stream: IO[bytes], content: object, format_: int) -> None:
    pools: dict[str, list[NDArray[Any]]] = {}
    sizes: dict[str, int] = {}

    def stored(array: NDArray[Any]) -> dict[str, str]:
        kind = array.dtype.name
        pools.setdefault(kind, []).append(array)
        sizes[kind] = sizes.get(kind, 0) + array.size
        return {"$": "stored", "key": f"{kind} {sizes[kind] - array.size} {' '.join(map(str, array.shape))}"}

    text = np.frombuffer(json.dumps(to_json(content, stored)).encode(), dtype=np.uint8)
    with zipfile.ZipFile(stream, "w") as archive:
        for name, arrays in {"json": [text], "format": [np.array(format_)], **pools}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_in_a_row(member, arrays)


def _write_in_a_row(member: IO[bytes], arrays: Sequence[NDArray[Any]]) -> None:
    dtype, shape = arrays[0].dtype, (sum(array.size for array in arrays),)
    npy.write_array_header_1_0(member, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    for array in arrays:
        member.write(array.astype(dtype, copy=False).tobytes())


def read_archive(path: Path) -> tuple[Any, bool]:
    """The message, and whether the file states its format."""
    with zipfile.ZipFile(path) as archive, ExitStack() as members:

        @cache
        def pool(kind: str) -> tuple[IO[bytes], np.dtype[Any], int]:
            member = members.enter_context(archive.open(f"{kind}.npy"))
            npy.read_magic(member)
            return member, npy.read_array_header_1_0(member)[2], member.tell()

        def stored(key: str) -> NDArray[Any]:
            kind, start, *sizes = key.split()
            (member, dtype, first_byte), shape = pool(kind), list(map(int, sizes))
            member.seek(first_byte + int(start) * dtype.itemsize)
            return np.frombuffer(member.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape).copy()

        # Reading an array seeks, and `zipfile` then skips the checksum.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        return from_json(json.loads(pool("json")[0].read()), stored), "format.npy" in archive.namelist()

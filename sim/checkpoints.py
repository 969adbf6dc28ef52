"""What an unfinished run has done so far, in JSON and NumPy's format, with no pickle."""

from __future__ import annotations

import json
import shutil
import time
import zipfile
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from microcosim.agents.wire import from_json, to_json
from microcosim.scenarios.problems import InputError
from microcosim.sim.folders import FORMAT, replacing_file, write_json


def checkpoint_folder(out: Path) -> Path:
    out = out.resolve()
    return out.with_name(f"{out.name}.checkpoint")


def claim(folder: Path, digest: str, resume: bool) -> None:
    """Make the folder this study's. Only with `resume` is anything in it kept."""
    manifest = folder / "checkpoint.json"
    wanted = {"format": FORMAT, "digest": digest, "microcosim": version("microcosim")}
    if manifest.exists():
        try:
            found = dict(json.loads(manifest.read_text("utf-8")))
        except (ValueError, TypeError):
            found = {}
        if resume and found.get("format") != FORMAT:
            raise InputError(f"{folder} is damaged or has another format. Run without --resume to start again.")
        if resume and found["digest"] != digest:
            raise InputError(
                f"The study or its data has changed since {folder} was written. Run without --resume to start again."
            )
        if resume:
            return
        discard(folder)
    elif folder.exists() and (not folder.is_dir() or any(not path.name.endswith(".new") for path in folder.iterdir())):
        raise InputError(f"{folder} exists and is not a checkpoint, so it is left alone. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    write_json(manifest, wanted)


def discard(folder: Path) -> None:
    """The manifest goes last, so that whatever a kill leaves is still known for a checkpoint."""
    for path in sorted(folder.iterdir(), key=lambda path: path.name == "checkpoint.json"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    folder.rmdir()


@dataclass
class Checkpoint:
    """One file, saved at most so often, and never so often that saving takes over a tenth of the time."""

    path: Path | None
    every_s: float
    _due: float = field(init=False)

    def __post_init__(self) -> None:
        self._due = time.monotonic() + self.every_s

    @property
    def due(self) -> bool:
        return self.path is not None and time.monotonic() >= self._due

    def save(self, content: Any) -> None:
        assert self.path is not None
        began = time.monotonic()
        # Many small arrays go into one for each type, which is far quicker to write.
        pools: dict[str, list[Any]] = {}
        sizes: dict[str, int] = {}

        def stored(array: Any) -> dict[str, Any]:
            kind = array.dtype.name
            pools.setdefault(kind, []).append(array.ravel())
            sizes[kind] = sizes.get(kind, 0) + array.size
            return {"$": "stored", "key": f"{kind} {sizes[kind] - array.size} {' '.join(map(str, array.shape))}"}

        text = np.frombuffer(json.dumps(to_json(content, stored)).encode(), dtype=np.uint8)
        arrays: dict[str, Any] = {kind: np.concatenate(pool) for kind, pool in pools.items()}
        with replacing_file(self.path) as new, new.open("wb") as stream:
            np.savez(stream, json=text, **arrays)
        self._due = time.monotonic() + (max(self.every_s, 10 * (time.monotonic() - began)) if self.every_s else 0)

    def load(self) -> Any:
        if self.path is None or not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                pools = dict(file)

            def stored(key: str) -> Any:
                kind, start, *shape = key.split()
                sizes = list(map(int, shape))
                return pools[kind][int(start) : int(start) + int(np.prod(sizes))].reshape(sizes).copy()

            return from_json(json.loads(pools["json"].tobytes()), stored)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path} is damaged ({error}). Run without --resume to start again.") from None

    def remove(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)

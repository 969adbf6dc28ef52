"""What an unfinished run has done so far, in JSON and NumPy's format, with no pickle."""

from __future__ import annotations

import json
import os
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from microcosim.scenarios.errors import InputError
from microcosim.sim.execution.array_archive import read_archive, write_archive
from microcosim.sim.results.folders import is_temporary, remove, remove_temporary_files, replacing_file, write_json
from microcosim.sim.study import limits

FORMAT = 2
_MANIFEST = "checkpoint.json"


def checkpoint_folder(out: Path) -> Path:
    out = out.resolve()
    return out.with_name(f"{out.name}.checkpoint")


@contextmanager
def claimed(out: Path, digest: Callable[[int], str], resume: bool) -> Iterator[Path]:
    """The checkpoint folder for a result. It is removed if the block succeeds, or fails with nothing saved.

    `digest` gives what identifies the study in each format.
    """
    folder = checkpoint_folder(out)
    if folder.is_symlink():
        raise InputError(f"{folder} is a link and not a checkpoint, so it is left alone. Choose another --out.")
    if folder.exists() and not (folder / _MANIFEST).exists() and (not folder.is_dir() or _saved(folder)):
        raise InputError(f"{folder} exists and is not a checkpoint, so it is left alone. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, out):
        remove_temporary_files(folder)
        _claim(folder, digest, resume)
        try:
            yield folder
        except Exception:
            if not _saved(folder):
                discard(folder)
            raise
        discard(folder)


def _saved(folder: Path) -> bool:
    return any(path.name != _MANIFEST and not is_temporary(path) for path in folder.iterdir())


@contextmanager
def _locked(folder: Path, out: Path) -> Iterator[None]:
    """The system lifts the lock when its process ends, however it ends. Where there are no locks, none is taken."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            held.callback(os.close, handle := os.open(folder, os.O_RDONLY | os.O_NOFOLLOW))
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if isinstance(error, BlockingIOError):
                    raise InputError(f"Another run is writing {out}. Wait for it, or choose another --out.") from None
        yield


def manifest_of(folder: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        return dict(json.loads((folder / _MANIFEST).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _claim(folder: Path, digest: Callable[[int], str], resume: bool) -> None:
    """Make the folder this study's. Only with `resume` is anything in it kept."""
    again = "Run without --resume to start again."
    if resume and (folder / _MANIFEST).exists():
        manifest = manifest_of(folder)
        if manifest.get("format") not in range(1, FORMAT + 1):
            raise InputError(f"{folder} is damaged, or has a format that this microcosim does not read. {again}")
        if manifest.get("digest") != digest(manifest["format"]):
            raise InputError(f"The study or its data has changed since {folder} was written. {again}")
    else:
        _empty(folder)
        manifest = {"format": FORMAT, "digest": digest(FORMAT), "microcosim": version("microcosim")}
        write_json(folder / _MANIFEST, manifest | {"sharing_a_plan": limits.SHARING_A_PLAN})


def _empty(folder: Path) -> None:
    """The manifest is deleted last, so that what a kill leaves is still recognised as a checkpoint."""
    for path in sorted(folder.iterdir(), key=lambda path: path.name == _MANIFEST):
        remove(path)


def discard(folder: Path) -> None:
    _empty(folder)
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

    def save(self, content: object) -> None:
        assert self.path is not None
        began = time.monotonic()
        with replacing_file(self.path) as stream:
            write_archive(stream, content, FORMAT)
        self._due = time.monotonic() + (max(self.every_s, 10 * (time.monotonic() - began)) if self.every_s else 0)

    def load(self, from_format_1: Callable[[Any], Any] = lambda content: content) -> Any:
        if self.path is None or not self.path.exists():
            return None
        try:
            content, states_format = read_archive(self.path)
            return content if states_format else from_format_1(content)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path} is damaged ({error}). Run without --resume to start again.") from None

    def remove(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)

"""Writing a result folder so that a kill at any moment leaves the old one or the new one, whole."""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from microcosim.scenarios.problems import InputError

FORMAT = 1
_OWN = {"summary.json", "study.yaml", "report.html", "runs", "sweep.csv", "differences.csv"}
_OWN |= {f"{name}.parquet" for name in ("trajectories", "dispatch", "plans", "survival", "sweep", "differences")}


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        number, _ = summary["format"], summary["versions"]["microcosim"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} is not a result folder: it has no summary.json written by microcosim.") from None
    if number != FORMAT:
        raise InputError(f"{folder} has format {number}, and this microcosim reads format {FORMAT}. Upgrade it.")
    return dict(summary)


def beside(folder: Path, role: str) -> Path:
    folder = folder.resolve()
    return folder.parent / f".{folder.name}.{role}"


def check_writable(folder: Path) -> None:
    """Refuse, before anything is run, a place where a result would destroy something else or cannot be written."""
    if not folder.exists() and beside(folder, "old").is_dir():
        beside(folder, "old").rename(folder)  # a kill came between the two renames
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        try:
            read_summary(folder)
        except InputError:
            raise InputError(
                f"{folder} exists and is not a result folder, so it is left alone. Choose another --out."
            ) from None
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder} cannot be written, because {parent} is not a folder that may be written to.")


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """An empty folder that takes the place of `folder` once it is filled. The user's own files there are kept."""
    check_writable(folder)
    folder, new = folder.resolve(), beside(folder, "new")
    shutil.rmtree(new, ignore_errors=True)
    new.mkdir(parents=True)
    try:
        yield new
        for path in new.rglob("*"):
            if path.is_file():
                with path.open("rb+") as stream:
                    os.fsync(stream.fileno())
        if folder.exists() and (os.path.ismount(folder) or Path.cwd().is_relative_to(folder)):
            _move_in(new, folder)
        elif folder.exists():
            for kept in (path for path in folder.iterdir() if path.name not in _OWN):
                if kept.is_dir() and not kept.is_symlink():
                    shutil.copytree(kept, new / kept.name, symlinks=True)
                else:
                    shutil.copy2(kept, new / kept.name, follow_symlinks=False)
            _exchange(new, folder)
        else:
            new.rename(folder)
    finally:
        shutil.rmtree(new, ignore_errors=True)


def _exchange(new: Path, folder: Path) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            at_cwd, exchange = -100, 2
            if ctypes.CDLL(None).renameat2(at_cwd, bytes(new), at_cwd, bytes(folder), exchange) == 0:
                return
    old = beside(folder, "old")
    shutil.rmtree(old, ignore_errors=True)
    folder.rename(old)
    new.rename(folder)
    shutil.rmtree(old)


def _move_in(new: Path, folder: Path) -> None:
    """For a folder that cannot itself be moved. The summary goes last, since it is what marks a result."""
    for name in sorted(_OWN, key=lambda name: name == "summary.json"):
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
        if (new / name).exists():
            shutil.move(new / name, folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` in one step."""
    new = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        yield new
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    with replacing_file(path) as new:
        new.write_text(json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False), "utf-8")

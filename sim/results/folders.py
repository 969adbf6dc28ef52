"""Writing a result folder so that a kill at any moment leaves the old one or the new one, whole.

The path that the user gives may be a link. No link in that folder, or at a name derived from it, is followed.
"""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import json
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from microcosim.scenarios.errors import InputError

FORMAT = 1
_SUMMARY = "summary.json"
_KEEP = ".keep-this-result"
"""Marks a working folder that holds a finished result, which no later run may clear away."""
_INCOMING, _OUTGOING = ".microcosim.new", ".microcosim.old"
"""Working folders inside a result folder that cannot itself be moved."""
_RESULT_FILES = {_SUMMARY, _KEEP, "study.yaml", "report.html", "runs", "sweep.csv", "differences.csv"}
_RESULT_FILES |= {
    f"{name}.parquet"
    for name in ("trajectories", "dispatch", "plans", "survival", "storage_values", "sweep", "differences")
}
_RESULT_FILES |= {"charging.parquet", "sessions.parquet", "cash_flows.parquet", "designs.parquet", "best.yaml"}


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / _SUMMARY).read_text("utf-8"))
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
    if folder.is_symlink() and Path(os.path.realpath(folder)).is_symlink():
        raise InputError(f"{folder} is a link that leads back to itself. Choose another --out.")
    _recover(folder.resolve())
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
    folder = folder.resolve()
    new = _working_folder(folder)
    try:
        yield new
        _flush(new)
        try:
            _put_in_place(new, folder)
        except OSError as error:
            kept = _keep(new, folder)
            raise OSError(
                f"{folder} could not be replaced ({error}). Is one of its files open in another program? "
                f"The new result is kept in {kept}.{_restore_earlier(folder)}"
            ) from error
    finally:
        with contextlib.suppress(OSError):
            _recover(folder)
        with contextlib.suppress(OSError):
            if not (new / _KEEP).exists():
                remove(new)
            if folder.exists():
                remove(beside(folder, "old"))


def _restore_earlier(folder: Path) -> str:
    """Undo a failed replacement. If that fails too, return a sentence on where the earlier result is."""
    try:
        _recover(folder)
    except OSError:
        place = folder / _OUTGOING if folder.exists() else beside(folder, "old")
        return f" Files of the earlier one are in {place}, and the next run puts them back."
    return ""


def _working_folder(folder: Path) -> Path:
    """Make an empty folder beside `folder`, in place of whatever a killed run left there."""
    new, numbers = beside(folder, "new"), itertools.count(2)
    while _is_folder(new) and (new / _KEEP).exists():
        new = beside(folder, f"new-{next(numbers)}")
    remove(new)
    new.mkdir(parents=True)
    return new


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as stream:
                os.fsync(stream.fileno())


def _put_in_place(new: Path, folder: Path) -> None:
    if not folder.exists():
        new.rename(folder)
        return
    remove_temporary_files(folder, "report.html")
    if os.path.ismount(folder) or Path.cwd().is_relative_to(folder):
        _move_in(new, folder)
        return
    for user_file in (path for path in folder.iterdir() if path.name not in _RESULT_FILES):
        if _is_folder(user_file):
            shutil.copytree(user_file, new / user_file.name, symlinks=True)
        else:
            shutil.copy2(user_file, new / user_file.name, follow_symlinks=False)
    if not _exchanged(new, folder):
        remove(old := beside(folder, "old"))
        folder.rename(old)
        new.rename(folder)


def _exchanged(new: Path, folder: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            at_cwd, exchange = -100, 2
            return bool(ctypes.CDLL(None).renameat2(at_cwd, bytes(new), at_cwd, bytes(folder), exchange) == 0)
    return False


def _move_in(new: Path, folder: Path) -> None:
    """Replace the files of a folder that cannot itself be moved.

    The summary is the last to leave and the last to arrive, so `_recover` can tell how far this got.
    """
    incoming, outgoing = folder / _INCOMING, folder / _OUTGOING
    shutil.copytree(new, incoming)  # a mount point is on another file system than `new`
    _flush(incoming)
    outgoing.mkdir()
    for source, target in ((folder, outgoing), (incoming, folder)):
        for name in sorted(_RESULT_FILES, key=lambda name: name == _SUMMARY):
            if os.path.lexists(source / name):
                (source / name).rename(target / name)


def _recover(folder: Path) -> None:
    """Put the earlier result back if a replacement stopped half-way, and clear the working folders inside it."""
    if not folder.exists() and _is_folder(old := beside(folder, "old")):
        old.rename(folder)
    if not folder.is_dir():
        return
    incoming, outgoing = folder / _INCOMING, folder / _OUTGOING
    if _is_folder(outgoing):
        if not os.path.lexists(folder / _SUMMARY):  # whatever is there belongs to the new result
            for name in _RESULT_FILES:
                remove(folder / name)
        if not (os.path.lexists(folder / _SUMMARY) and os.path.lexists(outgoing / _SUMMARY)):
            for path in sorted(outgoing.iterdir(), key=lambda path: path.name != _SUMMARY):
                path.rename(folder / path.name)
        # Half deleted under its own name, it would pass for a replacement that had only begun.
        remove(incoming)
        outgoing.rename(incoming)
    remove(outgoing)
    remove(incoming)


def _keep(new: Path, folder: Path) -> Path:
    """Put a finished result where no later run deletes it, and return that place."""
    names = (folder.with_name(f"{folder.name}.kept-{number}") for number in itertools.count(1))
    try:
        return new.rename(next(path for path in names if not os.path.lexists(path)))
    except OSError:
        (new / _KEEP).touch(exist_ok=False)
        return new


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def remove(path: Path) -> None:
    """Delete a file or a folder. Of a link, only the link goes."""
    if _is_folder(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[BinaryIO]:
    """A new file to write to, which becomes `path` in one step. A link at `path` is replaced, not followed."""
    # `tempfile` would make a file that only its owner can read.
    new = path.with_name(f".{path.name}.{secrets.token_hex(4)}.new")
    stream = new.open("xb")
    try:
        with stream:
            yield stream
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def is_temporary(path: Path, name: str | None = None) -> bool:
    """Whether `replacing_file` made it, for a file of that name or else for any."""
    return bool(re.fullmatch(rf"\.{re.escape(name) if name else '.+'}\.[0-9a-f]+\.new", path.name))


def remove_temporary_files(folder: Path, name: str | None = None) -> None:
    """Delete what `replacing_file` left in a folder when it was killed."""
    for path in folder.glob(".*.new"):
        if is_temporary(path, name):
            with contextlib.suppress(OSError):
                path.unlink()


def write_json(path: Path, value: object) -> None:
    with replacing_file(path) as stream:
        stream.write(json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False).encode())

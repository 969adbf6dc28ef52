"""YAML 1.2 as plain data with line numbers. It builds no Python object that a tag names, and bounds what it expands."""

from __future__ import annotations

import copy
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.study import limits

Lines = dict[str, int]
"""The line of each dotted path."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_MARKS = ((b"\xff\xfe\0\0", "utf-32"), (b"\0\0\xfe\xff", "utf-32"), (b"\xff\xfe", "utf-16"), (b"\xfe\xff", "utf-16"))
_COMMA = "has a decimal comma or a thousands separator. Write numbers as 1234.5."


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > limits.STUDY_BYTES:
        raise InputError(
            f"{path.name} is past the size limit of {limits.STUDY_BYTES:,} bytes. Put its series in files."
        )
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    wide = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else None
    try:
        return data.decode(marked or wide or "utf-8-sig").rstrip("\x1a\0")
    except UnicodeDecodeError:
        pass
    # Western text has its accents one or two at a time. Longer runs, or a piece of UTF-8, mean another code page.
    if odd := re.search(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d\0]", data):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise InputError(Problem("the text's encoding is unclear. Save it as UTF-8.", place=f"{path.name}:{line}"))
    return data.decode("cp1252").rstrip("\x1a")


def parse(text: str, source: str, commas_separate: bool = False) -> tuple[Any, Lines]:
    """With `commas_separate`, a comma in a list always separates two values, and is never taken for a decimal one."""
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")  # web pages indent with no-break spaces
    reader = _Reader(YAML(typ="safe", pure=True).parse(text), source, commas_separate)
    try:
        value = reader.document()
    except MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        written = [*text.split("\n"), ""][min(line, text.count("\n") + 1)]
        message = f"this is not valid YAML: {error.problem}"
        if "\t" in written:
            message = "this line has a tab. YAML needs spaces"
        elif written.startswith("```"):
            message = "this line is a Markdown fence. Remove it"
        elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
            message = "a backslash within double quotes starts an escape. Put a Windows path in single quotes, or use /"
        elif error.context_mark and error.context_mark.line != line:
            message += f", {error.context} that begins on line {error.context_mark.line + 1}"
        raise InputError(Problem(f"{message}.", place=f"{source}:{line + 1}")) from None
    except (YAMLError, AssertionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(Problem(f"this is not a YAML text: {str(error).splitlines()[0]}", place=source)) from None
    if reader.problems:
        raise InputError(*reader.problems)
    return value, reader.lines


def as_yaml(fields: Mapping[str, object]) -> str:
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width = 120
    writer.dump(dict(fields), text)
    return text.getvalue()


def read_yaml(path: Path) -> Any:
    """A file that microcosim wrote, which may be larger than a study file may be."""
    return parse(path.read_text("utf-8"), path.name)[0]


def pairs(texts: Sequence[str] | None, option: str, form: str = "PATH=VALUE") -> dict[str, str]:
    """Arguments such as `a=1`, with their values still as text."""
    values: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} {text}: write it as {form}.")
        values.pop(key.strip(), None)
        values[key.strip()] = value
    return values


def _scalar(event: events.ScalarEvent) -> str | float | None:
    return str(event.value) if event.style or (event.tag or "").endswith(":str") else plain_value(str(event.value))


def plain_value(text: str) -> str | float | None:
    """What YAML makes of a value that has no quotes."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    return float(text.replace(".", "")) if re.fullmatch(r"[-+]?\.(inf|nan)", text.lower()) else text


class _Reader:
    def __init__(self, stream: Iterator[Any], source: str, commas_separate: bool) -> None:
        self.stream, self.source, self.commas_separate = stream, source, commas_separate
        self.lines: Lines = {}
        self.problems: list[Problem] = []
        self.anchors: dict[str, tuple[object, int]] = {}
        self.count = 0

    def problem(self, event: events.Event, path: str, message: str) -> Problem:
        return Problem(message, path, f"{self.source}:{event.start_mark.line + 1}")

    def document(self) -> object:
        values: list[object] = []
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (value := self.node(event, "", 0)) is not None:
                if values:
                    raise InputError(
                        self.problem(event, "", "a second YAML document begins here. Keep one study to a file.")
                    )
                values.append(value)
        return values[0] if values else None

    def node(self, event: Any, path: str, depth: int) -> object:
        if depth > limits.YAML_DEPTH:
            raise InputError(self.problem(event, "", f"the nesting is past the limit of {limits.YAML_DEPTH} levels."))
        before = self.count
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(self.problem(event, path, f"the alias *{event.anchor} has no anchor before it."))
            value, size = self.anchors[event.anchor]
            self.count += size
            if self.count > limits.YAML_VALUES:
                message = f"the aliases expand past the limit of {limits.YAML_VALUES:,} values."
                raise InputError(self.problem(event, "", message))
            if depth + _depth(value) > limits.YAML_DEPTH:
                raise InputError(
                    self.problem(event, "", f"the nesting is past the limit of {limits.YAML_DEPTH} levels.")
                )
            return copy.deepcopy(value)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq|timestamp)", event.tag):
            raise InputError(self.problem(event, path, f"the tag {event.tag} is not read. A study is plain data."))
        self.count += 1
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        else:
            value = (self.mapping if isinstance(event, events.MappingStartEvent) else self.sequence)(path, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def sequence(self, path: str, depth: int) -> list[object]:
        items: list[object] = []
        tight, spaced, last = None, False, None
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.lines[f"{path}.{len(items)}"] = event.start_mark.line + 1
            items.append(self.node(event, f"{path}.{len(items)}", depth))
            if last is not None and isinstance(event, events.ScalarEvent):
                adjacent = event.start_mark.index == last.end_mark.index + 1 and event.value.isdigit()
                tight = tight or (adjacent and (last, f"{last.value},{event.value}"))
                spaced |= (
                    event.start_mark.index > last.end_mark.index + 1 and event.start_mark.line == last.end_mark.line
                )
            last = event if isinstance(event, events.ScalarEvent) else None
        if tight and spaced and not self.commas_separate and all(isinstance(item, int) for item in items):
            self.problems.append(self.problem(tight[0], path, f"{tight[1]} {_COMMA}"))
        return items

    def mapping(self, path: str, depth: int) -> dict[str, object]:
        items: dict[str, object] = {}
        merged: dict[str, object] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise InputError(self.problem(event, path, "a key must be a plain name."))
            key, key_path = str(event.value), f"{path}.{event.value}".lstrip(".")
            value = self.node(next(self.stream), key_path, depth)
            if key == "<<":
                for other in value if isinstance(value, list) else [value]:
                    merged = (other if isinstance(other, dict) else {}) | merged
            elif value is None and items and re.fullmatch(r"[\d.]+\s*[%a-z]*", key):
                last = next(reversed(items))
                self.problems.append(self.problem(event, f"{path}.{last}", f"{items[last]},{key} {_COMMA}"))
            elif value is None and not event.style and (glued := re.fullmatch(r"(\w+):(.+)", key)):
                message = f"put a space after the colon: {glued[1]}: {glued[2]}"
                self.problems.append(self.problem(event, f"{path}.{glued[1]}".lstrip("."), message))
            elif key in items:
                self.problems.append(
                    self.problem(event, key_path, f"the key is repeated; it is also on line {self.lines[key_path]}.")
                )
            else:
                items[key], self.lines[key_path] = value, event.start_mark.line + 1
        return merged | items


def _depth(value: object) -> int:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if inside is None else 1 + max(map(_depth, inside), default=0)

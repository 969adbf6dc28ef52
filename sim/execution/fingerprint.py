"""The digest by which a checkpoint or a sweep recognises its study."""

from __future__ import annotations

import hashlib

from microcosim.sim.execution import checkpoints, format_1
from microcosim.sim.study.load import code_files
from microcosim.sim.study.prepare import Prepared


def fingerprint(prepared: Prepared, checkpoint_format: int = checkpoints.FORMAT) -> str:
    """Changes with the study, its data, and the files of the user's classes that it names."""
    digest = hashlib.sha256((format_1.digest(prepared) if checkpoint_format == 1 else prepared.digest()).encode())
    for file in code_files(prepared.study.model_dump(mode="json", exclude={"variants"})).values():
        digest.update(file.read_bytes())
    return digest.hexdigest()

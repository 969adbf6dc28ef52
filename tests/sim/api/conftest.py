import shutil
import uuid
from pathlib import Path

import pytest
from support.runs import RANDOM, written


@pytest.fixture
def marked(tmp_path):
    """A random study whose load is a class in a file beside it, and whose demand is in a data file."""
    rows = "".join(f"2026-01-05 {hour:02}:00,{25 + hour}\n" for hour in range(12))
    written(tmp_path, f"time,kw\n{rows}", "site/load.csv")
    shutil.copy(Path(__file__).with_name("own_kinds.py"), tmp_path / "site" / (kinds := f"kinds_{uuid.uuid4().hex}.py"))
    text = RANDOM.replace("36h", "12h").replace("forecast: 30", "forecast: {file: load.csv, column: kw}")
    own = f"type: '{kinds}:Marked', marks: '{tmp_path}'"
    return written(tmp_path, text.replace("type: load", own), "site/study.yaml")


@pytest.fixture
def runs(tmp_path):
    """The process of each run of that study so far."""
    return lambda: (tmp_path / "runs").read_text().split() if (tmp_path / "runs").exists() else []

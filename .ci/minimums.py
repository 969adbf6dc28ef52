"""Print pip constraints that hold each dependency in pyproject.toml at its declared minimum."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
matches = (re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement) for requirement in project["dependencies"])
print(*sorted({f"{found[1]}=={found[2]}" for found in matches if found}), sep="\n")

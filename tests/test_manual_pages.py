import re
from pathlib import Path

from microcosim.sim.study import limits


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs/limits.md").read_text("utf-8")
    stated = re.findall(r"\| ([\d,]+)[ a-z]*\|$", page, re.M)
    for name, limit in vars(limits).items():
        assert not name.isupper() or f"{limit:,}" in stated, name

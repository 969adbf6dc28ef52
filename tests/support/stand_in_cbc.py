"""A CBC that misbehaves once, as the file `fault` beside it says, and is the real one from then on."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

here = Path(sys.argv[0]).parent
real, solution = [(here / "real").read_text(), *sys.argv[1:]], Path(sys.argv[-1])
if not (here / "fault").exists():
    os.execv(real[0], real)
fault = (here / "fault").read_text()
(here / "fault").unlink()
if fault == "overruns":
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    (here / "pids.new").write_text(f"{os.getppid()} {os.getpid()} {helper.pid}")
    (here / "pids.new").rename(here / "pids")
    time.sleep(600)
if fault == "crashes":
    os.kill(os.getpid(), signal.SIGKILL)
if fault == "kills its host":
    os.kill(os.getppid(), signal.SIGKILL)
if fault in ("returns nothing", "kills its host"):
    sys.exit()
subprocess.run(real, check=True)
verdict, *lines = solution.read_text().splitlines()


def columns(value):
    return [re.sub(r"(\sx\d+\s+)\S+", rf"\g<1>{value}", line) for line in lines]


solution.write_text(
    "\n".join(
        {
            "fractional": [verdict, *columns(0.5)],
            "infeasible plan": [verdict, *columns(0)],
            "not a number": [verdict, *columns("nan")],
            "empty": [verdict],
            "rubbish": [verdict, "0 x1"],
            "claims infeasible": ["Infeasible - objective value 0"],
            "stops with zeros": [verdict.replace("Optimal", "Stopped on time"), *columns(0)],
            "stops": [verdict.replace("Optimal", "Stopped on time"), *lines],
        }[fault]
    )
)

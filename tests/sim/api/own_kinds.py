"""A user's asset that leaves a mark for each run, and can fail or kill its process."""

import os
import signal
from pathlib import Path

from microcosim.agents import Load


class Marked(Load):
    marks: str
    trouble: str = "none"

    def offer(self, now):
        if now.step == 0:
            with Path(self.marks, "runs").open("a") as stream:
                print(os.getpid(), file=stream)
        if now.step == 3 and self.trouble == "fails":
            raise ArithmeticError("the physics broke")
        if now.step == 3 and self.trouble == "dies once" and not Path(self.marks, "died").exists():
            Path(self.marks, "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().offer(now)

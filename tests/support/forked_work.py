"""What the tests run in forked processes, which cannot import a test module."""

import gc
from typing import ClassVar

import psutil
from support.runs import command

from microcosim.agents import Policy
from microcosim.sim import load_study, run


def checkpointed(file, changes, out):
    run(load_study(file, changes=changes), out, checkpoint_every_s=0)


def capped(arguments, log):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    command(arguments, log)


class Weighing(Policy):
    seen: ClassVar[list] = []

    def plan(self, window, solve):
        if len(self.seen) in (100, 499):
            gc.collect()
            own = psutil.Process()
            self.seen.append(sum(process.memory_info().rss for process in (own, *own.children())))
        else:
            self.seen.append(None)
        return solve(window)


def weighed(file, log):
    changes = {"time.duration": "500h", "operator": {"policy": Weighing, "horizon": "1h", "solver": "highs"}}
    assert run(load_study(file, changes=changes), strict=True).summary["plans"]["solved"] == 500
    log.write_text(str(Weighing.seen[499] - Weighing.seen[100]))

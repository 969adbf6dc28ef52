"""An asset in another process, over mosaik's socket protocol. `python -m microcosim.sim.remote HOST:PORT` hosts one."""

from __future__ import annotations

import asyncio
import contextlib
import os
from pathlib import Path
from typing import Any

import mosaik_api_v3
import pandas as pd
from mosaik.starters import CmdStarter, ConnectStarter

from microcosim.agents import Asset, Process
from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.context import Site
from microcosim.agents.named import code_allowed
from microcosim.agents.wire import from_json, to_json
from microcosim.scenarios.durations import seconds
from microcosim.scenarios.timegrid import TimeGrid, zone
from microcosim.sim.members import Member
from microcosim.sim.simulators import AssetSimulator, Clock

_OWN_COMMAND = '"%(python)s" -m microcosim.sim.remote %(addr)s --log-level error'


class PeerError(RuntimeError):
    """An asset in another process died, stalled or failed."""


def starter(name: str, process: Process) -> Any:
    """A mosaik starter whose every request has a time limit, and whose failures name the asset."""
    limit_s = seconds(process.timeout)
    found: Any
    if process.connect:
        host, _, port = process.connect.rpartition(":")
        found = ConnectStarter(host, int(port))
    else:
        found = CmdStarter(process.command or _OWN_COMMAND, posix=True, connect_timeout=max(limit_s, 30))
    start = found.start

    async def guarded_start(*arguments: Any) -> Any:
        try:
            proxy = await start(*arguments)
        except (Exception, SystemExit) as error:
            raise PeerError(f"The process of {name} could not be reached: {error}") from None
        send = proxy.send

        async def guarded_send(request: Any) -> Any:
            try:
                return await asyncio.wait_for(send(request), limit_s)
            except Exception as error:
                with contextlib.suppress(AttributeError, TypeError):
                    proxy._process[0].kill()
                if isinstance(error, TimeoutError):
                    raise PeerError(
                        f"The process of {name} stalled: no answer to {request[0]} in {process.timeout}."
                    ) from None
                raise PeerError(f"The process of {name} died or failed during {request[0]}: {error}") from None

        proxy.send = guarded_send
        return proxy

    found.start = guarded_start
    return found


def description(member: Member, site: Site, clock: Clock, timezone: str, folder: Path) -> dict[str, Any]:
    """What the other process is told in `init`."""
    grid, kind = site.grid, type(member.asset)
    return {
        "clock": {"first": clock.first, "last": clock.last, "plans": sorted(clock.plans)},
        "asset": member.asset.model_dump(mode="json", by_alias=True, exclude={"process"}) | {"type": kind.type_name()},
        "folder": os.fspath(folder),
        "site": {
            "name": site.name,
            "grid": {"start": grid.start.isoformat(), "timezone": timezone, "step_s": grid.step_s, "steps": grid.steps},
            "buses": dict(site.buses),
            "data": to_json(site.data),
            "typical_per_kwh": site.typical_per_kwh,
            "seed": site.seed,
            "trajectories": [site.trajectories.start, site.trajectories.stop],
        },
    }


class RemoteAsset(AssetSimulator):
    """One asset, with every message in its JSON form."""

    def init(self, sid: str, time_resolution: float = 1.0, **parts: Any) -> Any:
        site, grid, clock = parts["site"], parts["site"]["grid"], parts["clock"]
        start = pd.Timestamp(grid["start"]).tz_convert(zone(grid["timezone"]))
        site |= {"grid": TimeGrid(start, grid["step_s"], grid["steps"]), "data": from_json(site["data"])}
        site["trajectories"] = range(*site["trajectories"])
        with code_allowed(True, Path(parts["folder"])):
            asset = Asset.build(parts["asset"])
        self.clock = Clock(clock["first"], clock["last"], frozenset(clock["plans"]))
        self.agents = {site["name"]: AssetAgent(Microgrid(), asset, Site(**site))}
        return self.meta

    @staticmethod
    def turn(agent: AssetAgent, messages: dict[str, Any]) -> dict[str, Any]:
        return dict(to_json(AssetSimulator.turn(agent, from_json(messages))))


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(RemoteAsset())

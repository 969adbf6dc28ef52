"""An asset in another process, over mosaik's socket protocol. `python -m microcosim.sim.remote` hosts one."""

from __future__ import annotations

import argparse
import asyncio
import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mosaik_api_v3
import pandas as pd
from mosaik_api_v3.connection import Channel, EndOfRequests

from microcosim.agents import Asset
from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.context import Site, Traits
from microcosim.agents.registry import code_allowed, load_module
from microcosim.agents.wire import from_json, to_json
from microcosim.scenarios.timegrid import TimeGrid, zone
from microcosim.sim.engine.peer_client import PeerError, description, starter
from microcosim.sim.engine.simulators import HostSimulator, TickClock

__all__ = ["PeerError", "RemoteAsset", "description", "main", "starter"]


class RemoteAsset(HostSimulator):
    """One asset, with every message in its JSON form."""

    def __init__(self, allow_code: bool = True) -> None:
        super().__init__()
        self.allow_code = allow_code
        self.agents: dict[str, AssetAgent] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **parts: Any) -> Any:
        self.parts = parts
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        """The asset is built here, since mosaik carries the reason for a failure back from any call but `init`."""
        parts = self.parts
        site, grid, clock = parts["site"], parts["site"]["grid"], parts["clock"]
        start = pd.Timestamp(grid["start"]).tz_convert(zone(grid["timezone"]))
        site |= {"grid": TimeGrid(start, grid["step_s"], grid["steps"]), "data": from_json(site["data"])}
        site |= {"trajectories": range(*site["trajectories"]), "traits": Traits(**from_json(site["traits"]))}
        with code_allowed(self.allow_code, Path(parts["folder"])):
            asset = Asset.build(parts["asset"])
        self.clock = TickClock(clock["first"], clock["last"], frozenset(clock["plans"]))
        self.agents = {site["name"]: AssetAgent(Microgrid(), asset, Site(**site))}
        return super().create(num, model, **parameters)

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.outputs = {name: self.turn(agent, self._messages(agent, inputs)) for name, agent in self.agents.items()}
        return self.clock.after(time)

    @staticmethod
    def turn(
        agent: AssetAgent, messages: dict[str, Any], before_offer: Callable[[AssetAgent, int], None] | None = None
    ) -> dict[str, object]:
        return dict(to_json(HostSimulator.turn(agent, from_json(messages), before_offer)))


async def _serve(host: str, port: int, listening: bool, allow_code: bool) -> None:
    async def session(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        asset, channel = RemoteAsset(allow_code), Channel(reader, writer)
        with contextlib.suppress(ConnectionError, EOFError, EndOfRequests), contextlib.closing(writer):
            await mosaik_api_v3.run_simulator(channel, asset, api_compliant=True)

    if not listening:
        return await session(*await asyncio.open_connection(host, port))
    server = await asyncio.start_server(session, host, port)
    print(f"Listening on {host}:{server.sockets[0].getsockname()[1]}", flush=True)
    await server.serve_forever()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m microcosim.sim.remote", description="Host assets for a study.")
    parser.add_argument("address", metavar="HOST:PORT", help="the study's address, or with --remote this program's")
    parser.add_argument("--remote", action="store_true", help="listen there, and serve every study that connects")
    parser.add_argument("--allow-code", action="store_true", help="let those studies name Python code to run")
    parser.add_argument("--only-modules", nargs="*", metavar="NAME=FILE", help="load these, and no code that is named")
    given = parser.parse_args(arguments)
    host, _, port = given.address.rpartition(":")
    if not host or not port.isdigit() or int(port) > 65535:
        parser.error(f"{given.address} is not HOST:PORT.")
    for module in given.only_modules or ():
        name, _, file = module.partition("=")
        load_module(name, Path(file))
    # Without --remote, this program is the `command` of a study, and a study needs consent to give one.
    allow_code = given.only_modules is None and (given.allow_code or not given.remote)
    try:
        asyncio.run(_serve(host, int(port), given.remote, allow_code))
    except (OSError, KeyboardInterrupt) as error:
        parser.exit(1, f"{given.address}: {str(error) or 'interrupted'}\n")


if __name__ == "__main__":
    main()

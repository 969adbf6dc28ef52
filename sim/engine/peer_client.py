"""Reaching an asset's process: every wait has a limit, and every failure names the asset."""

from __future__ import annotations

import asyncio
import contextlib
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mosaik.proxies import RemoteProxy
from mosaik.simmanager import MosaikRemote
from mosaik.starters import Starter
from mosaik_api_v3.connection import Channel, RemoteException

from microcosim.agents import Process
from microcosim.agents.context import Site
from microcosim.agents.messages import Record
from microcosim.agents.wire import from_json, to_json
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid
from microcosim.scenarios.durations import seconds
from microcosim.sim.engine.simulators import TickClock
from microcosim.sim.study.load import findable
from microcosim.sim.study.units import Unit

_LEAST_START_S = 60.0
_ANSWERS = {"forecast": ("bid", Bid), "realised": ("offer", Offer), "set_point": ("record", Record)}


class PeerError(RuntimeError):
    """An asset in another process died, stalled or failed."""


def starter(name: str, process: Process) -> PeerStarter:
    return PeerStarter(name, process, {})


def description(member: Unit, site: Site, clock: TickClock, timezone: str, folder: Path) -> dict[str, Any]:
    """What the other process is told in `init`."""
    grid, process = site.grid, member.asset.process
    fields = member.asset.model_dump(mode="json", by_alias=True, exclude={"process"})
    return {
        "clock": {"first": clock.first, "last": clock.last, "plans": sorted(clock.plans)},
        "asset": findable(fields, folder) if process and (process.command or process.connect) else fields,
        "folder": os.fspath(folder),
        "site": {
            "name": site.name,
            "grid": {"start": grid.start.isoformat(), "timezone": timezone, "step_s": grid.step_s, "steps": grid.steps},
            "buses": dict(site.buses),
            "data": to_json(site.data),
            "typical_per_kwh": site.typical_per_kwh,
            "shortage_prices": list(site.shortage_prices),
            "seed": site.seed,
            "traits": to_json(site.traits._asdict()),
            "trajectories": [site.trajectories.start, site.trajectories.stop],
        },
    }


class PeerStarter(Starter):
    """mosaik's own starters wait out their time for a program that has exited, and cannot end one that hangs."""

    def __init__(self, name: str, process: Process, modules: Mapping[str, Path]) -> None:
        self.name, self.process, self.api_version = name, process, None
        self.modules = modules
        """The modules, already loaded here, that define the asset's classes."""
        self.limit_s = seconds(process.timeout)
        self.child: subprocess.Popen[bytes] | None = None

    @classmethod
    def from_starter_config(cls, starter_config: object) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: MosaikRemote, mosaik_config: Any) -> RemoteProxy:
        mosaik_config["start_timeout"] = max(mosaik_config["start_timeout"], self.limit_s + 5)  # it also bounds init
        try:
            if self.process.connect:
                host, _, port = self.process.connect.rpartition(":")
                streams = await asyncio.wait_for(asyncio.open_connection(host, int(port)), self.limit_s)
            else:
                streams = await asyncio.wait_for(self._launch(), max(self.limit_s, _LEAST_START_S))
        except (OSError, ValueError, OverflowError) as error:
            where = f"reached at {self.process.connect}" if self.process.connect else "started"
            raise self.failure(f"could not be {where}: {str(error) or 'it did not connect in time'}") from None
        return _Proxy(self, Channel(*streams, name=sim_id), mosaik_remote)

    async def _launch(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        arrived: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []
        server = await asyncio.start_server(lambda *streams: arrived.append(streams), "127.0.0.1", 0)
        try:
            words = self._command(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
            self.child = subprocess.Popen(words or [""], stdin=subprocess.DEVNULL, start_new_session=True)
            while not arrived:
                if self.child.poll():  # a launcher may exit with 0 and leave its work to a child
                    raise OSError(f"it exited with status {self.child.returncode} before it connected")
                await asyncio.sleep(0.01)
            return arrived[0]
        finally:
            server.close()

    def _command(self, address: str) -> list[str]:
        if self.process.command:
            words = shlex.split(self.process.command, posix=os.name == "posix")
            return [w.strip('"').replace("%(python)s", sys.executable).replace("%(addr)s", address) for w in words]
        # Our own child resolves no name from the study, and -P keeps the current folder off its import path.
        modules = [f"{name}={file}" for name, file in self.modules.items()]
        return [sys.executable, "-P", "-m", "microcosim.sim.remote", address, "--only-modules", *modules]

    def end(self, grace_s: float = 0.0) -> None:
        child, self.child = self.child, None
        if child:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(grace_s)
            with contextlib.suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL) if hasattr(os, "killpg") else child.kill()
            child.wait()

    def failure(self, what: str) -> PeerError:
        self.end()
        return PeerError(f"The process of {self.name} {what.rstrip('.')}.")


class _Proxy(RemoteProxy):
    def __init__(self, peer: PeerStarter, channel: Channel, mosaik_remote: MosaikRemote) -> None:
        super().__init__(channel, mosaik_remote)
        self.peer, self.unanswered = peer, set[str]()

    async def send(self, request: Any) -> Any:
        call, peer = request[0], self.peer
        try:
            answer = await asyncio.wait_for(super().send(request), peer.limit_s)
        except TimeoutError:
            raise peer.failure(f"stalled: no answer to {call} in {peer.process.timeout}") from None
        except RemoteException as error:
            raise peer.failure(f"failed during {call}: {error.remote_type}: {error.remote_msg}") from None
        except Exception:
            raise peer.failure(f"died or closed its connection during {call}") from None
        if call == "step":
            inputs = request[1][1].get(peer.name, {})
            self.unanswered = {key for key in _ANSWERS if any(inputs.get(key, {}).values())}
        if call == "get_data":
            self._check(answer)
        return answer

    def _check(self, answer: Any) -> None:
        try:
            messages = dict(from_json(answer[self.peer.name]))
        except (KeyError, TypeError, ValueError) as error:
            raise self.peer.failure(f"sent a message that cannot be read: {type(error).__name__}: {error}") from None
        for asked, (key, kind) in _ANSWERS.items():
            if asked in self.unanswered and not isinstance(messages.get(key), kind):
                raise self.peer.failure(f"sent no {key} in answer to {asked}")

    async def stop(self) -> None:
        try:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(super().stop(), 2)
        finally:
            self.peer.end(grace_s=2)

"""An asset in another process."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.runs import RANDOM, assert_same, children, cli, mean, posix, written

from microcosim.agents import Load
from microcosim.sim import InputError, load_study, run
from microcosim.sim.remote import PeerError

pytestmark = posix

FOREIGN = f'%(python)s -IS "{Path(__file__).with_name("foreign_peer.py")}" %(addr)s'
OWN = "from microcosim.agents import Battery\n\nclass Bank(Battery):\n    pass\n"
SESSION = {"arrive": "2026-01-05 02:00", "depart": "2026-01-05 09:00", "energy_kwh": 20, "max_kw": 7}
ARRIVALS = {"per_h": 0.5, "stay": "3h", "energy_kwh": 9, "charger_kw": 7, "chargers": 2}
SHORT = {"time": {"start": "2026-01-05", "duration": "12h", "timezone": "Europe/Oslo"}, "operator.horizon": "6h"}
MORE = {
    "buses": {"main": "electricity", "far": "electricity"},
    "agents.diesel.count": 2,
    "agents.line": {"type": "link", "from": "main", "to": "far", "max_kw": 12, "efficiency": 0.95},
    "agents.sun": {"type": "pv", "bus": "far", "rated_kw": 40, "weather": "pvlib:723170TYA.CSV"},
    "agents.cars": {"type": "ev_station", "sessions": [SESSION]},
    "agents.visitors": {"type": "ev_station", "arrivals": ARRIVALS},
    "agents.mains.peak_per_kw": 1,
    "monte_carlo.trajectories_per_plan": 6,
}


@pytest.fixture(autouse=True)
def no_peer_is_left():
    yield
    assert not children("foreign_peer") and not [c for c in children("sim.remote") if "--remote" not in c.cmdline()]


@pytest.fixture(scope="module")
def host():
    start = [sys.executable, "-m", "microcosim.sim.remote", "127.0.0.1:0", "--remote"]
    with subprocess.Popen(start, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


@pytest.mark.parametrize("policy", ["deterministic", "stochastic", "load_following"])
def test_every_asset_on_a_listening_host_equals_in_process(tmp_path, host, policy):
    changes = SHORT | MORE | {"operator.policy": policy, "operator.scenarios": 2}
    study = load_study(written(tmp_path, RANDOM), changes=changes, allow_code=True)
    away = study.change({f"agents.{name}.process": {"connect": host} for name in study.agents})
    assert_same(run(away), run(study))


def test_a_users_class_in_a_process_that_the_study_starts(tmp_path):
    written(tmp_path, OWN, "kinds/peer_bank.py")
    changes = SHORT | {"agents.battery.type": "kinds/peer_bank.py:Bank"}
    study = load_study(written(tmp_path, RANDOM), changes=changes, allow_code=True)
    assert_same(run(study.change({"agents.battery.process": True})), run(study))


def test_a_listening_host_runs_no_code_without_its_own_consent(tmp_path, host):
    written(tmp_path, OWN, "peer_bank.py")
    changes = {"agents.battery.type": "peer_bank.py:Bank", "agents.battery.process": {"connect": host}}
    with pytest.raises(PeerError, match=r"battery failed.*--allow-code"):
        run(load_study(written(tmp_path, RANDOM), changes=changes, allow_code=True))


def test_a_class_that_no_other_process_can_import_is_refused(tmp_path):
    class Local(Load):
        pass

    with pytest.raises(InputError, match="another process cannot import Local"):
        run(load_study(written(tmp_path), changes={"agents.town": Local(demand_kw=1, process=True)}))


def test_a_peer_that_knows_only_the_protocol(tmp_path):
    changes = {"agents.diesel.process": {"command": f"{FOREIGN} none"}}
    result = run(load_study(written(tmp_path), changes=changes, allow_code=True), strict=True)
    assert mean(result) == pytest.approx(8 * (6 * 0.1 + 4 * 0.5)) == mean(result, "planned_cost")


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (f"{FOREIGN} dies", "died"),
        (f"{FOREIGN} dies-in-init", "died"),
        (f"{FOREIGN} stalls", "stalled: no answer to get_data in 1s"),
        (f"{FOREIGN} stalls-in-init", "stalled: no answer to init in 1s"),
        (f"{FOREIGN} fails", "the pump is dry"),
        (f"{FOREIGN} babbles", "cannot be read"),
        (f"{FOREIGN} forgets", "sent no offer"),
        ("%(python)s -IS -c 1/0", "exited with status 1"),
        ("./no-such-program", "could not be started"),
    ],
    ids=lambda text: text.split()[-1],
)
def test_a_peer_in_trouble_ends_the_run_with_its_name(tmp_path, command, said):
    process = f"agents.diesel.process={{command: '{command}', timeout: {1 if 'stalls' in command else 60}s}}"
    found = cli("run", written(tmp_path), "--allow-code", "--set", process, "--out", tmp_path / "out")
    assert found.status == 1 and "The process of diesel" in found.err and said in found.err
    assert not list(tmp_path.glob("out*"))


def test_an_address_where_nothing_listens(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        study = load_study(written(tmp_path), changes={"agents.town.process": {"connect": address}}, allow_code=True)
        with pytest.raises(PeerError, match=f"town could not be reached at {address}"):
            run(study)

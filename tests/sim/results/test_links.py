"""No write, move or delete goes through a link that stands in or beside a result folder."""

import os
import secrets
import stat

import pytest
from support.runs import cli, mean, posix, written

from microcosim.sim import load_result

pytestmark = posix

QUICK = "--set", "operator.policy=load_following"


@pytest.fixture(params=["file", "folder", "nothing"])
def target(request, tmp_path):
    """What a link leads to. The test fails if anything there has changed."""
    outside = tmp_path / "outside"
    markers = [written(outside, "marker", name) for name in ("file", "folder/checkpoint.json", "folder/0/study.yaml")]
    before = set(outside.rglob("*"))
    yield outside / request.param
    assert set(outside.rglob("*")) == before
    assert all(path.read_text() == "marker" for path in markers)


def link(path, target):
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)
    path.symlink_to(target)


def run_to(out, *more):
    return cli("run", written(out.parent), "--out", out, *QUICK, *more)


def test_report_replaces_links_at_its_own_names(tmp_path, target):
    run_to(out := tmp_path / "out")
    for name in ("report.html", f".report.html.{os.getpid()}.new"):
        link(out / name, target)
    assert cli("report", out).status == 0
    assert not any(path.is_symlink() for path in out.iterdir())
    assert "diesel" in (out / "report.html").read_text("utf-8")


def test_a_temporary_file_is_never_one_that_exists(tmp_path, target, monkeypatch):
    run_to(out := tmp_path / "out")

    def guessed(_):
        link(out / ".report.html.00.new", target)
        return "00"

    monkeypatch.setattr(secrets, "token_hex", guessed)
    said = cli("report", out)
    assert said.status == 1 and "File exists" in said.err


@pytest.mark.parametrize("inside", [False, True])
def test_a_result_is_replaced_among_links(tmp_path, target, monkeypatch, inside):
    run_to(out := tmp_path / "out")
    own = ["runs", "report.html", "plans.parquet", "sweep.csv", ".microcosim.new", ".microcosim.old"]
    for path in (*(out / name for name in (*own, "theirs")), tmp_path / ".out.new", tmp_path / ".out.old"):
        link(path, target)
    monkeypatch.chdir(out if inside else tmp_path)
    assert run_to(out, "--set", "time.duration=4h").status == 0
    assert mean(load_result(out)) == pytest.approx(16)
    assert [path.name for path in out.iterdir() if path.is_symlink()] == ["theirs"]
    assert not list(tmp_path.glob(".out*"))


def test_a_link_is_not_taken_for_the_result_of_a_killed_run(tmp_path, target):
    link(tmp_path / ".out.old", target)
    assert run_to(tmp_path / "out").status == 0
    assert not (tmp_path / "out").is_symlink()


def test_a_checkpoint_folder_that_is_a_link_is_refused(tmp_path, target):
    link(tmp_path / "out.checkpoint", target)
    said = run_to(tmp_path / "out")
    assert said.status == 2 and "out.checkpoint is a link" in said.err


def test_links_in_a_checkpoint_folder_go_with_it(tmp_path, target):
    folder = written(tmp_path, "{}", "out.checkpoint/checkpoint.json").parent
    for name in ("from-0.npz", f".checkpoint.json.{os.getpid()}.new"):
        link(folder / name, target)
    assert run_to(tmp_path / "out", "--checkpoint-every", 0).status == 0
    assert not folder.exists()


def test_a_written_model_replaces_a_link(tmp_path, target):
    link(model := tmp_path / "lp/window-0.lp", target)
    assert cli("run", written(tmp_path), "--out", tmp_path / "out", "--write-lp", model.parent).status == 0
    assert not model.is_symlink() and "diesel" in model.read_text()


def test_init_leaves_a_link_alone(tmp_path, target):
    link(tmp_path / "mine/sand-point.yaml", target)
    said = cli("init", "sand-point", tmp_path / "mine")
    assert said.status == 2 and "sand-point.yaml exists already" in said.err


def test_out_itself_may_be_a_link_but_not_a_loop(tmp_path):
    link(tmp_path / "out", tmp_path / "scratch")
    for _ in range(2):
        assert run_to(tmp_path / "out").status == 0
    assert (tmp_path / "out").is_symlink() and mean(load_result(tmp_path / "scratch")) == pytest.approx(32)
    link(tmp_path / "loop", tmp_path / "loop")
    assert run_to(tmp_path / "loop").status == 2


def test_permissions_follow_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        run_to(out := tmp_path / "out")
    finally:
        os.umask(before)
    assert stat.S_IMODE(out.stat().st_mode) == 0o750
    assert {stat.S_IMODE(path.stat().st_mode) for path in out.iterdir()} == {0o640}

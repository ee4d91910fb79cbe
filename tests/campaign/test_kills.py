"""Real signals at each write, full disks, and real commands that race for one folder."""

import json
import multiprocessing
import shutil
import signal
import subprocess
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from bankucb import InputError
from bankucb._support.transaction import LOCK, PENDING, locked
from bankucb.campaign.folder.store import open_folder
from bankucb.cli import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")
ORDERS = "outcomes=orders.csv"
ROLLOUT = "campaign=spring rule=spring/evaluation batch=new.csv"

# Runs `work`, and strikes just before the write of the given number, if there are so many.
STRIKE = """
import errno, os, sys
here, writes = os.getcwd(), iter(range(10**6))

def strike(event, arguments):
    if event == "open":
        is_write = not renames_only and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    elif event == "os.rename":
        is_write = not renames_only or ".pending" not in str(arguments[1])
    else:
        is_write = event in ("os.remove", "os.rmdir", "os.link", "os.mkdir") and not renames_only
    is_ours = is_write and os.path.abspath(str(arguments[0])).startswith(here)
    if (is_ours or event == "shutil.rmtree" and ".pending." in str(arguments[0])):
        if next(writes) == number:
            os.write(told, b"!")
            if signal is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            os.kill(os.getpid(), signal)

told = os.open(os.path.join(here, os.pardir, "struck"), os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
sys.addaudithook(strike)
exec(work)
"""
CHANGE = """
from functools import partial
from pathlib import Path
from bankucb._support.files import write_text
from bankucb._support.transaction import change_files, locked

new, home = partial(write_text, text="new"), Path("home")
with locked(home):
    change_files(home, {home / "gone": None, home / "a": new, home / "b": new, Path("sent"): new})
"""


@pytest.fixture
def tmp_path(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


def state():
    files = (path for path in Path().rglob("*") if path.is_file() and path.name != LOCK)
    return {str(path): path.read_bytes() for path in files}


def struck(work, how, renames_only=False):
    """Run the work again and again from the same files, each time struck one write later."""
    context = multiprocessing.get_context("forkserver")
    commands = ["bankucb.cli.assign", "bankucb.campaign.assign.api", "bankucb.campaign.plan.api"]
    plots = ["bankucb.campaign.evaluate.api", "bankucb.campaign.evaluate.report.page", "seaborn"]
    context.set_forkserver_preload([*commands, *plots, "bankucb.cli.config", "pytest"])
    before = state()
    for number in count():
        for path in Path().iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        for name, content in before.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)
        names = {"work": work, "number": number, "signal": how, "renames_only": renames_only}
        (process := context.Process(target=exec, args=(STRIKE, names))).start()
        process.join()
        if not Path("../struck").read_bytes():
            assert process.exitcode == 0 and number > 1
            return
        yield before


def command_line(name, words):
    return f"from bankucb.cli.{name} import main; main({words.split()!r})"


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT, None])
def test_a_change_is_whole_or_nothing_wherever_it_is_struck(tmp_path, monkeypatch, how):
    monkeypatch.chdir(tmp_path)
    Path("home").mkdir()
    for name in ("gone", "a"):
        Path("home", name).write_text("old")
    after, ends = dict.fromkeys(["home/a", "home/b", "sent"], b"new"), set()
    for before in struck(CHANGE, how):
        was_seen = Path("sent").exists()
        with locked(Path("home")):
            assert state() == (after if was_seen else before)
        ends.add(was_seen)
    assert ends == {False, True} and state() == after


def test_undoing_may_be_struck_too_and_spares_a_later_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("home").mkdir()
    for name in ("gone", "a"):
        Path("home", name).write_text("old")
    kills = struck(CHANGE, signal.SIGKILL, renames_only=True)
    before = next(before for before in kills if Path("home/b").exists())
    half_done = state()
    undo = CHANGE.replace("change_files(home, {", "({")
    for _ in struck(undo, signal.SIGKILL):
        with locked(Path("home")):
            assert state() == before

    for name, content in half_done.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
    Path("home/a").write_text("an opt-out")
    with pytest.raises(InputError, match="has been edited since"), locked(Path("home")):
        pass
    assert Path("home/a").read_text() == "an opt-out"


def test_a_journal_from_elsewhere_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / PENDING).mkdir()
    journal = {"format": "bankucb pending change", "version": 1, "token": "0" * 32, "last": "a"}
    text = json.dumps(journal | {"placed": {"../mine": None}})
    (tmp_path / PENDING / "journal.json").write_text(text)
    with pytest.raises(InputError, match="damaged"), locked(tmp_path):
        pass


def test_a_wave_that_can_be_seen_is_on_record(spring):
    spring.plan()
    for _ in struck(command_line("assign", "campaign=spring"), signal.SIGKILL):
        if Path("spring/wave1.csv").exists():
            Path("spring/wave1.csv").rename("sent.csv")
            with pytest.raises(SystemExit):
                spring.run()
            assert "wave1.csv is missing, but" in spring.capsys.readouterr().err
        else:
            assert "Warning" not in spring.run() and len(spring.wave(1)) == 150


@pytest.fixture
def evaluated(begun):
    begun.run(ORDERS, command=evaluate)
    begun.people.assign(customer="n" + begun.people["customer"]).to_csv("new.csv", index=False)
    return begun


def test_so_is_a_rollout(evaluated):
    work = command_line("assign", f"{ROLLOUT} out=sent.csv")
    for _ in struck(work, signal.SIGKILL, renames_only=True):
        with open_folder("spring") as folder:
            expected = ("../sent.csv",) if Path("sent.csv").exists() else ()
            assert folder.record.rollouts == expected


PLAN = "people=customers.xlsx id=customer arms=[a,b] waves=2 rate=0.3 lift=0.1 output_dir=spring"


def test_a_plan_that_is_killed_leaves_the_earlier_one_or_the_new(spring):
    spring.plan()
    for before in struck(command_line("plan", PLAN), signal.SIGKILL, renames_only=True):
        with open_folder("spring") as folder:
            is_new = folder.keys["arms"] == ["a", "b"]
            n_waves = 2 if is_new else 3
            assert len(folder.record.sizes) == len([*Path().glob("spring/people*")]) == n_waves
        assert is_new or state() == before


def limited(command, words, size):
    """Run a real command that can write no file larger than this."""
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return subprocess.run(
        [command, *words.split()], preexec_fn=limit, capture_output=True, text=True
    )


def test_a_failed_write_names_the_file_and_leaves_the_earlier_plan(spring, command):
    spring.plan()
    before = state()
    ended = limited(f"{command}-plan", PLAN, 10_000)
    assert ended.returncode == 1 and "File too large (spring/people2.csv)" in ended.stderr
    assert state() == before


def test_and_the_earlier_report_and_rule(evaluated, command):
    before = state()
    ended = limited(f"{command}-evaluate", f"campaign=spring {ORDERS} worth=9", 10_000)
    assert ended.returncode == 1 and "(spring/evaluation/report.html)" in ended.stderr
    assert state() == before


def race(command, *lines):
    """Start the commands while the folder is locked, so that they all want it at once."""
    with locked(Path("spring")):
        started = [
            subprocess.Popen(
                [f"{command}-assign", *line.split()], stderr=subprocess.PIPE, text=True
            )
            for line in lines
        ]
        assert all("Waiting" in process.stderr.readline() for process in started)
    said = [process.communicate()[1] for process in started]
    return sorted(zip((process.returncode for process in started), said, strict=True))


def test_of_two_waves_at_once_one_is_refused_and_nobody_is_skipped(spring, command):
    spring.plan()
    (won, _), (lost, said) = race(command, "campaign=spring", "campaign=spring seed=1")
    assert (won, lost) == (0, 1) and "wave1.csv is assigned" in said
    spring.order(1)
    spring.run(ORDERS)
    assert set(spring.wave(2)["customer"]) == set(
        pd.read_csv("spring/people2.csv", dtype=str)["customer"]
    )


def test_two_rollouts_at_once_are_both_on_record(evaluated, command):
    ends = race(command, f"{ROLLOUT} out=a.csv", f"{ROLLOUT} out=b.csv")
    assert [status for status, _ in ends] == [0, 0]
    assert sum("had been assigned before" in said for _, said in ends) == 1
    with open_folder("spring") as folder:
        assert sorted(folder.record.rollouts) == ["../a.csv", "../b.csv"]

"""Ctrl-C stops a command at once, with no traceback and no half-written file."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from support import ROOT

import loopsim

# Far less than the work that is left, and enough for a busy machine.
PATIENCE = 15
# Says when the work has begun, which the command itself shows only on a terminal.
ANNOUNCING = """
import sys
from pathlib import Path
from loopsim import Scenario
from loopsim.cli import main

simulate = Scenario.simulate
def announced(*arguments, **keys):
    Path("begun").touch()
    return simulate(*arguments, **keys)
Scenario.simulate = announced
main(sys.argv[1:])
"""
# Presses Ctrl-C while CasADi asks an argument for its shape, and then has much left to do.
INSIDE_CASADI = """
import signal, sys, time
import casadi
from loopsim import Scenario
from loopsim.cli import main

class Pressing(casadi.SX):
    presses = [signal.SIGINT]
    @property
    def shape(self):
        while self.presses:
            signal.raise_signal(self.presses.pop())
        return 1, 1

def simulate(*_, **__):
    casadi.vcat([Pressing(1.0), Pressing(2.0)])
    for _ in range(0 if Pressing.presses else 1000):
        time.sleep(0.01)
    sys.exit("It was not stopped.")
Scenario.simulate = simulate
main(["run", "air-heater"])
"""


@contextmanager
def started(folder, *arguments):
    """In a process group of its own, as a shell starts it."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def interrupt(process, ready, delay=0.0):
    deadline = time.monotonic() + 120
    while not ready():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)
    time.sleep(delay)
    os.killpg(process.pid, signal.SIGINT)
    # The pipe closes only when every worker has ended too.
    _, said = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130, said
    assert len(said.strip().splitlines()) <= 1, said


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("delay", [0.05, 1.5])
def test_a_run_stops_while_it_computes(tmp_path, delay):
    long = ["--set", "run.duration=300 d", "--set", "run.interval=1 h", "--set", "controller.band=0.5 K"]
    with started(tmp_path, "-c", ANNOUNCING, "run", "air-heater", *long, "--csv", "out.csv") as process:
        interrupt(process, (tmp_path / "begun").exists, delay)
    assert names(tmp_path) == {"begun"}


def test_casadi_does_not_swallow_it(tmp_path):
    with started(tmp_path, "-c", INSIDE_CASADI) as process:
        assert process.wait(120) == 130, process.stderr.read()


def test_a_run_that_is_stopped_while_it_writes_leaves_the_old_file(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    fine = ["--set", "run.interval=0.01 s", "--no-plot"]
    with started(tmp_path, "-m", "loopsim", "run", "air-heater", *fine, "--csv", "out.csv") as process:
        interrupt(process, lambda: len(names(tmp_path)) > 1)
    assert names(tmp_path) == {"out.csv"} and (tmp_path / "out.csv").read_text() == "old"


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_sweep_stops_and_keeps_its_finished_cases(tmp_path, workers):
    kept = tmp_path / "cases.jsonl"
    grid = ["--vary", "controller.band=10 K..50 K:5000", "--workers", workers, "--results", kept.name]
    with started(tmp_path, "-m", "loopsim", "sweep", "air-heater", *grid, "--csv", "out.csv") as process:
        interrupt(process, lambda: kept.exists() and kept.read_bytes().count(b"\n") > 20)
    assert names(tmp_path) == {kept.name} and kept.read_bytes().endswith(b"\n")
    assert 20 <= len(list(loopsim.load_sweep(kept))) < 5000

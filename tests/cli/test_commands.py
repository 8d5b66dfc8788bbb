"""The command line."""

import json
import subprocess
import sys

import numpy as np
import pytest

import daskchemo
from daskchemo.cli.values import value_list
from daskchemo.schemes.parity.line import ParityLine

QUICK = ["nonlocal-subcritical", "--set", "grid.cells=200", "--set", "time.frames=4"]


def test_run_info_and_resume(cli):
    result = cli("run", *QUICK, "-o", "out.zarr", "--set", "title=a\x1b[31m")
    assert result.exit_code == 0
    for words in ("finished", "mass drift", "max ρ", "0.5 × the Keller–Segel critical mass"):
        assert words in result.stdout
    assert "\x1b" not in result.stdout
    assert "started" in result.stderr
    assert cli("info", "out.zarr").stdout == cli("resume", "out.zarr").stdout == result.stdout
    found = json.loads(cli("info", "out.zarr", "--json").stdout)
    assert (found["status"], found["frames"], found["resolved_until"]) == ("finished", 5, 0.025)


def test_every_builtin_case_prints_as_a_file_that_loads(cli, tmp_path):
    listing = cli("cases").stdout
    for name in daskchemo.cases():
        assert name in listing
        (tmp_path / "copy.toml").write_text(cli("cases", name).stdout, "utf-8")
        assert daskchemo.load_case("copy.toml") == daskchemo.load_case(name)
    assert "did you mean radial?" in cli("cases", "radail").stderr


def test_a_store_is_replaced_only_on_request(cli, tmp_path):
    cli("run", *QUICK, "-o", "out.zarr")
    again = cli("run", *QUICK, "-o", "out.zarr", "--set", "time.end=0.01")
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)
    assert cli("run", *QUICK, "-o", "out.zarr", "--set", "time.end=0.01", "--resume").exit_code == 2
    assert (
        cli("run", *QUICK, "-o", "out.zarr", "--set", "time.step=9", "--overwrite").exit_code == 2
    )
    assert cli("run", *QUICK, "-o", "out.zarr", "--resume").exit_code == 0
    assert daskchemo.info("out.zarr")["final"]["time"] == 0.025
    assert (
        cli("run", *QUICK, "-o", "out.zarr", "--set", "time.end=0.01", "--overwrite").exit_code == 0
    )
    assert daskchemo.info("out.zarr")["final"]["time"] == 0.01
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]


@pytest.mark.parametrize("target", ["thesis", "thesis/chapter.tex"])
def test_other_files_are_never_replaced(cli, tmp_path, target):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("mine")
    result = cli("run", *QUICK, "-o", target, "--overwrite")
    assert (result.exit_code, "never overwritten" in result.stderr) == (2, True)
    assert (tmp_path / "thesis/chapter.tex").read_text() == "mine"


@pytest.mark.parametrize("verb", ["info", "resume", "explore"])
def test_unusable_stores_get_one_line(cli, tmp_path, verb):
    newer = {"attributes": {"format_version": 99, "daskchemo_version": "9"}}
    for name, document in (("empty", None), ("foreign", {"attributes": {}}), ("newer", newer)):
        (tmp_path / name).mkdir()
        if document:
            (tmp_path / name / "zarr.json").write_text(json.dumps(document))
    expected = {
        "absent": "missing",
        "empty": "empty",
        "foreign": "not a daskchemo",
        "newer": "upgrade",
    }
    for name, words in expected.items():
        result = cli(verb, name)
        assert (result.exit_code, result.stderr.count("\n"), words in result.stderr) == (2, 1, True)


def test_divergence_keeps_the_good_frames(cli, monkeypatch):
    advance = ParityLine.advance

    def spoil(self, state, steps):
        spoil.time += steps.dt * steps.number
        state[0, 5] = np.nan if spoil.time > 0.015 else state[0, 5]
        return advance(self, state, steps)

    spoil.time = 0.0
    monkeypatch.setattr(ParityLine, "advance", spoil)
    result = cli("run", *QUICK, "-o", "out.zarr")
    assert result.exit_code == 1
    assert "diverged at t = 0.015" in result.stderr
    assert ", step " in result.stderr
    assert "no longer finite" in result.stderr
    kept = daskchemo.density("out.zarr")
    assert kept.sizes["time"] == 3
    assert np.isfinite(kept).all()
    assert cli("resume", "out.zarr").exit_code == 1


def test_a_dry_run_writes_nothing(cli, tmp_path):
    result = cli("sweep", *QUICK, "--over", "model.eps=0.1,1e-6", "--dry-run")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert rows[0][3:6] == ["steps", "memory", "output"]
    assert [row[3] for row in rows[1:3]] == ["50", "500"]
    assert list(tmp_path.iterdir()) == []


def test_lists_and_ranges():
    assert value_list("log:1e-3:0.1:3,0") == [1e-3, 1e-2, 0.1, 0]
    assert value_list("lin:100:300:3") == [100, 200, 300]
    assert value_list("lin:pi:2pi:2") == pytest.approx([np.pi, 2 * np.pi])
    assert value_list("local, 4pi,[{center=0,weight=2}]") == [
        "local",
        "4pi",
        [{"center": 0, "weight": 2}],
    ]
    for bad in ("log:0:1:3", "lin:1:2", "lin:1:2:1000000000", "[1,2"):
        with pytest.raises(daskchemo.InputError):
            value_list(bad)


def test_help_imports_nothing_heavy():
    code = "import sys, daskchemo.cli; print({'numpy', 'pydantic', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_terminal_gets_a_bar(tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    words = [sys.executable, "-m", "daskchemo", "run", *QUICK, "-o", tmp_path / "out.zarr"]
    subprocess.run(
        words, stderr=terminal, stdout=subprocess.DEVNULL, env={"TERM": "xterm"}, check=True
    )
    with open(screen, "rb", buffering=0) as shown:
        assert b"%" in shown.read(4000)

"""The example and the benchmark of regions run, and show what they are there to show."""

import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_pade_misses_the_chain_of_unstable_zeros(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "dead_time.py"))["main"](tmp_path)
    printed = capsys.readouterr().out
    assert "0 of 11" in printed and "9 of 11" in printed and printed.count("1 within 0.01") == 4
    assert (tmp_path / "dead_time.png").exists()


def test_the_benchmark_of_grids_runs(capsys):
    runpy.run_path(str(EXAMPLES / "benchmarks/regions.py"))["grids"](12)
    printed = capsys.readouterr().out
    assert printed.count("x one LU") == 3 and "in doubt" not in printed


def test_the_loop_around_the_column(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["column_loop.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "column_loop.py"))
    assert "1 times the gain: []" in capsys.readouterr().out and (tmp_path / "column_loop.png").exists()

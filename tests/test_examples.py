"""Every example runs as a script, and shows what it is there to show."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import mcmillan as mm

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    done = subprocess.run([sys.executable, EXAMPLES / name, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "StructureWarning" not in done.stderr
    return done.stdout


def test_the_tank_has_the_same_zeros_in_both_forms():
    transfer, state_space, _ = (part.splitlines() for part in run("tank.py").split("\n\n"))
    assert transfer[1:] == state_space[1:] and "0.0130004656" in transfer[-1]


def test_the_papers_tables():
    rows = re.findall(r"(\d)/3 +(\d)", run("paper_tables.py", "3"))
    assert rows == [("3", "0")] * 20


def test_zero_directions(tmp_path):
    assert "least peak of S: 1.8898" in run("zero_directions.py", tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_tank_has_its_inverse_response_where_it_is_asked_for(tmp_path):
    falls = [line.count("-0.36") for line in run("tank_control.py", tmp_path).splitlines()]
    assert falls == [2, 1, 1] and (tmp_path / "tank_control.png").exists()


def test_the_stage_tracks_far_better_than_with_mass_feedforward(tmp_path):
    by_mass, ours = map(float, re.findall(r"error (\S+)", run("stage.py", tmp_path)))
    assert ours < 1e-12 and by_mass > 1e-6


def test_interpolation_keeps_the_zeros_that_truncation_moves(tmp_path):
    _, plant, interpolated, truncated = (
        [line for line in x.splitlines() if "roundoff" not in line]
        for x in run("interpolation.py", tmp_path).split("\n\n")
    )
    assert plant[0].startswith("34 states") and interpolated[0].startswith("8 states, stable")
    assert interpolated[2:] == plant[2:]
    assert [sum("unstable" in line for line in table) for table in (plant, truncated)] == [3, 4]


def test_a_measurement_gives_the_degree_and_the_unstable_zero(tmp_path):
    text = run("measurement.py", tmp_path)
    assert (
        text.startswith("10 states")
        and text.count("unstable") == 1
        and (tmp_path / "measurement.png").exists()
    )


def test_the_benchmarks_of_fitting_and_reduction(tmp_path):
    omega = np.linspace(0.1, 10, 30)
    response = 1 / (1j * omega[None, None] + np.array([[1, 2], [2, 3]])[..., None])
    scipy.io.savemat(tmp_path / "data.mat", {"omega": omega, "response": response})
    assert run("benchmarks/fitting.py", tmp_path / "data.mat", "1e-6").splitlines()[1].split()[1] == "4"
    errors = [float(line.split()[-3]) for line in run("benchmarks/reduction.py", "12", "4").splitlines()[1:]]
    assert len(errors) == 4 and errors[1] <= errors[3] < 0.2


def test_the_sweep_on_a_local_cluster(tmp_path):
    assert run("sweep.py", tmp_path).splitlines()[-1].split() == ["0.6", "zero", "1", "0"]
    assert (tmp_path / "sweep.png").exists()


def test_the_accuracy_benchmark_tells_right_from_wrong(tmp_path):
    def case(order):
        points = [{"point": [-0.5, 0], "indices": [order]}]
        truth = {"normal_rank": 1, "points": points}
        return {"id": "x", "kind": "tf", "dt": 0, "num": [[[1]]], "den": [[[1, 1, "1/4"]]], "truth": truth}

    path = tmp_path / "mine.jsonl"
    path.write_text("\n".join(json.dumps(case(order)) for order in (-2, -1)))
    lines = [
        " ".join(line.split()) for line in run("benchmarks/accuracy.py", "--built", "10", path).splitlines()
    ]
    assert lines[1].startswith("own given 10 10 0 0 0") and "mine given 2 1 0 0 1 1 of 2" in lines


def test_the_speed_benchmark_runs():
    assert run("benchmarks/speed.py", "--quick").count("x baseline") == 5


def test_the_benchmark_of_all_functions_covers_them():
    calls = (EXAMPLES / "benchmarks" / "functions.py").read_text()
    assert all(f'"{name}": (' in calls for name in mm.__all__ if name.islower())
    lines = run("benchmarks/functions.py", "descriptor", "--states", "10").splitlines()
    assert len(lines) > 20 and all(line.endswith("MB") for line in lines[1:-1])


def test_the_accuracy_benchmark_counts_computed_models():
    lines = run("benchmarks/accuracy.py", "--built", "0", "--seeds", "1").splitlines()
    *families, total = (line.split() for line in lines[1:])
    assert families[0][:7] == ["computed", "loops", "8", "8", "0", "0", "0"]
    assert total[:3] == ["computed", "all", str(sum(int(row[2]) for row in families))]


def test_the_speed_benchmark_sorts_files_into_groups(tmp_path):
    A, B = np.diag([-1, -2, -3]), np.ones((3, 1), np.uint8)
    files = {
        "plain": {"A": scipy.sparse.csc_array(A), "B": B},
        "mass": {"A": A, "B": B, "C": B.T, "D": 1, "E": 2 * np.eye(3)},
        "singular": {"A": A, "B": B, "E": np.diag([1, 1, 0])},
        "quadratic": {"coeffs": np.array([A, np.ones((3, 3)), np.eye(3)])},
        "long": {"A": -scipy.sparse.eye_array(4001, format="csc"), "B": np.ones((4001, 1))},
    }
    for name, data in files.items():
        scipy.io.savemat(tmp_path / f"{name}.mat", data)
    text = run("benchmarks/speed.py", "--only", "files", *(tmp_path / f"{name}.mat" for name in files))
    assert re.findall(r"(\w+) .* (\d) poles, (\d) zeros", text) == [
        ("plain", "3", "2"),
        ("mass", "3", "3"),
        ("singular", "2", "2"),
        ("quadratic", "0", "6"),
    ]
    assert text.count("geometric mean") == 3 and "long, 4001 states" in text

import os
import subprocess

import pytest

from rollforward import solve
from rollforward._run.launch import mpiexec_command

FAULT = {"after_cycle": 5, "subdomains": [23, 24]}
CUBE = {"divisions": 2, "coarse_refinements": 2, "levels": 2}
SHELL = {"kind": "shell", "divisions": 1, "coarse_refinements": 1, "levels": 2}


@pytest.mark.parametrize(("mesh", "ranks"), [(CUBE, 2), (CUBE, 3), (SHELL, 4)], ids=str)
def test_histories_agree_to_rounding(mesh, ranks):
    scenario = {"mesh": mesh, "faults": [FAULT], "solver": {"track_error": True}}
    one, many = solve(scenario), solve(scenario | {"ranks": ranks})
    rounding = 1e-15 * one.history[0].estimate
    assert many.status == one.status == "converged"
    for ours, theirs in zip(many.history, one.history, strict=True):
        assert (ours.phase, ours.time) == (theirs.phase, theirs.time)
        scale = one.dofs**0.5 if ours.phase == "faulty" else 1
        assert ours.estimate == pytest.approx(theirs.estimate, rel=1e-9, abs=rounding * scale)
        assert ours.error == pytest.approx(theirs.error, rel=1e-9, abs=rounding)
    counts = [
        (run.recoveries[0].faulty_cycles, run.recoveries[0].healthy_cycles) for run in (one, many)
    ]
    assert counts[0] == counts[1]
    assert one.traffic["messages"] == 0 < many.traffic["messages"] < many.traffic["bytes"]
    assert {"global.level_2", "global.estimate", "faulty.level_1", "healthy.level_0"} <= set(
        many.timings
    )


@pytest.mark.parametrize("refinements", [0, 1])
def test_ranks_share_the_solve_on_many_corners(refinements):
    mesh = {"divisions": 19, "coarse_refinements": refinements, "levels": 1}
    fault = {"after_cycle": 2, "subdomains": [20_000, 20_001]}
    scenario = {"mesh": mesh, "faults": [fault], "solver": {"tolerance": 1e-5}}
    one, many = solve(scenario), solve(scenario | {"ranks": 3})
    assert many.status == one.status == "converged"
    assert "healthy.level_0" in many.timings
    assert [step.estimate for step in many.history] == pytest.approx(
        [step.estimate for step in one.history], rel=1e-7
    )


def test_the_folder_of_a_killed_mpiexec_does_not_stop_the_next(tmp_path):
    leave = (
        'mkdir "$TMPDIR/ompi.$$"; echo x > "$TMPDIR/ompi.$$/pmix.$(uname -n).tool.$$"; exec "$@"'
    )
    command = ["sh", "-c", leave, "sh", *mpiexec_command(2), "echo", "up"]
    assert (
        subprocess.check_output(command, env=os.environ | {"TMPDIR": str(tmp_path)}) == b"up\nup\n"
    )

"""A user's script, for every rank of a user's mpiexec: solve each scenario of a file in turn."""

import json
import os
import sys
from pathlib import Path

import rollforward


def on_event(event):
    if rank == "0" and os.environ.get("FAIL_ON") == event.event:
        raise RuntimeError("the listener broke")


folder, rank = Path(sys.argv[1]), os.environ.get("OMPI_COMM_WORLD_RANK", "0")
for name, scenario in json.loads((folder / "scenarios.json").read_text()).items():
    scenario = scenario.get(f"on rank {rank}", scenario.get("elsewhere", scenario))
    try:
        text = rollforward.solve(
            scenario, folder=folder / name, on_event=on_event
        ).model_dump_json()
    except rollforward.ScenarioError as error:
        text = json.dumps(str(error))
    (folder / f"{name}.{rank}.outcome").write_text(text)

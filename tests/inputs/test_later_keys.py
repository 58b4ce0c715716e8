"""Keys that came after a release change nothing for scenarios that do not use them."""

import hashlib
import json

import pytest
from pydantic import BaseModel, ValidationError

from rollforward import Scenario, load_scenario
from rollforward._scenario.evolution import LENIENT, full_table, omitted_defaults
from rollforward._scenario.identity import content_hash


class Reply(BaseModel):
    scenario: Scenario


def test_a_later_key_is_dumped_and_hashed_only_when_it_is_set():
    plain = load_scenario({"faults": [{}]})
    dumped = json.loads(Reply(scenario=plain).model_dump_json())["scenario"]
    assert "robust" not in dumped["solver"]
    assert "host" not in dumped["faults"][0]
    assert full_table(plain)["faults"][0]["host"] is None
    assert Scenario.model_validate(full_table(plain)) == plain
    assert dict(omitted_defaults(plain)).keys() >= {"solver.robust", "faults.0.host"}

    del dumped["name"], dumped["solver"]["precision"], dumped["solver"]["overcorrection"]
    as_released = hashlib.sha256(json.dumps(dumped, sort_keys=True).encode()).hexdigest()
    assert content_hash(plain) == as_released
    other = load_scenario({"faults": [{}], "solver": {"robust": False}})
    assert other.model_dump()["solver"]["robust"] is False
    assert content_hash(other) != as_released


def test_a_preset_does_not_fill_the_keys_that_a_stored_scenario_lacks():
    stored = load_scenario({"solver": {"preset": "fast"}}).model_dump()
    assert stored["solver"].pop("precision") == "mixed"
    assert Scenario.model_validate(stored).solver.precision == "double"


def test_unset_robust_holds_for_files_only():
    file = {"kind": "file", "path": "part.msh"}
    assert load_scenario({"mesh": file}).robust
    assert not load_scenario({"mesh": file, "solver": {"robust": False}}).robust
    assert not Scenario().robust
    assert load_scenario({"solver": {"robust": True}}).robust


def test_a_newer_reply_is_read_leniently():
    table = Scenario().model_dump() | {"new": {"a": 1}, "faults": [{"rack": 2, "mode": "melt"}]}
    table["recovery"] |= {"strategy": "newer", "kappa": 2.0, "new": 1}
    reply = json.dumps({"scenario": table})
    with pytest.raises(ValidationError):
        Reply.model_validate_json(reply)
    read = Reply.model_validate_json(reply, context=LENIENT).scenario
    assert (read.recovery.strategy, read.recovery.kappa) == ("newer", 2.0)
    assert json.loads(read.model_dump_json())["faults"][0]["mode"] == "melt"

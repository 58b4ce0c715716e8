"""Whatever our parsers are given, they answer with a value or with their own error."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollforward._errors import ScenarioError
from rollforward._formula.functions import OPERATIONS
from rollforward._meshes.file import file_mesh
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.detection import read_any
from rollforward._records import events
from rollforward._records.results import Recovery, Result, Step, Summary
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.keys import all_keys
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data
from rollforward._scenario.reading import apply_settings, parse_text
from rollforward._scenario.study import plan_study
from rollforward._scenario.tables import set_key
from tests.inputs.test_mesh_dialects import ASSEMBLY, NASTRAN, NETGEN
from tests.inputs.test_mesh_formats import ABAQUS, MEDIT
from tests.inputs.test_reading import TEXTS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)

KEYS = st.sampled_from([*all_keys(), "vary", "faults.1", "faults.0.at.0"])
TEXT = st.text(st.characters(exclude_categories=()), max_size=8)
WORDS = st.sampled_from(["file", "shell", "kill", "none", "x > 0", "0,5", "nan", "1e999", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 9) | st.integers() | st.floats() | TEXT | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS | TEXT, inner, max_size=2),
    max_leaves=4,
)
SCRAPS = st.binary(max_size=3) | st.sampled_from(
    [*(bytes([sign]) for sign in b"[]{}\"'\\,.:=#*&!-\n\t 09"), b"NaN", b"1e999", b"\\ud800"]
)


@st.composite
def damaged(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(SCRAPS) + data[at + draw(st.integers(0, 4)) :]
    return data


def survives(action):
    """A refusal must also be fit to print and to store."""
    try:
        return action()
    except ScenarioError as error:
        message = str(error).encode()
    assert message
    assert b"\0" not in message
    return None


@seeded
@given(damaged([text.encode() for text in TEXTS.values()]), st.sampled_from([None, *TEXTS]))
def test_damaged_scenario_files(data, suffix):
    survives(lambda: to_scenario(parse_text(data, suffix)))


@seeded
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_values_under_real_keys(values):
    def check():
        table = {}
        for key, value in values.items():
            set_key(table, key, value)
        return to_scenario(table)

    if scenario := survives(check):
        assert to_scenario(json.loads(scenario.model_dump_json())) == scenario


@seeded
@given(st.dictionaries(KEYS | TEXT, st.lists(VALUES, max_size=2), max_size=2), KEYS, TEXT | WORDS)
def test_any_axes_and_settings(vary, key, text):
    survives(lambda: plan_study({"faults": [{}], "vary": vary}))
    survives(lambda: plan_study(apply_settings({}, [f"{key}={text}"])))


@seeded
@given(st.lists(st.sampled_from([*OPERATIONS, *"xyz()+-*/^,.02²", "1e308", "(x)"]) | TEXT))
def test_any_formula(tokens):
    def evaluate():
        problem = problem_data(to_scenario({"problem": {"solution": " ".join(tokens)}}))
        return problem.source([0, 0.5], -1, 2)

    survives(evaluate)


@seeded
@given(damaged([text.encode() for text in (ABAQUS, ASSEMBLY, MEDIT, NASTRAN, NETGEN)]))
def test_damaged_mesh_files(data):
    with suppress(MeshError):
        mesh, _ = file_mesh(read_any(data), None, 0)
        assert mesh.cells.max() == len(mesh.points) - 1


EVENTS = [
    events.Started(dofs=1, subdomains=1, nodes=events.pack([1]), setup_seconds=0, provenance={}),
    events.Stepped(
        index=0,
        step=Step(phase="global", time=0, cycle=0, estimate=1, residual=1),
        estimates=events.pack([1]),
    ),
    events.Recovered(
        index=0, recovery=Recovery(after_cycle=0, subdomains=[0], step=0, strategy="")
    ),
    events.Finished(summary=Summary(status="converged")),
]


@seeded
@given(data=damaged(["".join(f"{event.model_dump_json()}\n" for event in EVENTS).encode()]))
def test_damaged_event_files(data, tmp_path_factory):
    (path := tmp_path_factory.getbasetemp() / "fuzzed.jsonl").write_bytes(data)
    found, offset = events.read_events(path)
    assert offset == data.rfind(b"\n") + 1
    whole = [
        event for event in EVENTS if event.model_dump_json().encode() in data.split(b"\n")[:-1]
    ]
    assert all(event in found for event in whole)
    result = Result(id="fuzzed", scenario=Scenario())
    for event in found:
        events.apply_event(result, event)
    json.dumps(result.to_dict(), allow_nan=False)

"""A user's strategy and its options, in scenarios, studies and the form."""

import tomllib

import pytest

from rollforward import Scenario, ScenarioError, load_scenario
from rollforward._scenario import plugins
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.identity import content_hash
from rollforward._scenario.reading import apply_settings
from rollforward._scenario.study import plan_study
from rollforward_ui._form.draft import as_toml, edited
from rollforward_ui._form.fields import Form, filter_keys

PLUGIN = '''
from typing import Literal
from rollforward.recovery import Strategy, option, strategy

@strategy("digits", keys=("superman",))
class Digits(Strategy):
    """Re-couple after some digits."""

    digits: float = option(4.0, "Digits to gain.", minimum=0, maximum=15)
    shape: Literal["V", "W"] = "V"
    eager: bool = False
    label: str = ""
'''
DEFAULTS = {"digits": 4.0, "shape": "V", "eager": False, "label": ""}


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "digits.py").write_text(PLUGIN)
    (tmp_path / "broken.py").write_text("1 / 0")
    monkeypatch.setenv(plugins.VARIABLE, f"{tmp_path}/digits.py:{tmp_path}/broken.py")


def recovery(strategy="digits", **options):
    return {"recovery": {"strategy": strategy, "options": options}}


def test_options_are_tidied_and_filled_in():
    scenario = load_scenario(recovery(" Digits", Digits="3", shape="w", label=7))
    assert scenario.recovery.options == DEFAULTS | {"digits": 3.0, "shape": "W", "label": "7"}
    assert load_scenario(scenario) == scenario
    assert content_hash(load_scenario(recovery())) == content_hash(
        load_scenario(recovery(digits=4))
    )
    table = apply_settings(recovery(), ["recovery.options.digits=2", "recovery.options.eager=true"])
    assert load_scenario(table).recovery.options == DEFAULTS | {"digits": 2, "eager": True}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            recovery("digit"),
            r'(?s)strategy: must be one of .*"lrb".*mean "digits".*broken.py, line 1',
        ),
        (recovery("os.system"), r"strategy: must be one of"),
        (recovery([1]), r"strategy: must be a name"),
        (recovery(digits=16), r"options.digits: must be a number from 0 to 15, not 16"),
        (recovery("lrb", digits=True), r"options.digits: must be a number"),
        (recovery(shape="X"), r'options.shape: must be one of "V", "W"'),
        (recovery(label="x" * 201), r"options.label: must be text of at most 200"),
        (recovery(digit=1), r'options.digit: unknown key; did you mean "digits"'),
        (recovery("lrb", other=1), r'unknown key. "lrb" has no options'),
        ({"recovery": {"options": 1}}, r"recovery.options: must be a table"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(table)


def test_a_study_varies_strategy_and_options():
    vary = {"recovery.strategy": ["LRB", "digits"], "recovery.options.digits": "2..3"}
    runs = plan_study({"faults": [{}], "vary": vary}).runs
    seen = {(r.scenario.recovery.strategy, r.scenario.recovery.options.get("digits")) for r in runs}
    assert seen == {("none", None), ("lrb", None), ("digits", 2), ("digits", 3)}


def test_a_stored_scenario_opens_without_its_plug_in(monkeypatch):
    scenario = load_scenario(recovery(digits=2))
    monkeypatch.delenv(plugins.VARIABLE)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
    assert to_scenario(scenario.model_dump(), stored=True) == scenario
    with pytest.raises(ScenarioError, match="must be one of"):
        to_scenario(scenario.model_dump())


def test_a_built_in_strategy_loads_no_plug_in(monkeypatch):
    monkeypatch.setattr(plugins, "available", None)
    assert "options" not in load_scenario(recovery("auto")).model_dump()["recovery"]


def test_the_form_offers_the_strategy_and_its_options():
    changes = [("recovery.strategy", "digits"), ("recovery.options.digits", "2.5")]
    table = edited({}, [*changes, ("recovery.options.label", "a b")])
    assert tomllib.loads(as_toml(table)) == recovery(digits=2.5, label="a b")
    form = Form(table, Scenario())
    fields = {field.label: field for field in form.groups["recovery"].shown}
    assert fields.keys() == {"strategy", "superman", *(f"options.{name}" for name in DEFAULTS)}
    assert "digits" in fields["strategy"].choices
    assert "Re-couple after some digits." in fields["strategy"].description
    digits = fields["options.digits"]
    assert (digits.value, digits.default, digits.allowed) == ("2.5", "4.0", "a number from 0 to 15")
    assert "recovery.options.digits" in form.free_axes.keys() & set(filter_keys())
    assert "broken.py" in form.troubles[0]

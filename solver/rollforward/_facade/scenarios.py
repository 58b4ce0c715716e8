"""Scenarios and studies: their model, how they are read and checked, and their plug-ins."""

from rollforward._errors import Mistake
from rollforward._limits import MESH_FILE_BYTES, NAMES, STUDY_AXES, STUDY_RUNS
from rollforward._scenario import plugins
from rollforward._scenario.axes import flat_axes
from rollforward._scenario.checking import refuse, to_scenario
from rollforward._scenario.consistency import misfits
from rollforward._scenario.evolution import LENIENT, full_table, omitted_defaults
from rollforward._scenario.identity import content_hash, is_deterministic
from rollforward._scenario.keys import Schema, all_keys, allowed, scenario_schema, schema_at
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Fault, MeshSettings, ProblemSettings, Scenario
from rollforward._scenario.plugins import add_plugin
from rollforward._scenario.reading import apply_settings, parse_text, parse_value, read_table
from rollforward._scenario.size import Size, estimate_size
from rollforward._scenario.strategies import option_schemas
from rollforward._scenario.study import StudyPlan, is_own_twin, plan_study, twins_of
from rollforward._scenario.tables import Table, plain_table, set_key, split_key

__all__ = [
    "LENIENT",
    "MESH_FILE_BYTES",
    "NAMES",
    "STUDY_AXES",
    "STUDY_RUNS",
    "Fault",
    "MeshSettings",
    "Mistake",
    "ProblemSettings",
    "Scenario",
    "Schema",
    "Size",
    "StudyPlan",
    "Table",
    "add_plugin",
    "all_keys",
    "allowed",
    "apply_settings",
    "content_hash",
    "estimate_size",
    "flat_axes",
    "full_table",
    "is_deterministic",
    "is_own_twin",
    "load_scenario",
    "misfits",
    "omitted_defaults",
    "option_schemas",
    "parse_text",
    "parse_value",
    "plain_table",
    "plan_study",
    "plugins",
    "read_table",
    "refuse",
    "scenario_schema",
    "schema_at",
    "set_key",
    "split_key",
    "to_scenario",
    "twins_of",
]

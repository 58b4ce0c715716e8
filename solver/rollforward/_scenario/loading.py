"""A checked Scenario from whatever a caller holds."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rollforward._scenario.checking import to_scenario
from rollforward._scenario.model import Scenario
from rollforward._scenario.reading import anchor_paths, read_table
from rollforward._scenario.tables import plain_table


def load_scenario(source: Scenario | Mapping[str, Any] | str | PathLike[str]) -> Scenario:
    """A checked scenario from a table, or from the path of a TOML, JSON or YAML file.

    A mesh path starts at that file's folder, or else at the working folder.
    Raises ScenarioError, which names each wrong key and what it allows.
    """
    if isinstance(source, str | PathLike):
        return to_scenario(read_table(source))
    table = source.model_dump() if isinstance(source, Scenario) else source
    return to_scenario(anchor_paths(plain_table(table), Path.cwd()))

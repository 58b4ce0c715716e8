"""A run's folder: all that the solver and whoever launched it tell each other."""

import uuid
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, Field

from rollforward._errors import ScenarioError
from rollforward._records.events import apply_event, read_events
from rollforward._records.results import Result
from rollforward._run.batch import EVENTS_FILE, EXIT_FILE, LOG_FILE, append_line
from rollforward._scenario.model import Mode, Scenario
from rollforward._scenario.plugins import Shipment, shipment

FOLDER_FORMAT = 1


class Order(BaseModel):
    """What to run. A mesh path in it is absolute or relative to the folder."""

    format: int = FOLDER_FORMAT
    id: str
    scenario: Scenario
    plugin: Shipment | None = Field(None, exclude_if=lambda plugin: plugin is None)


class FaultRequest(BaseModel):
    """A fault that someone asks for while the run goes on."""

    rank: int
    mode: Mode


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def create(cls, path: Path, scenario: Scenario, run_id: str | None = None) -> "RunFolder":
        """Raises ScenarioError if the scenario's strategy is not installed."""
        plugin = shipment(scenario.recovery.strategy)
        path.mkdir(parents=True, exist_ok=True)
        folder = cls(path.resolve())
        order = Order(id=run_id or str(uuid.uuid4()), scenario=scenario, plugin=plugin)
        folder.order_file.write_text(order.model_dump_json(indent=2), "utf-8")
        return folder

    @property
    def order_file(self) -> Path:
        return self.path / "run.json"

    @property
    def events(self) -> Path:
        return self.path / EVENTS_FILE

    @property
    def log(self) -> Path:
        """Where a launcher sends the job's output."""
        return self.path / LOG_FILE

    @property
    def fields(self) -> Path:
        return self.path / "fields"

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoints"

    @property
    def _requests(self) -> Path:
        return self.path / "faults.jsonl"

    def order(self) -> Order:
        return Order.model_validate_json(self.order_file.read_bytes())

    def result(self) -> Result:
        """The run as far as its events go."""
        order = self.order()
        result = Result(id=order.id, scenario=order.scenario)
        for event in read_events(self.events)[0]:
            apply_event(result, event)
        return result

    def request_fault(self, request: FaultRequest) -> None:
        """The solver looks for requests after each global cycle."""
        append_line(self._requests, request.model_dump_json())

    def fault_requests(self) -> list[FaultRequest]:
        if not self._requests.exists():
            return []
        lines = self._requests.read_bytes().split(b"\n")[:-1]
        return [FaultRequest.model_validate_json(line) for line in lines]


def new_folder(path: Path, scenario: Scenario, run_id: str | None = None) -> RunFolder:
    """At a place that a user chose, and so with their mistakes as ScenarioError."""
    if RunFolder(path).events.exists():
        raise ScenarioError("", f"{path} holds a run already; choose another folder")
    try:
        folder = RunFolder.create(path, scenario, run_id)
        (path / EXIT_FILE).unlink(missing_ok=True)
        return folder
    except OSError as error:
        raise ScenarioError("", f"cannot write to {path}: {error.strerror}") from None

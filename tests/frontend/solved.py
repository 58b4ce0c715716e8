"""Runs for the tests of figures and tables."""

import base64

import numpy as np

import rollforward
from rollforward._records.results import Result
from rollforward._scenario.checking import to_scenario
from rollforward_ui._runs import Run


def solved(twin=None, **table):
    events = []
    scenario = {"mesh": {"coarse_refinements": 1, "levels": 2}} | table
    return Run.from_events(rollforward.solve(scenario, on_event=events.append), events, twin=twin)


def unstarted(**table):
    return Run(Result(id="", scenario=to_scenario(table)))


def named(figure, name):
    """The last trace of this name, which in a comparison is the global curve."""
    return [trace for trace in figure.data if trace.get("name") == name][-1]


def unpacked(spec):
    values = np.frombuffer(base64.b64decode(spec["bdata"]), spec["dtype"])
    return values.reshape([int(size) for size in spec.get("shape", "-1").split(",")])

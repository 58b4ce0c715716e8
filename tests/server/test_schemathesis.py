"""Generated requests, valid and not, against the API's own description."""

import os

import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from tests.server.sites import FAULTY, served

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40")) // 8
# With no worker, health says 503, and the stream of a queued run does not end.
ENDLESS_OR_SILENT = r"/(events|health)$"


def test_no_request_gets_a_server_error_or_an_undescribed_answer(site):
    study = site.post("studies", FAULTY | {"output": {"field_cycles": [0]}})
    site.work()
    schema = schemathesis.openapi.from_dict(site.get("openapi.json"))
    operations = [
        found.ok() for found in schema.exclude(path_regex=ENDLESS_OR_SILENT).get_all_operations()
    ]
    assert len(operations) > 30
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]

    def exercise(operation, url):
        real_id = study["id"] if "/studies/" in operation.path else study["runs"][-1]["id"]

        @settings(
            max_examples=ROUNDS,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(
            st.one_of(*map(operation.as_strategy, schemathesis.GenerationMode)), st.integers(0, 3)
        )
        def request(case, stranger):
            if "id" in case.path_parameters and stranger != 3:
                case.path_parameters["id"] = real_id
            case.call_and_validate(base_url=url, checks=checks)

        request()

    with served(site) as client:
        for operation in operations:
            exercise(operation, str(client.base_url.join("/")))

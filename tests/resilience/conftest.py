import pytest

pytest.register_assert_rewrite("tests.resilience.checks", "tests.resilience.jobs")

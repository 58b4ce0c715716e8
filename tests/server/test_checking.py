"""What the server finds before a run starts."""

import pytest

from rollforward import ScenarioError, load_scenario
from rollforward._scenario.checking import to_scenario
from rollforward_server._services.checking import check, checked_sizes
from rollforward_server._settings import Settings


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path)


def test_too_many_refinements_are_refused_unless_they_are_stored(settings):
    table = {"mesh": {"divisions": 1, "coarse_refinements": 2, "levels": 9}}
    with pytest.raises(ScenarioError, match=r"mesh\.levels: a block can be refined 10 times"):
        check(settings, table)
    assert to_scenario(table, stored=True).mesh.levels == 9


def test_the_cube_s_problem_is_checked_on_its_mesh(settings):
    with pytest.raises(ScenarioError, match=r"problem\.coefficient: k is -"):
        check(settings, {"problem": {"coefficient": "x - 0.5"}})


def test_only_a_run_that_is_sure_not_to_fit_is_refused(settings):
    huge = [load_scenario({"mesh": {"divisions": 16, "levels": 6}})]
    with pytest.raises(ScenarioError, match=r"mesh\.levels: the run needs about 13,\d+\.\d GB"):
        checked_sizes(settings, huge, "local")
    assert checked_sizes(settings, huge, "cluster")
    with_other_workers = settings.model_copy(update={"broker_url": "redis://127.0.0.1:1"})
    assert checked_sizes(with_other_workers, huge, "local")

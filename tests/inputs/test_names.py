"""A mesh's names as scenario keys: how they are read, found and refused."""

import meshio
import numpy as np
import pytest

from rollforward import ScenarioError, load_scenario
from rollforward._meshes.building import bare_mesh, build_mesh
from rollforward._scenario.identity import content_hash
from rollforward._scenario.reading import apply_settings, parse_text
from rollforward._scenario.study import plan_study
from tests.inputs import samples
from tests.solver.part import write_part

FILE = {"kind": "file", "path": "part.msh"}
FLUX = {"Top Plate.1": "x", "Source": "1", "source": "2", "7": "3"}
TEXTS = [
    '[Problem]\nFlux = { "Top Plate.1" = "x", Source = 1, source = 2, 7 = 3 }',
    '[PROBLEM.Flux]\n"Top Plate.1" = "x"\nSource = 1\nsource = 2\n7 = 3\n[Output]\nVTU = True',
    '{"Problem": {"FLUX": {"Top Plate.1": "x", "Source": 1, "source": 2, "7": 3}}}',
    "Problem:\n  Flux:\n    Top Plate.1: x\n    Source: 1\n    source: 2\n    7: 3",
]


@pytest.mark.parametrize("text", TEXTS)
def test_names_keep_their_case_spaces_and_dots_in_files(text):
    assert load_scenario(parse_text(text) | {"mesh": FILE}).problem.flux == FLUX


def test_and_in_settings():
    settings = [
        "Problem.Flux={Source = 1, source = 2}",
        'problem.flux."Top Plate.1"=x',
        "problem.flux.7=3",
        "problem.coefficient.3=0.5",
        "problem.coefficient.Mild Steel=45",
        "output.field_cycles=Last",
    ]
    scenario = load_scenario(apply_settings({"mesh": FILE}, settings))
    assert scenario.problem.flux == FLUX
    assert scenario.problem.coefficient == {"3": 0.5, "Mild Steel": 45}
    assert scenario.output.field_cycles == ["last"]
    assert apply_settings({}, ["problem.coefficient=1 + x"]) == {
        "problem": {"coefficient": "1 + x"}
    }


def test_and_in_a_study():
    text = """
        [vary]
        "Problem.coefficient.Steel 1.4301" = [15, 16]
        problem.flux.Top = ["x"]
        "problem.dirichlet" = [{ In = 1 }, { In = 2, Out = 0 }]
    """
    last = plan_study(parse_text(text) | {"mesh": FILE}).runs[-1].scenario.problem
    assert last.coefficient == {"Steel 1.4301": 16}
    assert (last.flux, last.dirichlet) == ({"Top": "x"}, {"In": "2", "Out": "0"})


def test_the_order_of_names_is_no_part_of_the_hash():
    first, second = (
        load_scenario({"mesh": FILE, "problem": {"flux": dict(sorted(FLUX.items(), reverse=back))}})
        for back in (False, True)
    )
    assert (
        content_hash(first) == content_hash(second) != content_hash(load_scenario({"mesh": FILE}))
    )


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    return write_part(tmp_path_factory.mktemp("part") / "part.msh")


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"dirichlet": {"inlett": 1}}, r"dirichlet.inlett: .*mean \"Inlet\"\? It has: .*top plate"),
        ({"coefficient": {"iron": 1}}, r"no volume named \"iron\". It has: Steel, air, 1, 2"),
        ({"coefficient": {"Steel": 1}}, r"problem.coefficient: gives no k for air\."),
        ({"coefficient": {"Steel": 0, "air": 1}}, r"coefficient.Steel: must be a number .*, not 0"),
        ({"coefficient": {"Steel": "x"}}, r"coefficient.Steel: must be a number"),
        ({"coefficient": -1}, r"k is -1, but must be above 0"),
        ({"coefficient": "x - 0.5"}, r"k is -0.4\d+ at \(0.0.*must be above 0"),
        ({"coefficient": [1]}, r"problem.coefficient: must be a table of .*, or text"),
        ({"coefficient": "1e40"}, r"k is 1e\+40, but must be from 1e-30 to 1e\+30"),
        ({"coefficient": {"1": 1e-9, "2": 1e9}}, r"the limit is a factor of 1e\+12"),
        ({"coefficient": {"Steel": 1, "1": 2, "air": 1}}, r'"1" shares cells with "Steel"'),
        ({"flux": {"trace": 1}}, r'no face of "trace" is on the boundary'),
        ({"flux": {"front": "x +"}}, r"problem.flux.front: "),
        ({"flux": {"": 1}}, r"a name is empty"),
        ({"flux": "x"}, r"problem.flux: must be a table of at most 1,000 names"),
        ({"flux": {"11": 1}, "dirichlet": {"Inlet": 1}}, r'"11" shares faces with "Inlet"'),
        ({"dirichlet": {"front": 1}, "neumann": ["front"]}, r"give a face one condition"),
        ({"flux": {"front": 1}, "neumann_where": "x > -1"}, r"leaves no Dirichlet face"),
    ],
)
def test_refusals(problem, message, part):
    with pytest.raises(ScenarioError, match=message):
        samples.from_file(part, **problem)


def test_the_cube_has_no_names():
    with pytest.raises(ScenarioError, match=r"problem\.dirichlet: applies only when mesh\.kind"):
        load_scenario({"problem": {"dirichlet": {"top": 1}}})


def test_a_number_is_offered_only_if_it_has_no_name(part):
    _, names = bare_mesh(load_scenario({"mesh": FILE | {"path": part}}).mesh)
    assert sorted(names.volume_names) == ["Steel", "air"]
    assert sorted(names.face_names) == ["Inlet", "front", "out.let", "top plate", "trace"]


def test_split_cells_keep_their_material(tmp_path):
    points, cells = samples.mixed()
    blocks = [("wedge" if shape == "prism" else shape, block) for shape, block in cells.items()]
    ids = [np.full(len(block), 5 + index) for index, (_, block) in enumerate(blocks)]
    meshio.write_points_cells(tmp_path / "a.vtu", points, blocks, cell_data={"mat_id": ids})
    problem = {"coefficient": {"5": 1, "6": 2, "7": 3}}
    mesh = build_mesh(
        load_scenario({"mesh": FILE | {"path": tmp_path / "a.vtu"}, "problem": problem})
    )
    x = mesh.points[mesh.cells].mean(axis=1)[:, 0]
    assert np.array_equal(mesh.k, 1 + (3 * x).astype(int))

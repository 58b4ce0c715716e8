import json
import math
from dataclasses import replace

import numpy as np
import pytest

from rollforward._meshes.building import build_mesh
from rollforward._scenario.checking import to_scenario
from rollforward_ui import _figures as figures
from rollforward_ui._palette import ON_DARK, strategy_colour
from rollforward_ui._report import Claim, Section, report, study_report
from tests.frontend.solved import named, solved, unpacked, unstarted


def every_figure(run):
    domain = figures.Domain(build_mesh(run.result.scenario))
    yield figures.convergence(run)
    yield figures.comparison([run])
    yield figures.comparison([run] * 20, "residual", "cycle")
    yield figures.distributions([run])
    yield figures.subdomain_heat_map(run)
    yield figures.timings(run.result)
    yield figures.domain_preview(domain, [3], 0.3)
    for step in (0, max(run.estimates)):
        yield figures.subdomain_profile(run, step)
        yield figures.domain_estimates(run, domain, step, 1.0)
    for sliced in run.slices:
        yield from (figures.field_slice(sliced, field) for field in sliced.values)


def test_plotly_accepts_every_figure(recovered):
    for figure in every_figure(recovered):
        assert len(figure.to_plotly().data) == len(figure.data) > 0


@pytest.mark.parametrize(
    "table",
    [
        {"solver": {"smoother": "jacobi", "relaxation": 4, "pre_smoothing": 50}},
        {"problem": {"solution": "0"}, "output": {"field_cycles": [0], "vtu": False}},
        {"faults": [{"after_cycle": 0}, {"after_cycle": 0, "after_faulty_cycle": 1, "rank": 0}]},
        {"faults": [{"after_cycle": 4}], "recovery": {"strategy": "checkpoint"}},
    ],
    ids=["diverging", "zero", "faults at once", "rollback"],
)
def test_odd_runs_give_strict_json(table):
    for figure in every_figure(solved(**table)):
        assert json.loads(figure.to_json(), parse_constant=pytest.fail)["data"] == figure.data


def test_the_faulty_side_stops_where_it_crosses_the_threshold(recovered):
    figure = figures.convergence(recovered)
    result, (recovery,) = recovered.result, recovered.result.recoveries
    *earlier, last, _ = named(figure, "faulty side η<sub>F</sub>")["y"]
    threshold = named(figure, "threshold κσ")["y"][0]
    assert len(earlier) + 1 == recovery.faulty_cycles
    assert last < threshold <= min(earlier)
    unit = math.sqrt(result.dofs) * result.history[0].estimate
    assert threshold == pytest.approx(0.5 * recovery.sigma / unit)
    (band,) = (shape for shape in figure.layout["shapes"] if shape["type"] == "rect")
    assert (band["x0"], band["x1"]) == pytest.approx((recovery.start, recovery.end))


def test_the_faulty_side_is_on_the_scale_of_the_true_error(recovered):
    """Early in a recovery nearly all error lies on the faulty side."""
    figure = figures.convergence(recovered)
    faulty, error = named(figure, "faulty side η<sub>F</sub>"), named(figure, "true error")
    assert 0.4 < faulty["y"][0] / error["y"][error["x"].index(faulty["x"][0])] < 1.2


def test_the_eigenvalue_bounds_enclose_the_true_error(recovered):
    figure = figures.convergence(recovered)
    names = ("‖r‖ / λ<sub>max</sub>", "true error", "‖r‖ / λ<sub>min</sub>")
    for low, error, high in zip(*(named(figure, name)["y"][:6] for name in names), strict=True):
        assert low < error < high


def test_a_strategy_has_one_colour_among_few_runs_and_many(recovered, fault_free):
    for runs in ([fault_free, recovered], [recovered] * 30 + [fault_free]):
        figure = figures.comparison(runs)
        assert named(figure, "LRB")["line"]["color"] == strategy_colour("lrb")
        assert named(figure, "fault-free")["line"]["color"] == strategy_colour("fault-free")
        peak = recovered.result.history[recovered.result.recoveries[0].step].estimate
        assert peak / recovered.first_estimate in named(figure, "LRB")["y"]


def test_runs_of_one_strategy_get_shades_that_both_figures_share(recovered):
    runs = [replace(recovered, label=str(number)) for number in range(8)]
    lines, boxes = (
        [named(figure, run.label)["line"]["color"] for run in runs]
        for figure in (figures.comparison(runs), figures.distributions(runs))
    )
    assert lines == boxes == sorted(set(lines))
    assert set(lines) <= ON_DARK.keys()


def test_long_names_are_wrapped_and_get_room_on_a_phone(recovered):
    figure = figures.distributions([replace(recovered, label=f"{'a' * 30} <{'b' * 30}>")])
    assert figure.data[0]["name"] == f"{'a' * 30}<br>&lt;{'b' * 30}&gt;"
    assert figure.narrow_height > figure.height == figures.distributions([recovered]).narrow_height


def test_a_hidden_curve_shows_and_is_named(recovered):
    figure = figures.comparison([replace(recovered, label="under"), recovered])
    assert "of “under” and “LRB” coincide" in figure.caption
    assert named(figure, "under")["marker"]["size"] > named(figure, "LRB")["marker"]["size"]


def test_runs_on_different_clocks_meet_in_seconds(fault_free):
    figure = figures.comparison([fault_free, unstarted(clock="wall", name="wall")])
    assert figure.layout["xaxis"]["title"]["text"] == "wall time in seconds"
    assert named(figure, "fault-free")["x"] == [step.seconds for step in fault_free.result.history]


def test_the_bounds_are_on_the_scale_of_the_subdomains(recovered):
    """Just before the fault, the survivors' largest value is σ_LRB."""
    (recovery,) = recovered.result.recoveries
    before = named(figures.subdomain_profile(recovered, recovery.step - 1), "subdomain")
    survivors = [y for x, y in zip(before["x"], before["y"], strict=True) if x != 17]
    after = figures.subdomain_profile(recovered, recovery.step)
    assert named(after, "σ<sub>LRB</sub>")["y"][0] == pytest.approx(max(survivors))
    assert named(after, "σ<sub>GRB</sub>")["y"][0] == pytest.approx(np.linalg.norm(survivors))
    assert named(after, "lost")["x"] == [17]


def test_one_peak_among_the_papers_subdomain_count_is_drawn(fault_free):
    values = np.random.default_rng(0).uniform(1e-9, 2e-9, 245_760)
    values[123_457], values[5], values[6] = 1e-2, np.nan, 1e-30
    run = replace(fault_free, nodes=np.ones(len(values)), estimates={0: values, 1: values / 10})
    profile = figures.subdomain_profile(run, 0)
    points = named(profile, "subdomain")
    assert len(points["x"]) <= 1000
    assert 10 ** profile.layout["yaxis"]["range"][0] < min(points["y"]) == 1e-30
    assert points["y"][points["x"].index(123_457)] == 1e-2
    cells = unpacked(figures.subdomain_heat_map(run).data[0]["z"])
    assert cells.shape == (256, 2)
    assert cells[123_457 // 960] == pytest.approx([-2, -3])


def test_distributions_span_each_moments_values(recovered):
    (box,) = figures.distributions([recovered]).data
    steps = recovered.result.history
    fault = recovered.result.recoveries[0].step
    moments = [fault - 1, fault, [step.phase for step in steps].index("recoupled")]
    peaks = [recovered.estimates[step].max() / steps[0].estimate for step in moments]
    assert box["upperfence"] == pytest.approx(peaks)


@pytest.mark.parametrize(("cut", "volume"), [(0.0, 1.0), (0.5, 0.5)])
def test_the_drawn_surface_is_closed_and_faces_outward(cut, volume):
    (faces, _), _ = figures.Domain(build_mesh(to_scenario({}))).surface(cut)
    points = np.column_stack([unpacked(faces[name]) for name in "xyz"])
    triangles = np.column_stack([unpacked(faces[name]) for name in "ijk"])
    assert np.linalg.det(points[triangles] + 3).sum() / 6 == pytest.approx(volume)


def test_a_mesh_far_from_the_origin_is_drawn_like_a_near_one():
    mesh = build_mesh(to_scenario({}))
    near, far = figures.Domain(mesh), figures.Domain(replace(mesh, points=mesh.points + 5e8))
    assert far.surface(0.5)[0] == near.surface(0.5)[0]
    assert far.layout() == near.layout()
    assert far.place_of(0) == "(500000000.38, 500000000.25, 500000000.12)"


def test_users_text_stays_text_in_labels_and_reports(recovered):
    run = replace(recovered, label="</script><img src=x> $a$")
    assert figures.comparison([run]).data[0]["name"].endswith("&lt;img src=x&gt; &#36;a&#36;")
    claim = Claim("<img src=x>", holds=False)
    for html in (study_report("<img src=x>", [run], {}), report("", [Section("", [claim])])):
        assert "<img src=x>" not in html
        assert "&lt;img src=x&gt;" in html


def test_a_report_gives_each_reason_once(recovered):
    def ended(label, reason):
        result = recovered.result.model_copy(update={"reason": reason})
        return replace(recovered, label=label, result=result)

    html = study_report(
        "", [ended("a", "too slow"), ended("b", "lost"), ended("c", "too slow")], {}
    )
    assert "c: too slow" not in html
    assert "a, and 1 more: too slow" in html
    assert "b: lost" in html

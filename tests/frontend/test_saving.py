"""Figures as CSV and as pgfplots source."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest

import rollforward
from rollforward._meshes.building import build_mesh
from rollforward._scenario.checking import to_scenario
from rollforward_ui import _figures as figures
from rollforward_ui._explorer import Explorer
from rollforward_ui._overlay import Overlay
from rollforward_ui._saving import to_csv, to_pgfplots
from rollforward_ui._sweep import Layout
from rollforward_ui._tables import delay_table
from rollforward_ui._tables.latex import latex_text
from tests.frontend.solved import named, solved
from tests.support.latex import compiled, paper_with

GREEK = "αβγδεζηθικλμνξοπρςστυφχψω ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ ά µ ϕ"
AWKWARD = "a_b & 50%, {x} #1 $y$ \\z ^^M [é ß] </b> 中\n\x7f"


def records(figure):
    return list(csv.DictReader(io.StringIO(to_csv(figure))))


@pytest.fixture(scope="module")
def kinds(recovered, fault_free):
    """One figure of each kind."""
    runs = [replace(fault_free, label=GREEK), replace(recovered, label=AWKWARD)]
    domain = figures.Domain(build_mesh(recovered.result.scenario))
    step = recovered.result.recoveries[0].step
    return [
        figures.convergence(recovered),
        figures.comparison(runs),
        figures.comparison(runs * 5, "residual"),
        Overlay(runs).spread,
        figures.subdomain_profile(recovered, step),
        figures.subdomain_heat_map(recovered),
        figures.timings(recovered.result),
        figures.domain_estimates(recovered, domain, step, 0.3),
        figures.field_slice(recovered.slices[0], "solution"),
    ]


def test_every_kind_of_figure_and_any_name_compiles_in_a_paper(kinds, recovered, tmp_path):
    table = delay_table([replace(recovered, label=name) for name in (GREEK, AWKWARD)])
    sources = [*map(to_pgfplots, kinds), replace(table, place=AWKWARD).to_latex()]
    assert paper_with(tmp_path, sources).stat().st_size > 50_000
    assert all(len(records(figure)) > 2 for figure in kinds)


def test_the_largest_figures_fit_into_tex(recovered, tmp_path):
    mesh = build_mesh(to_scenario({"mesh": {"divisions": 22, "coarse_refinements": 0}}))
    values = np.random.default_rng(0).uniform(1e-9, 2e-9, mesh.subdomains)
    run = replace(recovered, nodes=np.ones(len(values)), estimates={0: values, 1: values / 10})
    large = [
        figures.comparison([recovered] * 1000),
        figures.subdomain_heat_map(run),
        figures.domain_estimates(run, figures.Domain(mesh), 0, 0),
    ]
    sources = [to_pgfplots(figure) for figure in large]
    assert all("CSV has" in source for source in sources)
    paper_with(tmp_path, sources)


def test_figures_with_little_or_nothing_to_show_compile(tmp_path):
    diverging = solved(solver={"smoother": "jacobi", "relaxation": 4, "pre_smoothing": 50})
    zero = solved(problem={"solution": "0"}, output={"field_cycles": [0], "vtu": False})
    odd = [figures.convergence(diverging), figures.convergence(zero), figures.distributions([])]
    odd += [figures.field_slice(zero.slices[0], "solution"), figures.subdomain_heat_map(zero)]
    table = {"mesh": {"coarse_refinements": 1, "levels": 1}, "faults": [{"after_cycle": 2}]}
    vary = {"solver.max_cycles": [3, 50], "recovery.kappa": [1e-9, 1.0000001e-9]}
    variants = rollforward.run_study(table | {"vary": vary})._variants
    for index in (0, 1):  # no mean at all, and then two equal ones
        layout = Layout(vary, "recovery.kappa")
        odd.append(figures.delay_map(*layout.sweeps(variants[2 * index : 2 * index + 2])))
    for view in ({}, {"y": "error_max", "yscale": "linear"}, {"y": "dofs", "x": "recovery.kappa"}):
        odd += Explorer(variants, view).figures
    paper_with(tmp_path, map(to_pgfplots, odd))
    assert not any("nan" in to_csv(figure) for figure in odd)


def test_a_figure_compiles_alone_and_names_its_runs_and_their_keys(fault_free, tmp_path):
    faults = [{"after_cycle": 5}]
    runs = [solved(name="mine", faults=faults, recovery={"kappa": it}) for it in (0.1, 10)]
    overlay = Overlay([fault_free, *runs])
    for figure in (overlay.spread, overlay.curves):
        source = to_pgfplots(figure)
        legend = re.findall(r"\\addlegendentry\{(.*)\}", source)
        assert {"mine, kappa = 0.1", "mine, kappa = 10"} <= set(legend)
        comments = "".join(re.findall("(?m)^%.*", source))
        assert all(run.result.id in comments for run in runs)
    compiled(tmp_path, source)


def test_saved_values_are_those_that_are_drawn(recovered):
    figure = figures.convergence(recovered)
    drawn = named(figure, "true error")
    rows = [row for row in records(figure) if row["series"] == "true error"]
    assert [float(row["relative to cycle 0"]) for row in rows] == drawn["y"]
    assert [float(row["modelled time in cycles"]) for row in rows] == drawn["x"]
    assert f"({drawn['x'][3]:g},{drawn['y'][3]:.8g})" in to_pgfplots(figure)
    cell = records(figures.subdomain_heat_map(recovered))[1]
    assert float(cell["log10 of η_p"]) == pytest.approx(np.log10(recovered.estimates[1][0]))


def test_latex_has_the_whole_greek_alphabet():
    assert latex_text("α Δ ο Ω é") == r"$\alpha$ $\Delta$ o $\Omega$ \'{e}"
    assert "U+" not in latex_text(GREEK)

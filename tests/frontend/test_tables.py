import csv
import io
from dataclasses import replace

import pytest

from rollforward_ui._figures import delay_map
from rollforward_ui._runs import Run
from rollforward_ui._sweep import SEED, Sweep
from rollforward_ui._tables import Cell, Table, delay_table, difference_table, sweep_table
from rollforward_ui._text import duration, number
from tests.frontend.solved import unstarted


def records(table):
    return list(csv.DictReader(io.StringIO(table.to_csv())))


def delayed(twin, delay, **values):
    crossing = None if delay is None else twin.crossing + delay
    return Run(twin.model_copy(update={"crossing": crossing}), twin=twin, values=values)


def test_both_delays_are_given_at_full_precision(recovered, fault_free):
    _, row = records(delay_table([fault_free, recovered]))
    run, twin = recovered.result, fault_free.result
    assert float(row["delay"]) == run.crossing - twin.crossing
    assert float(row["whole-cycle delay"]) == run.history[-1].time - twin.history[-1].time
    assert int(row["n_F"]) == run.recoveries[0].faulty_cycles


def test_delays_on_different_clocks_name_their_units_and_none_is_best(fault_free):
    scenario = fault_free.result.scenario.model_copy(update={"clock": "wall"})
    wall = fault_free.result.model_copy(update={"scenario": scenario})
    cells = delay_table([delayed(fault_free.result, 2), delayed(wall, 0.5)]).cells
    assert [(row[2].text, row[2].best) for row in cells] == [
        ("2.00 cycles", False),
        ("0.50 s", False),
    ]


def test_a_nameless_run_of_the_archive_is_told_by_its_id(recovered):
    assert recovered.name == "LRB"
    assert replace(recovered, link="/").name == f"LRB, run {recovered.result.id[:8]}"


def test_only_what_differs_is_listed():
    runs = [unstarted(name=str(n), ranks=2, faults=[{"after_cycle": n}]) for n in (3, 7)]
    assert records(difference_table(runs)) == [
        {"run": "3", "faults.0.after_cycle": "3"},
        {"run": "7", "faults.0.after_cycle": "7"},
    ]
    assert not difference_table([runs[0], replace(runs[0], label="again")]).rows


def test_seeds_give_mean_and_spread_and_say_what_is_missing(fault_free):
    delays = {"a": [1, 2, 3], "b": [0.5, None, 1.5]}
    runs = [
        delayed(fault_free.result, delay, **{"key": key, SEED: seed})
        for key, row in delays.items()
        for seed, delay in enumerate(row)
    ]
    sweep = Sweep(runs, {SEED: [0, 1, 2], "key": ["a", "b"]})
    (cells,) = sweep_table(sweep).cells
    assert [(cell.text, cell.best) for cell in cells] == [
        ("2.00 ± 1.00", False),
        ("1.00 ± 0.71 (2 of 3)", True),
    ]
    assert [row["runs"] for row in records(sweep_table(sweep))] == ["3", "2"]
    assert delay_map(sweep).to_plotly().data[0].z[0] == pytest.approx([2, 1])


def test_a_twin_with_a_combinations_values_stays_out_of_its_cell(fault_free):
    twin, variant = (delayed(fault_free.result, delay, levels=2) for delay in (6, 1))
    assert Sweep([twin, variant], {"levels": [2]}).samples[0][0].runs == [variant]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1+1"])
def test_a_spreadsheet_runs_no_name(text):
    table = Table("", "", [text, "number"], [[text, -1.5]])
    assert records(table) == [{f"'{text}": f"'{text}", "number": "-1.5"}]


def test_latex_prints_names_as_they_stand():
    rows = [["a_b & 50%", 1.5e-7], [r"[\x{$#}^~] <img>", Cell(-2, best=True)]]
    assert Table("", "", ["run", "σ_LRB"], rows).to_latex().splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"run & $\sigma_{\mathrm{LRB}}$ \\",
        r"\midrule",
        r"a\_b \& 50\% & $1.5 \cdot 10^{-7}$ \\",
        r"{[}\textbackslash{}x\{\$\#\}\textasciicircum{}\textasciitilde{}] "
        r"\textless{}img\textgreater{} & {\bfseries\boldmath $-$2} \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_numbers_read_well():
    values = [2_048_383, 0.25, 1234.5, 1e-13, 3.01e-6, 1e100, None]
    assert " ".join(map(number, values)) == "2,048,383 0.25 1,234 1e-13 3.01e-6 1e100 –"
    assert [duration(seconds) for seconds in (0.0123, 5, 600)] == ["12.3 ms", "5 s", "10 min"]
    assert duration(0.9997) == "1,000 ms"

import csv
import io
from dataclasses import replace

import pytest

from rollforward_ui._runs import Run, key_facts
from rollforward_ui._tables import Cell, Table, delay_table, difference_table, recovery_table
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


def test_a_twin_has_no_delay_and_one_that_met_a_fault_gives_none(recovered, fault_free):
    struck = fault_free.result.model_copy(update={"recoveries": recovered.result.recoveries})
    runs = [fault_free, Run(struck), replace(recovered, twin=struck)]
    table = delay_table(runs)
    assert [row[2].text for row in table.cells] == ["0.00", "–", "–"]
    assert [row[-1].text for row in table.cells] == ["0", "1, struck", "1"]


def test_cycles_are_called_global_beside_the_total_time(recovered):
    table = delay_table([recovered])
    assert table.columns[4:6] == ["crossing", "global cycles"]
    assert ("global cycles", str(recovered.result.cycles)) in key_facts(recovered)
    assert records(table)[0]["cycles"] == str(recovered.result.cycles)


def test_lost_subdomains_are_counted_and_own_figures_listed(recovered):
    first = recovered.result.recoveries[0].model_copy(update={"subdomains": [0]})
    second = first.model_copy(update={"subdomains": [3, 4], "figures": {"digits": 2.5}})
    table = recovery_table(recovered.result.model_copy(update={"recoveries": [first, second]}))
    assert [row[1].text for row in table.cells] == ["1 (no. 0)", "2 (no. 3, 4)"]
    assert [row["digits"] for row in records(table)] == ["", "2.5"]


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

"""Tables over several runs."""

from collections.abc import Sequence

from rollforward_ui._runs import Run, share_a_clock, time_unit
from rollforward_ui._sweep import Sample, Sweep
from rollforward_ui._tables.table import Cell, Table, Value
from rollforward_ui._text import decimals, dotted, number, setting


def _name(run: Run) -> Cell:
    return Cell(run.name, link=run.link, strategy=run.strategy)


def _time(value: float | None, unit: str = "", best: bool = False) -> Cell:
    return Cell(value, decimals(value) + (f" {unit}" if unit and value is not None else ""), best)


def _counts(run: Run, name: str) -> Cell:
    """n_F or n_I, summed over the run's recoveries."""
    counts = [getattr(each, name) for each in run.result.recoveries if each.strategy != "none"]
    if not counts:
        return Cell(None)
    return Cell(sum(counts), " + ".join(map(number, counts)) if len(counts) <= 3 else None)


def delay_table(runs: Sequence[Run]) -> Table:
    delays = [run.delay for run in runs]
    known = [delay for delay in delays if delay is not None]
    # Seconds and cycles do not compare, and each figure must then say which it is.
    comparable = share_a_clock(runs)
    least = min(known) if len(known) > 1 and comparable else None
    units = ["" if comparable else run.time_unit for run in runs]
    rows: list[list[Cell | Value]] = [
        [
            _name(run),
            Cell(run.result.status, run.result.status.replace("_", " "), status=True),
            _time(delay, unit, best=delay is not None and delay == least),
            _time(run.whole_cycle_delay, unit),
            _time(run.result.crossing, unit),
            run.result.cycles,
            _counts(run, "faulty_cycles"),
            _counts(run, "healthy_cycles"),
            _time(run.result.seconds),
        ]
        for run, delay, unit in zip(runs, delays, units, strict=True)
    ]
    columns = ["run", "status", "delay", "whole-cycle delay", "crossing", "cycles"]
    columns += ["n_F", "n_I", "seconds"]
    caption = (
        f"Crossing and delays are in {time_unit(runs)}. The delay is the crossing of the tolerance "
        "less that of the fault-free twin; the whole-cycle delay counts to the end of the last "
        "cycle, as the paper does."
    )
    return Table("delays", "Delays", columns, rows, caption)


def difference_table(runs: Sequence[Run]) -> Table:
    """The keys on which the runs' scenarios disagree. It has no rows if there is none."""
    scenarios = []
    for run in runs:
        idle = {"name", "recovery"} if run.strategy == "fault-free" else {"name"}
        scenarios.append(dotted(run.result.scenario.model_dump(exclude=idle)))
    keys = []
    for key in dict.fromkeys(key for scenario in scenarios for key in scenario):
        values = [scenario[key] for scenario in scenarios if key in scenario]
        if any(value != values[0] for value in values):
            keys.append(key)
    counts = [len(run.result.scenario.faults) for run in runs]
    if len(set(counts)) > 1:
        keys.insert(0, "faults")
    rows = []
    for run, scenario, count in zip(runs, scenarios, counts, strict=True):
        values = [count if key == "faults" else scenario.get(key) for key in keys]
        rows.append([_name(run), *map(_setting, values)])
    return Table("differences", "What differs", ["run", *keys], rows if keys else [])


def _setting(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(value, setting(value))
    return Cell(None if value is None else setting(value))


def sweep_table(sweep: Sweep) -> Table:
    """The paper's table: in each cell the delay, and n_F / n_I in brackets."""
    rows: list[list[Cell | Value]] = []
    data: list[list[Cell | Value]] = []
    for row, samples in enumerate(sweep.samples):
        cells = [_sample(each, (row, at) == sweep.best) for at, each in enumerate(samples)]
        rows.append([sweep.rows[row], *cells] if sweep.down else [*cells])
        for column, sample in zip(sweep.axes[sweep.across], samples, strict=True):
            place = [sweep.axes[sweep.down][row], column] if sweep.down else [column]
            data.append([*map(_setting, place), sample.mean, sample.spread, len(sample.delays)])
    keys = [sweep.down, sweep.across] if sweep.down else [sweep.across]
    columns = [f"{sweep.across.rpartition('.')[2]} = {column}" for column in sweep.columns]
    brackets = "" if sweep.has_seeds else " In brackets, n_F / n_I."
    return Table(
        "sweep",
        f"Delay in {sweep.unit} by {' and '.join(keys)}",
        [*keys[:-1], *columns],
        rows,
        f"The least delay is bold.{brackets}{sweep.note}",
        Table("sweep", "", [*keys, "delay", "standard deviation", "runs"], data),
    )


def _sample(sample: Sample, best: bool) -> Cell:
    if len(sample.runs) != 1:
        return Cell(sample.mean, str(sample), best)
    run, text = sample.runs[0], str(sample)
    faulty, healthy = _counts(run, "faulty_cycles"), _counts(run, "healthy_cycles")
    if sample.mean is None and run.result.status != "converged":
        text = run.result.status.replace("_", " ")
    elif faulty.value is not None:
        text += f" ({faulty.text} / {healthy.text})"
    return Cell(sample.mean, text, best, run.link)

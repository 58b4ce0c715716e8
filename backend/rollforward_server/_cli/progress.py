"""Live progress. It goes to standard error, so that standard output holds only the result."""

from contextlib import nullcontext
from typing import TYPE_CHECKING

import click

from rollforward._facade.jobs import is_cold
from rollforward._facade.records import Event, Noticed, Result, Started, Stepped
from rollforward_server._cli.results import status_of
from rollforward_server._cli.terminal import figure, printable
from rollforward_server._operations.signals import unwinding_on_termination

if TYPE_CHECKING:
    from rollforward import StudyResult
    from rollforward._facade.scenarios import StudyPlan
    from rollforward_ui import Run

_ROW = "{:>5}  {:<9}  {:>7}  {:>9}  {:>9}  {:>9}"


def explain_first_start() -> None:
    if is_cold():
        click.echo("Compiling the solver's kernels, once; that takes half a minute.", err=True)


def print_event(event: Event) -> None:
    """One line a step."""
    match event:
        case Started():
            size = f"{event.dofs:,} unknowns in {event.subdomains:,} subdomains"
            header = _ROW.format("cycle", "phase", "time", "estimate", "residual", "error")
            click.echo(f"{size}\n{header}", err=True)
        case Stepped(step=step):
            values = (figure(value, ".2e") for value in (step.estimate, step.residual, step.error))
            click.echo(_ROW.format(step.cycle, step.phase, f"{step.time:.2f}", *values), err=True)
        case Noticed():
            click.echo(f"Notice: {printable(event.text)}", err=True)


def watch_study(
    plan: "StudyPlan", known: dict[str, Result] | None = None, *, keep_arrays: bool = False
) -> tuple["StudyResult", list["Run"]]:
    """A line for each run that ends and, in a terminal, a bar with the latest step.

    `known` carries deterministic results from one study to the next. With `keep_arrays`, the runs
    also hold their per-subdomain estimates and their slices.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from rollforward import run_study
    from rollforward_ui import runs_of

    explain_first_start()
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    bar = Progress(
        MofNCompleteColumn(),
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("starting", total=len(plan.runs))
    labels = [printable(run.label) for run in plan.runs]
    notices: set[str] = set()
    events: dict[int, list[Event]] = {}

    def on_event(index: int, event: Event) -> None:
        if keep_arrays:
            events.setdefault(index, []).append(event)
        if isinstance(event, Stepped):
            step = f"cycle {event.step.cycle}, estimate {figure(event.step.estimate, '.1e')}"
            bar.update(task, description=f"{labels[index]}: {step}")
        elif isinstance(event, Noticed) and event.text not in notices:
            notices.add(event.text)
            console.print(f"Notice: {printable(event.text)}")

    def on_result(index: int, result: Result) -> None:
        bar.advance(task)
        how = f"{status_of(result)} after {result.cycles} cycles"
        why = f". {result.reason}" if result.reason else ""
        console.print(f"{index + 1}/{len(labels)} {labels[index]}: {how}{why}")

    with unwinding_on_termination(), bar if console.is_terminal else nullcontext():
        reusable = None if keep_arrays else known
        study = run_study(plan, on_event=on_event, on_result=on_result, _known=reusable)
    return study, runs_of(study, events)

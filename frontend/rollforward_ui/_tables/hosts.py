"""Tables about a run's hosts, and the relaunches after it lost one."""

from collections import defaultdict
from itertools import groupby

from rollforward._facade.records import Process, Result
from rollforward_ui._tables.table import Cell, Table, Value
from rollforward_ui._text import duration

_MOST_HOSTS = 1000


def host_table(result: Result) -> Table:
    """Ranks by host, the lost hosts first. It has no rows if the run has only ever had one."""
    lost = {host: each.after_cycle for each in result.relaunches for host in each.lost_hosts}
    by_host: dict[str, list[Process]] = defaultdict(list, {host: [] for host in lost})
    for process in result.processes:
        by_host[process.host].append(process)
    rows: list[list[Cell | Value]] = []
    for host, processes in list(by_host.items())[:_MOST_HOSTS] if len(by_host) > 1 else []:
        living = [each for each in processes if each.state != "dead"]
        rows.append(
            [
                host,
                Cell("dead", status=True) if host in lost else "in use" if living else "idle",
                lost.get(host),
                _spans([each.rank for each in living]),
                _spans([each.rank for each in processes if each.state == "dead"]),
                sum(each.subdomains for each in living),
            ]
        )
    columns = ["host", "state", "lost after cycle", "ranks", "dead ranks", "subdomains"]
    more = len(by_host) > _MOST_HOSTS
    caption = f"The first {_MOST_HOSTS:,} of {len(by_host):,}; the API lists all." if more else ""
    return Table("hosts", "Ranks by host", columns, rows, caption)


def relaunch_table(result: Result) -> Table:
    recoveries = {each.step: each for each in result.recoveries}
    rows: list[list[Cell | Value]] = []
    for each in result.relaunches:
        recovery = None if each.relaunch_seconds is None else recoveries.get(each.step)
        times = [each.detect_seconds, each.relaunch_seconds]
        times.append(recovery.recover_seconds if recovery else None)
        lost = len(recovery.subdomains) if recovery else None
        cells = [Cell(time, duration(time)) for time in times]
        rows.append([each.after_cycle, each.cause, lost, *cells])
    columns = ["after cycle", "cause", "lost subdomains", "noticing", "relaunch", "recovery"]
    caption = (
        "Wall time to notice the loss, until new ranks held their values, and to recover. "
        "One that the next loss cut short has no time, and one that lost nothing no recovery."
    )
    return Table("relaunches", "Relaunches", columns, rows, caption)


def _spans(ranks: list[int]) -> str:
    """0, 1, 2 and 7 as `0–2, 7`."""
    runs = groupby(enumerate(sorted(ranks)), lambda pair: pair[1] - pair[0])
    spans = [[rank for _, rank in run] for _, run in runs]
    return ", ".join(f"{it[0]}–{it[-1]}" if it[1:] else str(it[0]) for it in spans) or "–"

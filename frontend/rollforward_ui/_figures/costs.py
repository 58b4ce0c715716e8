"""Ways to recover side by side: their overhead as faults get rarer, and against their memory."""

from dataclasses import replace

from rollforward._facade.records import summarise
from rollforward_ui._figures.figure import Figure, axis, legend_entry, plain
from rollforward_ui._figures.means import MOST_COLOURS, Plan, Styles, error_bars, mean_plots
from rollforward_ui._samples import described, with_interval
from rollforward_ui._sweep import Sweep
from rollforward_ui._tables.summaries import Link
from rollforward_ui._text import memory

_MTBF = "random_faults.mtbf"
_LOG_FROM = 100


def overhead_plot(sweep: Sweep, link: Link) -> Figure | None:
    """For a sweep of rivals over the MTBF."""
    if not _can_draw(sweep) or _MTBF not in sweep.keys or len(sweep.samples_along(_MTBF)) < 2:
        return None
    means = [group.mean for group in sweep.statistics.groups if group.mean is not None]
    far_apart = bool(means) and 0 < _LOG_FROM * min(means) < max(means)
    plan = Plan(_MTBF, sweep.rivalry, sweep.held, log_x=True, log_y=far_apart, dots=False)
    figure = mean_plots(sweep.runs, sweep.statistics, plan, link)[0]
    figure.layout["height"] = 560
    figure.layout["yaxis"]["exponentformat"] = "none"
    figure.layout["xaxis"]["title"]["text"] = "mean time between failures in cycles"
    caption = f"{sweep.place} The delay is all that protection and faults add. {figure.caption}"
    return replace(
        figure,
        name="overhead",
        title="Total overhead against MTBF",
        caption=caption.strip(),
        file=sweep.file_stem("overhead"),
    )


def memory_plot(sweep: Sweep, link: Link) -> Figure | None:
    """A mark for each rival, if any holds something, where the most of them have a mean."""
    if not _can_draw(sweep) or not any(run.summary.protection_bytes for run in sweep.runs):
        return None
    assert sweep.rivalry is not None
    other = next((key for key in sweep.keys if key != sweep.rivalry), None)
    layers = sweep.samples_along(other)
    samples = max(layers, key=lambda layer: sum(it.group.mean is not None for it in layer))
    held = sweep.held | ({other: samples[0].group.keys[other]} if other else {})
    styles = Styles(sweep.rivalry, [run.value_of(sweep.rivalry) for run in sweep.runs])
    data = []
    for sample in samples:
        group = sample.group
        size = summarise(sample.runs, "protection_bytes", []).groups[0].mean
        if size is None or group.mean is None:
            continue
        index = styles.values.index(group.keys[sweep.rivalry])
        name = styles.name(index)
        trace = {
            "type": "scatter",
            "mode": "markers",
            "name": legend_entry(name),
            "x": [size / 1e6],
            "y": [group.mean],
            "marker": {"color": styles.ink(index), "size": 11, "symbol": styles.symbol(index)},
            "text": [f"{plain(name)}<br>{with_interval(group, group.unit)}, {memory(size)}"],
            "hovertemplate": "%{text}<extra></extra>",
            "customdata": [link(group.ids)],
        }
        data.append(trace | error_bars([group], styles.ink(index), 9))
    layout = {
        "height": 440,
        "showlegend": True,
        "xaxis": axis("most memory or disk held, in MB"),
        "yaxis": axis(f"delay in {sweep.unit}"),
    }
    notes = [f"At {described(held)}."] if held else []
    notes += ["Means with Student's 95% intervals."] * (sweep.seeds > 1)
    notes += ["What has no mean delay is left out."] * (len(data) < len(samples))
    ids = [each for sample in samples for each in sample.group.ids]
    title = "Delay against memory"
    file = sweep.file_stem("memory")
    return Figure("memory", title, data, layout, " ".join(notes), ids, file=file) if data else None


def _can_draw(sweep: Sweep) -> bool:
    return bool(sweep.rivalry) and 1 < len(sweep.samples_along(sweep.rivalry)) <= MOST_COLOURS

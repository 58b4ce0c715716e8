"""Runs inside a Slurm job: the site's launcher, and the relaunch after the loss of a host.

    pilot ─ supervisor ══ TCP ══ keeper, on each host ── Unix socket ── the host's ranks

The supervisor alone writes the events, and holds the state that goes with them. Each keeper
holds the shared memory in which its ranks leave copies of their values. So the ranks own nothing
that a run needs, and can all be ended and started again at any moment.
"""

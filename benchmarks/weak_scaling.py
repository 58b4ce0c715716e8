"""A model, not a measurement: a cycle's time with the paper's 2.8 million unknowns on each rank."""

from math import log2

from rollforward import Result

UNKNOWNS_A_RANK = 256**3 / 6
# Assumed of the cluster's network.
LATENCY = 2e-6
BANDWIDTH = 1e10
NEIGHBOURS = 70  # the cube's tetrahedra that share a vertex with a given one
BOTTOM_SOLVES = 6  # three cycles on level 0, for the cycle and for the estimate


def project(deep: Result, wide: Result) -> None:
    """From two runs on 2 ranks: the cube on a deep hierarchy, and one with very many subdomains."""
    assert deep.seconds and deep.dofs and wide.subdomains  # noqa: PT018
    compute = deep.seconds / deep.cycles * UNKNOWNS_A_RANK / (deep.dofs / 2)
    exchanges = deep.traffic["messages"] / 2 / deep.cycles
    # The two ranks share a square of the cube; a rank in the paper has four triangles of its own.
    side = (deep.dofs ** (1 / 3) + 1) / 256
    halo_bytes = deep.traffic["bytes"] / 2 / deep.cycles * 2 / side**2
    # Below level 0, three more levels are smoothed in each of the bottom solves' cycles.
    exchanges += BOTTOM_SOLVES * 3 * exchanges / deep.scenario.mesh.levels
    halo = exchanges * NEIGHBOURS * LATENCY + halo_bytes / BANDWIDTH
    bottom_solve = wide.timings["global.level_0"] / wide.cycles / wide.subdomains

    print(f"\nModelled, from {exchanges:.0f} exchanges and {halo_bytes / 1e6:.1f} MB a cycle:")
    print(
        "| ranks | smoothing | halo | sums | corner solve | efficiency |\n|---|---|---|---|---|---|"
    )
    for ranks in (48, 3840, 30_720, 245_760):
        summed_bytes = 16 * ranks + BOTTOM_SOLVES * 8 * ranks / 6
        sums = (1 + BOTTOM_SOLVES) * 2 * log2(ranks) * LATENCY + 2 * summed_bytes / BANDWIDTH
        parts = (compute, halo, sums, BOTTOM_SOLVES * bottom_solve * ranks)
        print(
            f"| {ranks:,} |",
            *(f"{part * 1e3:.1f} ms |" for part in parts),
            f"{compute / sum(parts):.0%} |",
        )

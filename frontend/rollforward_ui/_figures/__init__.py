"""Plotly figures as pure functions of results, the same for pages, reports and notebooks."""

from rollforward_ui._figures.convergence import comparison, convergence
from rollforward_ui._figures.delays import delay_map
from rollforward_ui._figures.domain import Domain, domain_estimates, domain_preview
from rollforward_ui._figures.fields import field_slice
from rollforward_ui._figures.figure import Figure, axis, log_axis, plain
from rollforward_ui._figures.subdomains import distributions, subdomain_heat_map, subdomain_profile
from rollforward_ui._figures.timings import timings

__all__ = [
    "Domain",
    "Figure",
    "axis",
    "comparison",
    "convergence",
    "delay_map",
    "distributions",
    "domain_estimates",
    "domain_preview",
    "field_slice",
    "log_axis",
    "plain",
    "subdomain_heat_map",
    "subdomain_profile",
    "timings",
]

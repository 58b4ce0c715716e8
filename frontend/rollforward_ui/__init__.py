"""Rollforward's figures, tables and pages, built from plain results.

Only `figure` is public. The other names are all that the backend uses, and may change with it.
"""

from rollforward_ui._explorer import Explorer as Explorer
from rollforward_ui._figures import Domain as Domain
from rollforward_ui._figures import Figure as Figure
from rollforward_ui._figures import axis as axis
from rollforward_ui._figures import comparison as comparison
from rollforward_ui._figures import convergence as convergence
from rollforward_ui._figures import domain_estimates as domain_estimates
from rollforward_ui._figures import domain_preview as domain_preview
from rollforward_ui._figures import field_slice as field_slice
from rollforward_ui._figures import log_axis as log_axis
from rollforward_ui._figures import subdomain_heat_map as subdomain_heat_map
from rollforward_ui._figures import subdomain_profile as subdomain_profile
from rollforward_ui._figures import timings as timings
from rollforward_ui._figures.curves import Against as Against
from rollforward_ui._figures.curves import Quantity as Quantity
from rollforward_ui._figures.fields import fault_slices as fault_slices
from rollforward_ui._figures.figure import Spec as Spec
from rollforward_ui._figures.figure import packed as packed
from rollforward_ui._figures.figure import typeset as typeset
from rollforward_ui._figures.quality import bad_cells as bad_cells
from rollforward_ui._figures.subdomains import describe_step as describe_step
from rollforward_ui._figures.subdomains import estimated_steps as estimated_steps
from rollforward_ui._figures.subdomains import fault_moments as fault_moments
from rollforward_ui._form.draft import as_toml as as_toml
from rollforward_ui._form.draft import edited as edited
from rollforward_ui._form.fields import Form as Form
from rollforward_ui._form.fields import filter_keys as filter_keys
from rollforward_ui._form.presets import Preset as Preset
from rollforward_ui._form.presets import own_presets as own_presets
from rollforward_ui._notebook import figure
from rollforward_ui._overlay import MOST_DISTRIBUTIONS as MOST_DISTRIBUTIONS
from rollforward_ui._overlay import Overlay as Overlay
from rollforward_ui._palette import ACCENT as ACCENT
from rollforward_ui._palette import MUTED as MUTED
from rollforward_ui._palette import strategy_colour as strategy_colour
from rollforward_ui._report import Claim as Claim
from rollforward_ui._report import Part as Part
from rollforward_ui._report import Section as Section
from rollforward_ui._report import report as report
from rollforward_ui._report import study_report as study_report
from rollforward_ui._runs import Run as Run
from rollforward_ui._runs import is_unfinished as is_unfinished
from rollforward_ui._runs import key_facts as key_facts
from rollforward_ui._runs import runs_of as runs_of
from rollforward_ui._runs import strategy_name as strategy_name
from rollforward_ui._runs import strategy_of as strategy_of
from rollforward_ui._runs import time_unit as time_unit
from rollforward_ui._study import error_orders as error_orders
from rollforward_ui._study import sweep_parts as sweep_parts
from rollforward_ui._sweep import Layout as Layout
from rollforward_ui._tables import Cell as Cell
from rollforward_ui._tables import Table as Table
from rollforward_ui._tables import delay_table as delay_table
from rollforward_ui._tables import history_table as history_table
from rollforward_ui._tables import recovery_table as recovery_table
from rollforward_ui._tables import recovery_timing_table as recovery_timing_table
from rollforward_ui._tables.hosts import host_table as host_table
from rollforward_ui._tables.hosts import relaunch_table as relaunch_table
from rollforward_ui._tables.summaries import Link as Link
from rollforward_ui._tables.table import Value as Value
from rollforward_ui._tables.table import write_rows as write_rows
from rollforward_ui._templating import STATIC as STATIC
from rollforward_ui._templating import Saving as Saving
from rollforward_ui._templating import plotly_script as plotly_script
from rollforward_ui._templating import render as render
from rollforward_ui._templating import saved_figure as saved_figure
from rollforward_ui._text import decimals as decimals
from rollforward_ui._text import duration as duration
from rollforward_ui._text import short_exponent as short_exponent

__all__ = ["figure"]

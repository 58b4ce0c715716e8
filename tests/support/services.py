"""The search for system programs."""

import os
import shutil

import pytest


def need(name):
    """The program's path; the test is skipped where it is missing."""
    places = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(name, path=places) or pytest.skip(f"{name} is not installed")

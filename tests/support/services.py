"""System programs, and what servers among them need."""

import os
import shutil
import socket
import subprocess

import pytest


def need(name):
    """The program's path; the test is skipped where it is missing."""
    places = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(name, path=places) or pytest.skip(f"{name} is not installed")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def certificate(folder):
    """A self-signed one for the name localhost, and its key."""
    files = folder / "localhost.crt", folder / "localhost.key"
    flags = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    flags += ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    flags += ["-out", files[0], "-keyout", files[1]]
    subprocess.run([need("openssl"), "req", *flags], check=True, capture_output=True)
    return files

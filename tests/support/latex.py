"""Compiling exports with the real pdfLaTeX."""

import subprocess

import pytest

from tests.support.services import need


def compiled(folder, source):
    """The PDF's path. The log must tell of no character that the fonts lack."""
    need("pdflatex")
    if subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).returncode:
        pytest.skip("pgfplots is not installed")
    (folder / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-700:]
    assert "Missing character" not in (folder / "paper.log").read_text(errors="replace")
    return folder / "paper.pdf"


def paper_with(folder, sources):
    lines = [r"\documentclass{article}\usepackage{booktabs,pgfplots}\pgfplotsset{compat=1.16}"]
    lines.append(r"\begin{document}")
    for number, source in enumerate(sources):
        (folder / f"part{number}.tex").write_text(source, "utf-8")
        lines.append(rf"\noindent\input{{part{number}}}\par")
    return compiled(folder, "\n".join([*lines, r"\end{document}"]))

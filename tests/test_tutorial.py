"""docs/tutorial.md, followed from top to bottom, with each of its claims checked."""

import os
import re
import sys
from pathlib import Path

import pytest
from campaigns import BIN, ROOT, execute
from simulation import SIGMAS

import mpiclone

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.mark.slow
def test_the_tutorial_leads_to_its_figure(tmp_path):
    path, printed = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}, ""
    for kind, text in BLOCKS:
        if kind == "yaml":
            (tmp_path / "east.yaml").write_text(text)
            continue
        command = ["bash", "-ec", text] if kind == "sh" else [sys.executable, "-c", text]
        result = execute(command, tmp_path, path, patience=1200)
        assert result.returncode == 0, result.stderr
        printed += result.stdout
    assert "jumps or turns sharply" in " ".join(printed.split())
    for name in ("active.png", "quiet.png", "east.csv", "east.pdf", "report/overlay.pdf"):
        assert Path(tmp_path, name).stat().st_size > 1000

    small, large = (mpiclone.analyze(tmp_path / "east" / f"L={n}.h5") for n in (16, 24))
    exact = mpiclone.exact_psi(mpiclone.load(tmp_path / "east" / "L=16.h5").study)
    for estimate in (*small, *large):
        assert estimate.verdict == "ok"
        assert estimate.error <= 0.01 * abs(estimate.psi)
    for estimate in small:
        assert abs(estimate.psi - exact[estimate.s]) <= SIGMAS * estimate.error
    at = {estimate.s: estimate for estimate in large}
    assert at[0.01].mean.value > 2 * at[0.02].mean.value
    assert len(at[0.013].phases) == 2

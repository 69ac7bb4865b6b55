import os
import subprocess

from tests.support.manual import ROOT
from tests.support.outside_parts import program


def test_an_intel_mac_is_told_why_before_anything_is_installed(tmp_path):
    (tmp_path / "uname").write_text("#!/bin/sh\necho Darwin x86_64\n")
    (tmp_path / "uname").chmod(0o755)
    command = [program("make"), "--file", ROOT / "Makefile", "PYTHON=false", ".venv/bin/pip"]
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    outcome = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome.returncode and "no wheel for Intel Macs" in outcome.stdout

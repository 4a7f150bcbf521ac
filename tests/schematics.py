"""Ways to hold a schematic to its rule check and to the firmware."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT


def constants(module):
    text = (ROOT / "firmware/tracer" / module).read_text()
    found = re.findall(r"^(\w+) = (?:const)?(\([\d_, ]+\))", text, re.M)
    return {name: eval(value) for name, value in found}


def in_skidl(code, folder):
    if not Path("/usr/share/kicad/symbols").is_dir():
        pytest.skip("kicad-symbols")
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)

"""The package by itself, in an empty environment outside the checkout."""

import json
import os
import subprocess
import sys

import pytest

from support import ROOT

UV = (sys.executable, "-m", "uv", "--quiet")


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_and_emulate_run(tmp_path, origin):
    def run(*command):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    if origin == "wheel":
        run(*UV, "build", "--out-dir", tmp_path, ROOT)  # by way of the source archive
        package = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = "git+" + ROOT.as_uri()
    else:
        pytest.skip("a git checkout")
    run(*UV, "venv", "--python", sys.executable, "env")
    run(
        *UV,
        "pip",
        "install",
        "--python",
        "env",
        "--constraint",
        ROOT / "requirements.lock",
        package,
    )
    sunsweep = tmp_path / "env/bin/sunsweep"

    run(
        sunsweep,
        "emulate",
        "--replay",
        ROOT / "examples/curves.csv",
        "--module",
        ROOT / "examples/module.toml",
        "--db",
        "a.db",
    )
    assert len(json.loads(run(sunsweep, "export", "--db", "a.db", "--format", "json").stdout)) == 20
    assert "<svg" in run(sunsweep, "report", "--db", "a.db").stdout
    if origin == "git":  # the same build from other sources, so the slow part need not repeat
        return
    demo = run(sunsweep, "demo", "--once", "--mqtt-port", "0", "--http-port", "0").stdout
    assert "Dashboard: http://127.0.0.1:" in demo
    assert (demo.count("degraded"), demo.count("healthy"), demo.count(" alert ")) == (4, 4, 4)
    assert "The voltage fits 9 modules" in " ".join(demo.split())  # by its inverter alone
    assert all(kind in demo for kind in ("series_resistance", "voltage_loss", "current_loss"))

"""What users install is the wheel, not the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.support.plant import Plant

ROOT = Path(__file__).parents[2]


def test_the_wheel_runs_the_demo_and_diagnose_outside_the_checkout(tmp_path):
    def run(*command):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | {"PYTHONPATH": ""},
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env", symlinks=True)
    python, program = tmp_path / "env/bin/python", tmp_path / "env/bin/pvsentry"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    assert all(path.name.startswith("pvsentry") for path in packages.iterdir())
    # Borrows the dependencies. A plain path entry does not follow the editable install's own.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import pvsentry_app; print(pvsentry_app.__file__)").startswith(
        str(packages)
    )

    incidents = json.loads(run(program, "demo", "--once", "--json"))["incidents"]
    assert ("serf-west", "snow") in {
        (incident["site"], incident["fault"]) for incident in incidents
    }
    plant = Plant(days=1)
    plant.factor.loc["2026-06-08 12:00":, "s1"] = 0
    site, data = plant.write(tmp_path)
    assert "s1 carries no current" in run(
        program, "diagnose", data, "--site", site, "--report", "report.html"
    )

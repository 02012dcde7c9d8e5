"""Writing a simulation to a folder."""

import json
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry_simulator.plant import Simulation
from pvsentry_simulator.sitefile import to_toml

_NAMES = {"site": "site.toml", "readings": "readings.csv", "truth": "truth.json"}


def destinations(folder: Path, *, force: bool) -> dict[str, Path]:
    """Return the three files' paths. Only `force` replaces files, which may be a real plant's."""
    paths = {key: folder / name for key, name in _NAMES.items()}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with --out.")
    if not force and (taken := [path for path in paths.values() if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another folder with --out, or add --force.")
    return paths


def write_simulation(simulation: Simulation, paths: dict[str, Path]) -> None:
    """Write the site file, the readings with times in UTC, and the truth."""
    paths["site"].parent.mkdir(parents=True, exist_ok=True)
    paths["site"].write_text(to_toml(simulation.site), "utf-8")
    simulation.readings.tz_convert("UTC").to_csv(
        paths["readings"], date_format="%Y-%m-%dT%H:%M:%SZ"
    )
    paths["truth"].write_text(json.dumps(simulation.truth, indent=2) + "\n", "utf-8")

"""`python -m pvsentry_app.container ARGUMENTS` runs `pvsentry ARGUMENTS` as a service of the stack.

It reads the database password from `PVSENTRY_INFLUX_PASSWORD_FILE`, and has three commands of its
own: `setup SECRETS GRAFANA_OPTIONS...`, `health JOB SITES` and `demo-with-desk FOLDER`.
"""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

from pvsentry.errors import PvsentryError
from pvsentry_app import cli

_SERVICES = ("collect", "analyze", "serve")


def main(arguments: list[str]) -> None:
    """Do the chore that the arguments name, and then run the command line if it calls for that."""
    # As process 1, a program ignores every signal that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if path := os.environ.get("PVSENTRY_INFLUX_PASSWORD_FILE"):
        os.environ["PVSENTRY_INFLUX_PASSWORD"] = Path(path).read_text()
    match arguments:
        case ["health", job, folder]:
            _check_health(job, Path(folder))
            return
        case ["setup", secrets, *options]:
            from pvsentry_app.container.passwords import hand_out

            hand_out(Path(secrets))
            arguments = ["grafana", *options]
        case ["demo-with-desk", folder]:
            _share_demo_sites(Path(folder))
            arguments = ["demo"]
        case [service, *options] if service in _SERVICES:
            arguments = [service, *_once_there_are_sites(options)]
    sys.argv[1:] = arguments
    cli.main()


def _once_there_are_sites(options: list[str]) -> list[str]:
    """Leave out each `--site=FOLDER` with no site file, waiting for as long as that is all of them."""
    given = {o: Path(o.removeprefix("--site=")) for o in options if o.startswith("--site=")}
    announced = False
    while len(empty := [o for o, path in given.items() if _is_empty(path)]) == len(given) > 0:
        if not announced:
            print("Waiting for a site file in the sites folder.", file=sys.stderr, flush=True)
        announced = True
        time.sleep(2)
    return [option for option in options if option not in empty]


def _is_empty(folder: Path) -> bool:
    return folder.is_dir() and not any(folder.glob("*.toml"))


def _check_health(job: str, folder: Path) -> None:
    from pvsentry.sitefile import load_fleet
    from pvsentry_app.container.health import check_analytics, check_collector
    from pvsentry_influx.connect import running_server

    sites = [] if _is_empty(folder) else load_fleet([folder])[0]
    with running_server() as server:
        (check_collector if job == "collect" else check_analytics)(server, sites)


def _share_demo_sites(folder: Path) -> None:
    """Give the desk the demo's site files, so that the links in Grafana lead somewhere."""
    from pvsentry_app.demo.plants import demo_plants

    for plant in demo_plants():
        shutil.copyfile(plant.site_file, folder / f"{plant.site.id}.toml")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except (PvsentryError, OSError) as error:
        sys.exit(f"Error: {error}")

"""`python -m pvsentry_app.container ARGUMENTS` runs `pvsentry ARGUMENTS` as a service of the stack.

It reads the database password from `PVSENTRY_INFLUX_PASSWORD_FILE`, and has three commands of its
own: `setup SECRETS GRAFANA_OPTIONS...`, `health JOB SITES` and `demo-with-desk FOLDER`.
"""

import logging
import os
import shutil
import signal
import sys
import time
from pathlib import Path

from pvsentry.errors import PvsentryError
from pvsentry_app import cli
from pvsentry_app.console.logs import start_logging

log = logging.getLogger("pvsentry_app.container")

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
            start_logging(stamped=True)
            _run_demo(Path(folder))
            return
        case [service, *options] if service in _SERVICES:
            start_logging(stamped=True)
            _await_sites(options)
    sys.argv[1:] = arguments
    cli.main()


def _await_sites(options: list[str]) -> None:
    """Wait for as long as every `--site=FOLDER` is without a site file."""
    given = [Path(o.removeprefix("--site=")) for o in options if o.startswith("--site=")]
    if given and all(map(_is_empty, given)):
        log.info("Waiting for a site file in the sites folder.")
        while all(map(_is_empty, given)):
            time.sleep(2)


def _is_empty(folder: Path) -> bool:
    return folder.is_dir() and not any(folder.glob("*.toml"))


def _check_health(job: str, folder: Path) -> None:
    from pvsentry_app.container.health import check_analytics, check_collector
    from pvsentry_influx.connect import running_server
    from pvsentry_site.sitefile import load_fleet

    sites = [] if _is_empty(folder) else load_fleet([folder])[0]
    with running_server() as server:
        (check_collector if job == "collect" else check_analytics)(server, sites)


def _run_demo(folder: Path) -> None:
    """Run the demo's plants, and give the stack's desk their site files."""
    from pvsentry_app.demo.plants import demo_plants
    from pvsentry_app.demo.run import run_demo

    for plant in demo_plants():
        shutil.copyfile(plant.site_file, folder / f"{plant.site.id}.toml")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.info("Loading the demo plants. They will show in the grafana and desk services.")
    run_demo(None, once=False, as_json=False)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except (PvsentryError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(0)

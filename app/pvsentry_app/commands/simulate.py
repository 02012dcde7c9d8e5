"""`pvsentry simulate`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from pvsentry_app.console.options import Json

_FAULT_HELP = (
    "A fault code, or storm, earthquake, shadow, rain or wash, with any of asset, start, end, "
    "size, ramp and module: string_open,asset=s2,start=3.5d. Repeat it for more."
)
_SENSOR_HELP = "both-ends, zones, differential or module-weather. Repeat it for more."
_MODULE_HELP = "A name in the CEC library, or v_oc=..,i_sc=..,v_mp=..,i_mp=..,cells=.."


def command(
    out: Annotated[Path, Option(help="Folder for site.toml, readings.csv and truth.json.")] = Path(
        "simulation"
    ),
    plant: Annotated[str, Option(help="farm (on the grid) or rig (with a battery).")] = "farm",
    fault: Annotated[list[str] | None, Option(help=_FAULT_HELP)] = None,
    seed: Annotated[int, Option(help="The same seed gives the same files.")] = 0,
    start: Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="First day.")] = None,
    days: Annotated[int, Option(help="Length in days.")] = 14,
    step: Annotated[str, Option(help="Time between readings.")] = "5min",
    weather: Annotated[
        str, Option(help="greensboro, miami, sand-point or windsor.")
    ] = "greensboro",
    fair: Annotated[bool, Option("--fair", help="No dull days, frost or unplanned rain.")] = False,
    inverters: Annotated[int, Option(help="Inverters of a farm.")] = 3,
    strings: Annotated[int, Option(help="Strings per inverter or controller.")] = 3,
    modules: Annotated[int | None, Option(help="Modules per string: 10, or 3 on the rig.")] = None,
    module: Annotated[str | None, Option(help=_MODULE_HELP)] = None,
    racks: Annotated[int, Option(help="Racks with tilt, strain and vibration sensors.")] = 3,
    tracking: Annotated[bool, Option("--tracking", help="A farm's rows follow the sun.")] = False,
    sensor: Annotated[list[str] | None, Option(help=_SENSOR_HELP)] = None,
    dust_sensor: Annotated[str | None, Option(help="none, lux or pyranometer.")] = None,
    dust_model: Annotated[str, Option(help="kimber or hsu.")] = "kimber",
    bank_voltage: Annotated[int, Option(help="The rig's battery: 12, 24 or 48.")] = 48,
    chemistry: Annotated[str, Option(help="lead-acid or lfp.")] = "lead-acid",
    noise: Annotated[float, Option(help="Scales sensor errors, mismatch and shade.")] = 1.0,
    dropout: Annotated[float, Option(help="The chance that a reading is lost.")] = 0.004,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    as_json: Json = False,
) -> None:
    """Write the readings of a simulated plant, its site file, and the truth about its faults."""
    from pvsentry.settings import parse_duration
    from pvsentry_app.console.terminal import print_json
    from pvsentry_simulator.files import destinations, write_simulation
    from pvsentry_simulator.formatting import parse_injection, parse_module
    from pvsentry_simulator.plant import simulate
    from pvsentry_simulator.scenario import Scenario

    first_day = start.date() if start else Scenario.start
    scenario = Scenario(
        plant=plant,
        start=first_day,
        days=days,
        step=parse_duration(step),
        seed=seed,
        weather=weather,
        fair=fair,
        inverters=inverters,
        strings=strings,
        modules=modules,
        module=parse_module(module) if module else None,
        racks=racks,
        tracking=tracking,
        sensors=tuple(sensor or ()),
        dust_sensor=dust_sensor,
        dust_model=dust_model,
        bank_voltage=bank_voltage,
        chemistry=chemistry,
        noise=noise,
        dropout=dropout,
        injections=tuple(parse_injection(text, first_day) for text in fault or ()),
    )
    paths = destinations(out, force=force)
    simulation = simulate(scenario)
    write_simulation(simulation, paths)
    if as_json:
        print_json(
            {k: str(path) for k, path in paths.items()} | {"faults": simulation.truth["faults"]}
        )
        return
    print(f"Wrote {simulation.readings.count().sum():,} simulated readings to {out}. Next:")
    print(f"  pvsentry diagnose {paths['readings']} --site {paths['site']}")

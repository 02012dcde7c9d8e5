import subprocess

import numpy as np
import pytest
from pvlib import pvsystem

from pvsentry.errors import InputError
from pvsentry_simulator.circuit import Array
from pvsentry_simulator.faults import Bridge, Faults
from pvsentry_simulator.module import Module
from tests.support.programs import require

MODULE = Module.from_datasheet(22.3, 5.69, 18.7, 5.35, 36)
THERMAL_VOLTS = 0.0258649  # at ngspice's default of 27 °C


def at(string, module, value=True):
    found = np.zeros((1, 3, 3), type(value))
    found[0, string, module] = value
    return found


def test_a_datasheet_is_reproduced():
    assert MODULE.rating == pytest.approx(
        {"v_oc": 22.3, "i_sc": 5.69, "v_mp": 18.7, "i_mp": 5.35, "p_mp": 100.045}, rel=1e-4
    )


def test_modules_come_from_the_cec_library():
    module = Module.from_cec("Canadian_Solar_Inc__CS5P_220M")
    assert (module.cells, round(module.rating["p_mp"])) == (96, 220)
    with pytest.raises(InputError, match="Canadian_Solar_Inc__CS5P_220M"):
        Module.from_cec("Canadian_Solar_CS5P_220M")
    with pytest.raises(InputError, match="v_mp must lie"):
        Module.from_datasheet(22.3, 5.69, 23, 5.35, 36)


def test_a_healthy_array_agrees_with_pvlib():
    rng = np.random.default_rng(0)
    light, temp = rng.uniform(10, 1200, 200), rng.uniform(-20, 75, 200)
    point = Array(MODULE, 4, 7).solve(light, temp)
    expected = pvsystem.singlediode(*MODULE.parameters(light, temp))
    assert point.power == pytest.approx(28 * expected["p_mp"], rel=1e-5)
    assert point.voltage == pytest.approx(7 * expected["v_mp"], rel=1e-3)


def test_darkness_gives_nothing():
    point = Array(MODULE, 2, 3).solve([0.0], 10)
    assert (point.voltage[0], point.current[0]) == pytest.approx((0, 0), abs=1e-4)


def test_the_tracker_finds_the_higher_of_several_peaks():
    light = np.random.default_rng(1).uniform(100, 1000, (30, 2, 4))
    array = Array(MODULE, 2, 4)
    swept = array.solve(np.repeat(light, 90, axis=0), 25, voltage=np.tile(np.arange(90.0), 30))
    assert (array.solve(light, 25).power >= 0.99 * swept.power.reshape(30, 90).max(axis=1)).all()


def test_kirchhoff_holds_under_any_mixture_of_faults():
    rng = np.random.default_rng(2)
    some = rng.random((4, 100, 3, 3)) < 0.1
    faults = Faults(some[0], some[1], bypass_open=some[2], shaded_cells=3 * some[3])
    point = Array(MODULE, 3, 3).solve(
        rng.uniform(0, 1000, (100, 3, 3)), 40, faults, load_resistance=4
    )
    assert point.node_voltage[..., -1] == pytest.approx(np.tile(point.voltage, (3, 1)).T, abs=1e-3)
    assert point.current * 4 == pytest.approx(point.voltage, abs=1e-3)


def test_a_bridge_must_lead_somewhere():
    with pytest.raises(ValueError, match="another string"):
        Array(MODULE, 2, 3).solve([800], 25, Faults(bridge=Bridge(0, 1, 5, to_string=0)))


def ngspice(folder, light, load, *, extra=(), without=(), blocking=False):
    """Solves a 3×3 array with real diodes. Node n<s><k> lies above k modules of string s."""

    def cells(name, low, high, irradiance, share):
        il, io, rs, rsh, a = (
            float(v) for v in MODULE.parameters(np.array(irradiance), np.array(25.0))
        )
        return [
            f".model m{name} d(is={io} n={share * a / THERMAL_VOLTS})",
            f"i{name} {low} j{name} {il}",
            f"d{name} j{name} {low} m{name}",
            f"rsh{name} j{name} {low} {share * rsh}",
            f"rs{name} j{name} {high} {share * rs}",
        ]

    lines = [".model bypass d(is=1.5e-8)", ".model block d(is=7e-12)", f"rload bus 0 {load}"]
    for s in range(3):
        lines += [f"vr{s} 0 n{s}0 0", f"vt{s} t{s} bus 0"]
        lines.append(f"dk{s} n{s}3 t{s} block" if blocking else f"rk{s} n{s}3 t{s} 1e-6")
        for k in range(3):
            lines += cells(f"{s}{k}", f"n{s}{k}", f"n{s}{k + 1}", light[0, s, k], 1)
            lines.append(f"db{s}{k} n{s}{k} n{s}{k + 1} bypass")
    lines = [line for line in lines if line.split()[0] not in without]
    for part in extra:
        lines += [part] if isinstance(part, str) else cells(*part)
    wanted = ["v(bus)", "v(n01)", "v(n12)"] + [f"i(v{end}{s})" for end in "tr" for s in range(3)]
    control = [
        ".options rshunt=1e8 itl1=1000",
        ".control",
        "op",
        *(f"print {name}" for name in wanted),
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "array.cir").write_text("\n".join(["array", *lines, *control, ""]))
    command = [require("ngspice"), "-b", folder / "array.cir"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    values = dict(line.split(" = ") for line in printed.splitlines() if line[:2] in ("v(", "i("))
    return [float(values[name]) for name in wanted]


EVEN = np.full((1, 3, 3), 900.0)
SHADED = EVEN - at(0, 0, 700.0)
CASES = {
    "shade": (SHADED, Faults(), {}),
    "bypass open": (SHADED, Faults(bypass_open=at(0, 0)), {"without": ["db00"]}),
    "bypass short": (EVEN, Faults(bypass_short=at(1, 1)), {"extra": ["rf n11 n12 1e-6"]}),
    "module open": (
        EVEN,
        Faults(module_open=at(0, 0)),
        {"without": ["rs00", "db00"], "extra": ["rf j00 n01 1e7"]},
    ),
    "hot spot": (
        EVEN,
        Faults(shaded_cells=at(0, 0, 4), cell_shade=0.7),
        {
            "without": ["i00", "d00", "rsh00", "rs00"],
            "extra": [("a", "n00", "mid", 900, 32 / 36), ("c", "mid", "n01", 270, 4 / 36)],
        },
    ),
    "ground": (EVEN, Faults(bridge=Bridge(0, 2, 5.0)), {"extra": ["rf n02 0 5"]}),
    "line to line": (EVEN, Faults(bridge=Bridge(0, 1, 2.0, 1, 2)), {"extra": ["rf n01 n12 2"]}),
    "blocking diode": (
        EVEN,
        Faults(module_short=at(1, 1)),
        {"blocking": True, "extra": ["rf n11 n12 1e-6"]},
    ),
    "blocking short": (
        EVEN,
        Faults(module_short=at(1, 1), blocking_short=[False, True, False]),
        {"blocking": True, "extra": ["rf n11 n12 1e-6", "rg n13 t1 1e-6"]},
    ),
    "blocking open": (
        EVEN,
        Faults(blocking_open=[False, False, True]),
        {"blocking": True, "without": ["dk2"]},
    ),
}


@pytest.mark.parametrize("load", [2.0, 10.0])
@pytest.mark.parametrize("case", CASES)
def test_a_faulted_array_agrees_with_ngspice(tmp_path, case, load):
    light, faults, wiring = CASES[case]
    array = Array(MODULE, 3, 3, blocking_diodes=wiring.get("blocking", False))
    point = array.solve(light, 25, faults, load_resistance=load)
    theirs = ngspice(tmp_path, light, load, **wiring)
    nodes = point.node_voltage[0]
    assert [point.voltage[0], nodes[0, 0], nodes[1, 1]] == pytest.approx(theirs[:3], abs=0.1)
    assert [*point.string_current[0], *point.return_current[0]] == pytest.approx(
        theirs[3:], abs=0.05
    )

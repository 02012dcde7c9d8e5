"""A simulated array with every kind of sensor that the classifiers read."""

import numpy as np
import pandas as pd

from pvsentry_analytics import diagnose
from pvsentry_simulator.circuit import Array
from pvsentry_simulator.faults import Faults
from pvsentry_simulator.module import Module

SMALL = {"v_oc": 22.4, "i_sc": 1.19, "v_mp": 18.2, "i_mp": 1.1, "cells": 36, "bypass_diodes": 1}
MEDIUM = {"v_oc": 22.3, "i_sc": 5.69, "v_mp": 18.7, "i_mp": 5.35, "cells": 36, "bypass_diodes": 1}


class Rig:
    """Strings `s1`... on the inverter `inv`, for two days. Faults begin at 10:00 on the second.

    Zones are called `s1z1`..., and the voltmeter between `s2` and `s1` at node 1 is `v2_1`.
    """

    def __init__(self, strings, modules, sheet=MEDIUM, blocking_diodes=False, noise=0.005):
        self.index = pd.date_range("2026-06-08", "2026-06-10", freq="5min", inclusive="left")
        self.array = Array(Module.from_datasheet(**sheet), strings, modules, blocking_diodes)
        self.rng, self.noise = np.random.default_rng(7), noise
        hours = np.asarray(self.index.hour + self.index.minute / 60)
        self.sun = (
            950 * np.sin((hours - 6) * np.pi / 12).clip(0) * self.rng.uniform(0.9, 1, len(hours))
        )
        self.light = np.ones((len(hours), strings, modules)) * self.sun[:, None, None]
        self.heat = 18 + self.sun / 35
        self.faulty = self.between("10:00", "23:59")
        self.names = [f"s{n + 1}" for n in range(strings)]
        string = {"kind": "string", "parent": "inv", "modules": modules}
        self.assets = {
            "met": {"kind": "weather"},
            "inv": {"kind": "inverter", "module": sheet, "blocking_diodes": blocking_diodes},
        } | {name: dict(string) for name in self.names}
        self.columns = {}

    def between(self, start, end):
        return np.asarray(
            (self.index >= f"2026-06-09 {start}") & (self.index < f"2026-06-09 {end}")
        )

    def at(self, *places):
        """Marks modules, given as string and module numbers, for as long as the fault lasts."""
        marked = np.zeros(self.light.shape, bool)
        for string, module in places:
            marked[self.faulty, string - 1, module - 1] = True
        return marked

    def on(self, string):
        return self.at((string, 1))[..., 0]

    def solve(self, ohms=None, **faults):
        self.point = self.array.solve(self.light, self.heat, Faults(**faults), load_resistance=ohms)
        self.read("met.poa_global", self.sun)
        self.read("inv.dc_voltage", self.point.voltage)
        for n, name in enumerate(self.names):
            self.read(f"{name}.dc_current", self.point.string_current[:, n])
        return self

    def read(self, column, values):
        self.columns[column] = values * self.rng.normal(1, self.noise, len(values))

    def with_zones(self, size, metered=None):
        for n, name in enumerate(self.names):
            volts = self.point.module_voltage[:, n].reshape(len(self.index), -1, size).sum(axis=2)
            for zone in range(metered or volts.shape[1]):
                self.assets[f"{name}z{zone + 1}"] = {
                    "kind": "zone",
                    "parent": name,
                    "modules": size,
                }
                self.read(f"{name}z{zone + 1}.dc_voltage", volts[:, zone])
        return self

    def with_module_sensors(self):
        for n, name in enumerate(self.names):
            for module in range(self.array.modules):
                self.assets[zone := f"{name}z{module + 1}"] = {"kind": "zone", "parent": name}
                self.read(f"{zone}.poa_global", self.light[:, n, module])
                self.read(f"{zone}.temp_module", self.heat)
        return self

    def with_voltmeters(self):
        apart = np.diff(self.point.node_voltage, axis=1)
        for n, node in np.ndindex(apart.shape[1], apart.shape[2] - 1):
            place = {"parent": self.names[n + 1], "against": self.names[n], "position": node + 1}
            self.assets[name := f"v{n + 2}_{node + 1}"] = {"kind": "zone"} | place
            noise = self.rng.normal(0, 0.5, len(apart))
            self.columns[f"{name}.differential_voltage"] = apart[:, n, node] + noise
        return self

    def with_return_ammeters(self):
        for n, name in enumerate(self.names):
            self.read(f"{name}.return_current", self.point.return_current[:, n])
        return self

    def diagnose(self):
        site = {"site": {"id": "rig", "timezone": "Etc/GMT-1"}, "assets": self.assets}
        return diagnose(pd.DataFrame(self.columns, self.index), site)

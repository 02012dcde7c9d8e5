import re

import numpy as np
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.classifiers.common.look_alikes import LOOK_ALIKES
from pvsentry_simulator.faults import Bridge
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from tests.support.plant import Plant, found, local
from tests.support.rig import SMALL, Rig

pytestmark = pytest.mark.filterwarnings("error:Detector")


def test_a_healthy_array_with_every_sensor_is_quiet_and_trains_nothing(home):
    rig = Rig(3, 8, blocking_diodes=True, noise=0.003).solve()
    rig.with_zones(1).with_module_sensors().with_voltmeters().with_return_ammeters()
    assert rig.diagnose() == []
    assert not (home / "classifiers").exists()


class TestZones:
    def test_three_faults_at_once_give_one_incident_each(self):
        rig = Rig(4, 8)
        rig.solve(
            module_open=rig.at((1, 3)), module_short=rig.at((2, 8)), shaded_cells=rig.at((3, 1))
        )
        incidents = {incident.asset: incident for incident in rig.with_zones(2).diagnose()}
        assert sorted(found(incidents.values())) == [
            ("hot_spot", "s3z1"),
            ("module_short", "s2z4"),
            ("string_open", "s1z2"),
        ]
        assert {local(incident.start) for incident in incidents.values()} == {"09 10:00"}
        assert local(incidents["s1z2"].detected) == "09 10:15"
        assert incidents["s1z2"].lost_kwh == pytest.approx(3.7, rel=0.15)
        short = incidents["s2z4"]
        assert short.summary.startswith("s2 has a shorted module in zone 4 (modules 7 to 8)")
        assert "The evidence is that " in short.summary
        assert short.evidence["classifier"]["explanation"] == "shap"

    def test_the_last_zone_needs_no_voltmeter(self):
        rig = Rig(4, 8)
        (incident,) = rig.solve(module_short=rig.at((2, 7))).with_zones(2, metered=3).diagnose()
        assert (incident.fault, incident.asset, incident.evidence["zone"]) == (
            "module_short",
            "s2",
            4,
        )

    @pytest.mark.parametrize("hours", [[(10, 12.5)], [(9, 13)], [(6, 9.5), (14.5, 18)]])
    def test_daily_shade_is_no_fault_of_the_module(self, hours):
        rig = Rig(4, 8)
        hour = rig.index.hour + rig.index.minute / 60
        for first, last in hours:
            rig.light[(hour >= first) & (hour < last), 0, 0] *= 0.2
        faults = {one.fault for one in rig.solve().with_zones(2).diagnose()}
        assert not faults & {"module_short", "hot_spot"}

    def test_a_repair_closes_the_incident(self):
        rig = Rig(4, 8)
        rig.faulty = rig.between("10:00", "13:00")
        (incident,) = rig.solve(module_open=rig.at((1, 3))).with_zones(2).diagnose()
        assert (incident.asset, local(incident.end)) == ("s1z2", "09 13:00")

    def test_readings_unlike_any_fault_are_left_alone(self):
        rig = Rig(4, 8).solve().with_zones(2)
        rig.columns["s1z2.dc_voltage"] *= np.where(rig.faulty, 10, 1)
        assert rig.diagnose() == []

    def test_a_break_outside_the_zones_is_the_rule_s(self):
        rig = Rig(4, 8)
        assert found(rig.solve(blocking_open=rig.on(2)).with_zones(2).diagnose()) == [
            ("string_open", "s2")
        ]


class TestBothEnds:
    @staticmethod
    def bridged(ohms, **to):
        rig = Rig(4, 10)
        bridge = Bridge(1, 6, np.where(rig.faulty, ohms, np.inf), **to)
        return rig.solve(bridge=bridge).with_return_ammeters()

    @pytest.mark.parametrize("ohms", [1, 30, 200])
    def test_a_ground_fault_is_one_critical_incident(self, ohms):
        (incident,) = self.bridged(ohms).diagnose()
        assert (incident.fault, incident.asset, incident.severity) == (
            "ground_fault",
            "s2",
            "critical",
        )
        assert (local(incident.start), local(incident.detected)) == ("09 10:00", "09 10:10")

    def test_a_bridge_is_one_incident_that_names_both_strings(self):
        (incident,) = self.bridged(20, to_string=3, to_node=3).diagnose()
        assert (incident.fault, incident.asset) == ("line_to_line", "s2")
        assert incident.summary.startswith("s2 leaks current to s4: it carries ")

    def test_strings_that_a_fault_drags_down_get_no_incident_of_their_own(self):
        fault = Injection("line_to_line", start=2.4)
        plant = simulate(Scenario(days=4, fair=True, racks=0, injections=(fault,)))
        assert [one.fault for one in diagnose(plant.readings, plant.site)] == ["line_to_line"]

    @pytest.mark.parametrize("gain", [0, -1])
    def test_a_dead_or_reversed_ammeter_is_no_ground_fault(self, gain):
        rig = Rig(4, 10).solve().with_return_ammeters()
        rig.columns["s3.return_current"] *= gain
        assert found(rig.diagnose()) == [("sensor_implausible", "s3")]

    @pytest.mark.parametrize(("gain", "zero"), [(1, 0.09), (1.07, 0), (0.94, -0.3)])
    @pytest.mark.parametrize("nights", [True, False])
    def test_an_ammeter_s_gain_and_zero_are_no_leak(self, gain, zero, nights):
        rig = Rig(4, 10).solve().with_return_ammeters()
        amps = rig.columns["s3.return_current"] * gain + (zero if nights else zero / 2)
        rig.columns["s3.return_current"] = np.where(nights | (rig.sun > 0), amps, np.nan)
        assert rig.diagnose() == []

    @pytest.mark.parametrize("until_hour", [24, 11])
    def test_a_leak_is_one_incident_through_dull_days_and_dry_afternoons(self, until_hour):
        plant = Plant(days=9, inverters=1, step="15min")
        plant.ghi[np.isin(plant.index.day, [8, 11, 13])] *= 0.12
        frame = plant.frame()[plant.ghi > 0]
        frame["s1.return_current"] = 1.03 * frame["s1.dc_current"] + 0.2
        frame["s2.return_current"] = 0.98 * frame["s2.dc_current"] - 0.1
        leaking = frame.index.day.isin(range(10, 15)) & (frame.index.hour < until_hour)
        frame.loc[leaking, "s2.dc_current"] *= 0.8
        (incident,) = plant.diagnose(frame)
        assert (incident.fault, incident.asset) == ("ground_fault", "s2")
        assert (incident.start.day, incident.end.day in (14, 15)) == (10, True)
        assert incident.lost_kwh > 2

    def test_a_leak_that_an_ammeter_s_gain_would_cancel_is_found(self):
        rig = self.bridged(250)
        rig.columns["s2.return_current"] *= 0.92
        assert found(rig.diagnose()) == [("ground_fault", "s2")]

    @pytest.mark.parametrize("lost", ["s2.dc_current", "s4.return_current"])
    @pytest.mark.parametrize("hours", [("09:55", "10:20"), ("12:00", "15:00")])
    def test_lost_readings_make_no_ground_fault_of_a_bridge(self, lost, hours):
        rig = self.bridged(20, to_string=3, to_node=3)
        rig.columns[lost][rig.between(*hours)] = np.nan
        assert [one for one in found(rig.diagnose()) if one[0] != "no_data"] == [
            ("line_to_line", "s2")
        ]


class TestDiodes:
    def test_an_open_blocking_diode(self):
        rig = Rig(3, 8, blocking_diodes=True)
        rig.solve(blocking_open=rig.on(3)).with_module_sensors()
        assert found(rig.diagnose()) == [("blocking_diode_open", "s3")]

    def test_a_shorted_bypass_diode(self):
        rig = Rig(3, 8, blocking_diodes=True)
        rig.solve(bypass_short=rig.at((1, 2))).with_module_sensors()
        (incident,) = rig.diagnose()
        assert (incident.fault, incident.asset) == ("module_short", "s1")
        told = re.search(r"carries (\S+) A at (\S+) V", incident.summary).groups()
        true = np.column_stack([rig.point.string_current[:, 0], rig.point.voltage])[rig.faulty]
        assert np.isclose(true, np.array(told, float), rtol=0.015).all(axis=1).any()

    def test_a_string_that_conducts_again_is_shorted_and_not_cut_off(self):
        rig = Rig(3, 8, blocking_diodes=True)
        blocked = rig.on(1) & rig.between("10:00", "12:00")[:, None]
        rig.solve(bypass_short=rig.at((1, 2)), blocking_open=blocked).with_module_sensors()
        assert found(rig.diagnose()) == [("module_short", "s1")]

    def test_strings_that_differ_as_their_measured_light_does_are_sound(self):
        rig = Rig(3, 8, blocking_diodes=True)
        rig.light[rig.faulty, 1] *= 0.5
        assert rig.solve().with_module_sensors().diagnose() == []

    def test_a_shorted_blocking_diode_shows_when_it_is_back_fed_and_stays_open(self):
        rig = Rig(5, 3, blocking_diodes=True)
        rig.solve().columns["s2.dc_current"][rig.between("11:00", "12:00")] = -0.6
        (incident,) = rig.diagnose()
        assert (incident.fault, incident.asset) == ("blocking_diode_short", "s2")
        assert (local(incident.start), incident.end) == ("09 11:00", None)

    def test_the_words_on_a_shorted_blocking_diode_agree_with_the_circuit(self):
        rig = Rig(3, 3, blocking_diodes=True, noise=0)
        rig.light[rig.between("11:00", "12:00"), 1] *= 0.1
        rig.solve(ohms=60.0, blocking_short=rig.on(2))  # a light load, so the others feed s2
        (incident,) = [one for one in rig.diagnose() if one.category == "equipment"]
        true = rig.point.string_current[rig.between("11:15", "11:20")][0]
        assert true == pytest.approx([1.18, -1.35, 1.18], abs=0.005)
        assert incident.summary == (
            "s2 takes 1.35 A backwards through its blocking diode, while another string gives 1.18 A"
        )
        backward = rig.point.string_current[:, 1].clip(max=0) @ rig.point.voltage / -12_000
        assert incident.lost_kwh == pytest.approx(backward, abs=0.001)


class TestLocation:
    @pytest.mark.parametrize("layout", [(3, 3), (2, 8)])
    def test_shade_on_a_sound_module_is_no_open_diode(self, layout):
        rig = Rig(*layout, SMALL, blocking_diodes=True)
        rig.light[rig.between("10:00", "12:30"), 0, 1] *= 0.15
        faults = {one.fault for one in rig.solve().with_voltmeters().diagnose()}
        assert faults <= {"shading"}

    def test_a_long_shadow_that_moves_from_module_to_module_is_no_hot_spot(self):
        rig = Rig(2, 8, SMALL, blocking_diodes=True)
        for module, hours in enumerate(
            [("09:00", "11:30"), ("11:30", "14:00"), ("14:00", "16:30")]
        ):
            rig.light[rig.between(*hours), 0, 2 * module] *= 0.15
        assert not {one.fault for one in rig.solve().with_voltmeters().diagnose()} & LOOK_ALIKES

    @pytest.mark.parametrize("fault", sorted(LOOK_ALIKES))
    def test_the_open_circuit_at_dawn_tells_a_hot_spot_from_a_short(self, fault):
        struck = (Injection(fault, start=1.3, module=3),)
        array = {"inverters": 1, "strings": 2, "modules": 8, "sensors": ("differential",)}
        plant = simulate(Scenario(days=3, fair=True, racks=0, injections=struck, **array))
        frame = plant.readings.drop(columns=plant.readings.filter(regex=r"z\d").columns)
        (first,), (later,) = (diagnose(part, plant.site) for part in (frame[:"2025-06-02"], frame))
        assert {first.fault, *first.evidence["also_possible"]} >= LOOK_ALIKES
        assert first.action.startswith("Measure the module's open-circuit voltage")
        assert (later.id, later.fault) == (first.id, fault)
        assert "which rules out" in later.summary

    def test_a_hot_spot_is_no_open_diode(self):
        rig = Rig(3, 3, SMALL, blocking_diodes=True)
        (incident,) = rig.solve(shaded_cells=2 * rig.at((2, 1))).with_voltmeters().diagnose()
        assert (incident.fault, incident.asset, incident.evidence["module"]) == (
            "hot_spot",
            "s2",
            1,
        )
        assert incident.confidence <= 0.6

    @pytest.mark.parametrize(
        ("layout", "string", "module"),
        [((3, 3), 1, 1), ((3, 3), 2, 2), ((2, 4), 2, 3), ((2, 4), 1, 4)],
    )
    def test_a_short_is_placed_on_its_module(self, layout, string, module):
        rig = Rig(*layout, SMALL, blocking_diodes=True)
        (incident,) = rig.solve(bypass_short=rig.at((string, module))).with_voltmeters().diagnose()
        assert (incident.fault, incident.asset) == ("module_short", f"s{string}")
        assert incident.evidence["module"] == module
        assert incident.evidence["classifier"]["explanation"] == "lime"

    def test_an_open_diode_under_shade(self):
        rig = Rig(2, 8, SMALL, blocking_diodes=True)
        rig.light[rig.faulty, 0, 4] *= 0.1
        (incident,) = rig.solve(bypass_open=rig.at((1, 5))).with_voltmeters().diagnose()
        assert (incident.fault, incident.asset) == ("bypass_diode_open", "s1")
        assert incident.evidence["module"] == 5

    def test_an_open_diode_is_found_by_shade_that_comes_and_goes(self):
        rig = Rig(2, 8, SMALL, blocking_diodes=True)
        for hour in ("10", "12", "14"):
            rig.light[rig.between(f"{hour}:00", f"{hour}:50"), 0, 4] *= 0.1
        (incident,) = rig.solve(bypass_open=rig.at((1, 5))).with_voltmeters().diagnose()
        assert (incident.fault, local(incident.start), incident.end) == (
            "bypass_diode_open",
            "09 10:00",
            None,
        )

    @pytest.mark.parametrize("where", ["module_open", "blocking_open"])
    def test_a_broken_string_is_never_passed_off_as_a_diode(self, where):
        rig = Rig(3, 3, SMALL, blocking_diodes=True)
        rig.solve(**{where: rig.at((2, 2)) if where == "module_open" else rig.on(2)})
        assert found(rig.with_voltmeters().diagnose()) == [("string_open", "s2")]

    def test_the_site_s_own_rows_take_the_place_of_simulated_ones(self, tmp_path):
        rig = Rig(3, 3, SMALL, blocking_diodes=True).solve().with_voltmeters()
        for meter, volts in {"v2_1": 20, "v2_2": -19, "v3_1": 17, "v3_2": 19}.items():
            rig.columns[f"{meter}.differential_voltage"] += volts * rig.faulty
        assert rig.diagnose() == []
        rows = tmp_path / "rows.csv"
        rows.write_text("fault,string,module,v2_1,v2_2,v3_1,v3_2\nmodule_short,s3,2,20,-19,17,19\n")
        rig.assets["inv"]["diode_calibration"] = str(rows)
        (incident,) = rig.diagnose()
        assert (incident.asset, incident.evidence["module"]) == ("s3", 2)

    def test_a_meter_against_no_string_is_named_and_the_rules_carry_on(self):
        rig = Rig(3, 3, SMALL)
        rig.solve(blocking_open=rig.on(1)).with_voltmeters().assets["v2_1"]["against"] = "s11"
        with pytest.warns(RuntimeWarning, match="assets.v2_1: no string 's11'. Did you mean 's1'"):
            assert found(rig.diagnose()) == [("string_open", "s1")]

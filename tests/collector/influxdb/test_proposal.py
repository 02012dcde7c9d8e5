import tomllib

import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry_collector.influxdb.proposal import propose_from_influx
from pvsentry_collector.proposal import propose as propose_from_files
from pvsentry_site.sitefile import parse_site
from tests.support import exports, layouts
from tests.support.foreign import read
from tests.support.influx_proxy import TOKEN, answering_as
from tests.support.layouts import amps, entities, lines

R = layouts.opened(layouts.roof(days=6, minutes=20), "2025-06-05")
H = layouts.house(R)
DC = R.p1 + R.p2
EXPORT, IMPORT = (-H.grid).clip(lower=0), H.grid.clip(lower=0)


def propose(theirs, *written):
    theirs.write(*(line for some in written for line in some))
    return propose_from_influx(theirs.server.url, theirs.server.database, "roof", "Europe/Berlin")


def mapping(proposal):
    """Returns the series of each channel by the last part of its name; `-` marks a reversed sign."""
    found = {}
    for point in parse_site(tomllib.loads(proposal.text)).sources[0].points:
        names = [point.measurement, *point.tags.values(), point.field]
        name = names[-2] or names[0] if point.field == "value" else point.field
        unit = f" {point.unit}" if point.unit else ""
        key = f"{point.asset}{f'.{point.input}' if point.input else ''} {point.channel}"
        found[key] = f"{found.get(key, '')} {'-' * (point.scale < 0)}{name}{unit}".strip()
    return found


LAYOUTS = {
    "home_assistant": {
        "garage ac_power": "garage_ac_power",
        "garage.1 dc_power": "garage_mppt1_power",
        "garage.1 dc_voltage": "garage_mppt1_voltage",
        "inv1 ac_power": "inverter_active_power",
        "inv1.1 dc_current": "inverter_pv_1_current",
        "inv1.1 dc_voltage": "inverter_pv_1_voltage",
        "inv1.2 dc_current": "inverter_pv_2_current",
        "inv1.2 dc_voltage": "inverter_pv_2_voltage",
        "meter grid_power": "power_meter_active_power",
        "meter load_power": "house_consumption",
    },
    "telegraf": {
        "garage ac_power": "AC_Power",
        "garage.1 dc_power": "PV1_Power",
        "garage.1 dc_voltage": "PV1_Voltage",
        "south ac_power": "AC_Power",
        "south.1 dc_power": "PV1_Power",
        "south.1 dc_voltage": "PV1_Voltage",
        "south.2 dc_power": "PV2_Power",
        "south.2 dc_voltage": "PV2_Voltage",
        "meter grid_power": "-Active_Power",
    },
    "evcc": {
        "inv1 dc_power": "1",
        "inv2 dc_power": "2",
        "battery dc_power": "-batteryPower",
        "battery state_of_charge": "batterySoc",
        "meter grid_power": "-gridPower",
        "meter load_power": "homePower",
    },
    "solectrus": {
        "inv1 ac_power": "inverter_power",
        "inv1.1 dc_power": "mpp1_power",
        "inv1.2 dc_power": "mpp2_power",
        "inv1.3 dc_power": "mpp3_power",
        "inv1 temp_inverter": "case_temp",
        "battery dc_power": "bat_power_plus -bat_power_minus",
        "battery state_of_charge": "bat_fuel_charge",
        "meter grid_power": "grid_power_minus -grid_power_plus",
        "meter load_power": "house_power",
    },
    "solaranzeige": {
        "inv1 ac_power": "Wirkleistung",
        "inv1 dc_power": "Leistung",
        "inv1 ac_voltage": "Spannung",
        "inv1 temp_inverter": "Temperatur",
        "inv1.1 dc_voltage": "Spannung_String_1",
        "inv1.1 dc_current": "Strom_String_1",
        "inv1.2 dc_voltage": "Spannung_String_2",
        "inv1.2 dc_current": "Strom_String_2",
        "meter grid_power": "Einspeisung -Bezug",
        "meter load_power": "Verbrauch",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_usual_layouts_are_known(theirs, layout):
    proposal = propose(theirs, getattr(layouts, layout)(R))
    assert mapping(proposal) == LAYOUTS[layout]
    assert ("on_change = true" in proposal.text) == (layout == "home_assistant")


CASES = {
    "strings go to the inverter whose power they add up to": (
        [
            entities(
                "W",
                inv1_power=R.inv1,
                inv2_power=R.inv2,
                s1_power=R.p1,
                s2_power=R.p2,
                s3_power=R.p3,
            )
        ],
        {
            "inv1 ac_power": "inv1_power",
            "inv1.1 dc_power": "s1_power",
            "inv1.2 dc_power": "s2_power",
            "inv2 ac_power": "inv2_power",
            "inv2.3 dc_power": "s3_power",
        },
    ),
    "roofs that add up to an inverter are its strings, and solar gadgets are not": (
        [
            entities("W", inverter_power=R.inv1, pv_east_power=R.p1, pv_west_power=R.p2),
            entities("W", solar_lamp_power=H.timer / 20, solar_house_power=H.pv.clip(upper=500)),
            entities("W", shelly_plug_s_1_power=H.washing),
        ],
        {
            "inv1 ac_power": "inverter_power",
            "inv1.east dc_power": "pv_east_power",
            "inv1.west dc_power": "pv_west_power",
        },
    ),
    "a hybrid's AC power is not its PV output": (
        [
            entities(
                "W", symo_ac_power=(R.inv1 - H.charging).dropna(), solarnet_power_photovoltaics=DC
            ),
            entities("W", solarnet_power_battery=-H.charging, solarnet_power_load=-H.load),
            entities("A", symo_dc_current=amps(R, 1), symo_dc_current_2=amps(R, 2)),
            entities("V", symo_dc_voltage=R.u1, symo_dc_voltage_2=R.u2),
            entities("%", byd_state_of_charge=H.soc, hall_humidity=H.room),
        ],
        {
            "inv1 dc_power": "solarnet_power_photovoltaics",
            "inv1.1 dc_voltage": "symo_dc_voltage",
            "inv1.1 dc_current": "symo_dc_current",
            "inv1.2 dc_voltage": "symo_dc_voltage_2",
            "inv1.2 dc_current": "symo_dc_current_2",
            "battery dc_power": "-solarnet_power_battery",
            "battery state_of_charge": "byd_state_of_charge",
            "meter load_power": "-solarnet_power_load",
        },
    ),
    "an inverter may call its output grid power": (
        [
            entities("W", sb_grid_power=R.inv1, sb_pv_power_a=R.p1, sb_pv_power_b=R.p2),
            entities("W", sb_metering_power_supplied=EXPORT, sb_metering_power_absorbed=IMPORT),
        ],
        {
            "inv1 ac_power": "sb_grid_power",
            "inv1.a dc_power": "sb_pv_power_a",
            "inv1.b dc_power": "sb_pv_power_b",
            "meter grid_power": "sb_metering_power_supplied -sb_metering_power_absorbed",
        },
    ),
    "names that mean nothing leave it to the values": (
        [entities("W", dach=R.inv1, schuppen=-R.inv2, zork=H.washing, blub=H.timer, foo=H.load)],
        {"dach ac_power": "dach", "schuppen ac_power": "-schuppen"},
    ),
    "a counter stands in for power, and a helper made from it does not count": (
        [
            entities(
                "kWh",
                solaredge_lifetime_energy=(R.inv1.cumsum() / 3000 + 9000).round(2),
                solar_energy_today=(R.inv1.groupby(R.index.date).cumsum() / 3000).round(2),
            )
        ],
        {"inv1 ac_power": "solaredge_lifetime_energy kWh"},
    ),
    "a renamed sensor is one inverter": (
        [
            entities("W", pv_power=R.inv1[:"2025-06-03"]),
            entities("kW", roof_pv=R.inv1["2025-06-04":] / 1000),
        ],
        {"inv1 ac_power": "roof_pv kW pv_power"},
    ),
    "the size gives the unit, and twins are two inverters": (
        [lines(f"inverter,id={n}", power=R.inv2 / 1000) for n in (1, 2)],
        {"inv1 ac_power": "power kW", "inv2 ac_power": "power kW"},
    ),
    "serial numbers are not read as words": (
        [
            lines(f"inverter,serial={serial}", power=R.inv2)
            for serial in ("1BY6WEcLGh8j5v7", "ZnxXDlPa8U1GXgE", "S1ch3dc9")
        ],
        {
            "1BY6WEcLGh8j5v7 ac_power": "power",
            "ZnxXDlPa8U1GXgE ac_power": "power",
            "S1ch3dc9 ac_power": "power",
        },
    ),
    "an inverter that is dead throughout keeps its place and its strings": (
        [
            lines(f"modbus,slave_id={n}", Pac=R.inv1 * works, Pdc1=R.p1 * works, Pdc2=R.p2 * works)
            for n, works in ((1, 1), (2, 0))
        ],
        {
            f"inv{n}{part}": field
            for n in (1, 2)
            for part, field in {
                " ac_power": "Pac",
                ".1 dc_power": "Pdc1",
                ".2 dc_power": "Pdc2",
            }.items()
        },
    ),
    "a new host name is not a new inverter": (
        [
            lines("pv,host=a1", power=R.inv1[:"2025-06-03"]),
            lines("pv,host=b2", power=R.inv1["2025-06-04":]),
        ],
        {"inv1 ac_power": "power"},
    ),
    "topics name devices and inputs": (
        [
            lines(f"mqtt_consumer,topic=solar/{topic}/power", value=power)
            for topic, power in {
                "11418291/0": R.inv1,
                "11418291/1": R.p1,
                "11418291/2": R.p2,
                "ac": R.inv1,
            }.items()
        ],
        {
            "inv1 ac_power": "solar/11418291/0/power",
            "inv1.1 dc_power": "solar/11418291/1/power",
            "inv1.2 dc_power": "solar/11418291/2/power",
        },
    ),
    "inputs are known in other languages": (
        [
            entities("kW", onduleur_puissance_de_sortie=R.inv1 / 1000),
            entities("W", onduleur_puissance_chaine_1=R.p1, onduleur_puissance_chaine_2=R.p2),
        ],
        {
            "inv1 ac_power": "onduleur_puissance_de_sortie kW",
            "inv1.1 dc_power": "onduleur_puissance_chaine_1",
            "inv1.2 dc_power": "onduleur_puissance_chaine_2",
        },
    ),
    "inputs that bear their inverter's name do not count twice": (
        [entities("W", wr_leistung=R.inv1, wr_dach_leistung=R.p1, wr_gaube_leistung=R.p2)],
        {
            "inv1 ac_power": "wr_leistung",
            "inv1.dach dc_power": "wr_dach_leistung",
            "inv1.gaube dc_power": "wr_gaube_leistung",
        },
    ),
    "a weather station is read": (
        [
            entities("W", pv_power=R.inv2),
            entities("W/m²", station_solar_radiation=R.p1 / 2.2),
            entities("°F", station_outdoor_temperature=2 * H.room, oven_temperature=H.room),
        ],
        {
            "inv1 ac_power": "pv_power",
            "met ghi": "station_solar_radiation W/m²",
            "met temp_air": "station_outdoor_temperature °F",
        },
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_values_check_the_names(theirs, case):
    written, expected = CASES[case]
    assert mapping(propose(theirs, *written)) == expected


def test_home_assistant_s_other_settings_and_its_home_are_understood(theirs):
    written = [
        line.replace("W,", "sensor.pv_power,").replace(
            " value", ' unit_of_measurement_str="kW",value'
        )
        for line in entities("W", pv_power=(R.inv2 / 1000).clip(upper=0.8))
    ]
    home = [
        "zone.home,domain=zone,entity_id=home value=1,latitude=49.3041,longitude=11.9 1748736000000"
    ]
    site = parse_site(tomllib.loads(propose(theirs, written, home).text))
    (point,) = site.sources[0].points
    assert (point.measurement, point.unit, point.ceiling) == ("sensor.pv_power", "kW", 800)
    assert (site.info.latitude, site.info.longitude) == (49.3, 11.9)


def test_raw_registers_have_their_markers_left_out_and_their_scale_doubted(theirs):
    asleep = R.inv2.where(R.u3 > 0, -(2**31))
    tenths = {"pv1_power": 10 * R.p3, "pv1_voltage": 10 * R.u3, "pv1_current": 10 * amps(R, 3)}
    proposal = propose(theirs, lines("modbus", ac_power=asleep, **tenths))
    point = parse_site(tomllib.loads(proposal.text)).sources[0].points[0]
    assert (point.field, point.scale, point.missing) == ("ac_power", 1, [-2_147_483_648])
    assert "'modbus pv1_voltage' (its values do not fit its name" in " ".join(proposal.account)


def test_the_account_says_what_was_taken_and_ignored(theirs):
    proposal = propose(theirs, entities("W", pv_power=R.inv2, washing_machine_power=H.washing))
    assert proposal.account[1:] == [
        "  PV output  'pv_power': power in W",
        "  Span       2025-06-01 00:00 to 2025-06-06 19:00, every 15 min",
        "  Energy     about 57.1 kWh, with a peak of 1.7 kW",
        "  Ignored    'washing_machine_power' (not needed, or not understood)",
    ]


def test_a_database_with_no_pv_output_is_refused(theirs):
    with pytest.raises(InputError, match=r"looks like PV output \('grid_export': may be only"):
        propose(theirs, entities("W", grid_export=EXPORT, fridge=H.load))


def test_a_wrong_database_or_password_gets_its_remedy(theirs, client, monkeypatch):
    url, name = theirs.server.url, theirs.server.database
    for database, message in {
        name: "holds no numbers",
        name[:-1]: f"Did you mean '{name}'",
        None: "name the database or bucket",
        client.server.database: "pvsentry's own database",
    }.items():
        with pytest.raises(InputError, match=message):
            propose_from_influx(url, database, "roof", None)
    monkeypatch.setenv("PVSENTRY_SOURCE_PASSWORD", "wrong")
    with pytest.raises(InputError, match=r"HTTP 401.* Set PVSENTRY_SOURCE_TOKEN"):
        propose_from_influx(url, name, "roof", None)


@pytest.mark.parametrize("version", [2, 3])
def test_newer_servers_give_the_same_readings(theirs, monkeypatch, version):
    direct = propose(theirs, entities("W", pv_power=DC, pv1_power=R.p1, pv2_power=R.p2))
    expected = read(parse_site(tomllib.loads(direct.text)), 0, 1_749_300_000_000)
    monkeypatch.setenv("PVSENTRY_SOURCE_TOKEN", TOKEN)
    with answering_as(version, theirs.server) as front:
        text = propose_from_influx(front.url, front.database, "roof", "UTC").text
        assert read(parse_site(tomllib.loads(text)), 0, 1_749_300_000_000) == expected
    assert (len(expected), TOKEN in text) == (3, False)


@pytest.mark.parametrize(
    "name",
    ["solar.web inverters", "soliscloud", "shinephone hybrid", "tesla", "kostal", "sems month"],
)
def test_an_export_gives_the_same_site_from_a_file_and_from_influxdb(theirs, tmp_path, name):
    export = exports.TABLES[name]
    (file := tmp_path / "export.csv").write_text(export.text(), encoding="utf-8")
    from_file = tomllib.loads(propose_from_files([file], "roof", "UTC").text)
    units = export.units.split(",")[1:] or [""] * len(export.columns)
    index = pd.DatetimeIndex(export.times, tz="UTC")
    fields = {
        f"{key} {unit}".strip().replace(" ", r"\ "): pd.Series(values, index)
        for (key, values), unit in zip(export.columns.items(), units, strict=True)
        if not isinstance(values, str)
    }
    from_influx = tomllib.loads(propose(theirs, lines("readings", **fields)).text)

    def place(key, one):
        channel = one["channel"].replace("energy_day", "ac_power")
        return (
            key.partition(" [")[0],
            one["asset"],
            one.get("input"),
            channel,
            one.get("scale", 1) > 0,
        )

    assert from_influx["assets"] == from_file["assets"]
    assert {place(one["field"], one) for one in from_influx["sources"][0]["points"]} == {
        place(*pair) for pair in from_file["sources"][0]["columns"].items()
    }


def test_the_user_names_the_output_where_the_values_cannot(theirs):
    theirs.write(*entities("W", pv_power=R.inv1, solar_power=R.inv2))
    where = theirs.server.url, theirs.server.database, "roof", "UTC"
    with pytest.raises(InputError, match="cannot tell the PV output"):
        propose_from_influx(*where)
    assert mapping(propose_from_influx(*where, ["pv_power", "solar_power"])) == {
        "inv1 ac_power": "pv_power",
        "inv2 ac_power": "solar_power",
    }

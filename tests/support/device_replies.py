"""What devices answer.

Those marked "recorded" are the replies of real devices, which their owners published in the named
project. The others are composed from register lists and API documents.
"""

from tests.support.inverters import Inverter, recorded, text, wide, zeros

# Recorded: a GW10K-ET and a GW8K-DT, from marcelblijleven/goodwe (MIT).
ET_INFO = (
    "f703420001271000fe393031304b4554553030305730303030475731304b2d45542020000600060098001100c0303430"
    "32392d30362d53313130323034312d31372d5330304fc8"
)
ET_RUNNING = (
    "f703fa1508160b0b0c0cfe00330000069f0cfe0035000006e10000000000000000000000000000000000000202095900"
    "0f138700000150096f000d13870000011f096b000b1387000000ce00010000033ffffffffd0000000000000000095600"
    "06138600010000006b096d000913880001000000bd096c00021387000100000000000000e000000050000000e9000001"
    "380000020a000401fe0000024b00001f640fb209eeff9efffff63000030000002000010000000000000000edb5000000"
    "7d0000b8520000241e00620000024400000001588a007400006bbd003500005f65001d00050000000100000000000000"
    "00000107000800000209ee000055ae"
)
ET_BATTERY = (
    "f7033000ff01000001015e00190019000000440063000500000101000000000000000000000000000000000000000000"
    "0000006447"
)
DT_INFO = (
    "7f0350000000000001303030303044545330303030303030304757384b2d4454202020ffffffffffffffffffffffffff"
    "ffffffffffffffffffffffffffffffffffffff000003f203f2000802d80031000100001593"
)
DT_RUNNING = (
    "7f0392150818102b1b0ac3000613f40008ffffffffffffffffffffffffffffffff102910220ff0094409650930000a00"
    "0a000a1390138c13880000028300010000000000000000000000000000000000000000ffff01c5ffffffffffffffffff"
    "ffffffffff00200000000000000000ffffffffffffffffffffffffffffffff020018620c6000000000000002d8008100"
    "00ffff0054f42f"
)
# Recorded: a Deye single-phase hybrid behind a Solarman stick, from jmccrohan/pysolarmanv5#107.
# The request is not in the log. The values, which balance, place it at register 150.
DEYE_STICK_FRAME = (
    "a5db001015001278243cd60201bb9101009d06000042f87e6a0103c80935000009350921092e0000092e092100000000"
    "013d000001ca000000f000000004000000000000fffe0000fffe01e7000001e700300000003000300000092c04d81514"
    "006200300219005d01d50000fe0bffa313891389000100100000006400000000000116801680159000c811940014005a"
    "0000000000640064000000010001000803de000a0014000f11f81450128e00f005a01324001e007d1324001e00140000"
    "000100000000000013ec005f15180064000000000003000100012ee00000000000ff0000587ae615"
)


def low(address, number):
    return wide(address, number, low_first=True)


def huawei():
    words = zeros((30000, 30075), (32000, 32019), (32064, 32115), (37100, 37114), (37760, 37766))
    words |= text(30000, "SUN2000-10KTL-M1") | {30071: 2, 32009: 0b100, 32008: 0b10000}
    words |= {32016: 4123, 32017: 812, 32018: 3980, 32019: -1, 32066: 4001, 32085: 4998}
    words |= wide(32064, 3348) | wide(32072, 1810) | wide(32080, 1250) | wide(32106, 1234567)
    words |= {32087: 412, 32089: 0x0200, 37100: 1, 37760: 565, 37762: 2}
    return Inverter(words | wide(37113, 800) | wide(37765, 2000))


def sungrow_sg():
    words = zeros((4989, 5050)) | text(4989, "A2231234567") | {4999: 0x2430} | low(5143, 700000)
    words |= {5007: -25, 5010: 5801, 5011: 92, 5012: 5700, 5013: 90, 5014: 0xFFFF, 5015: 0xFFFF}
    words |= low(5016, 10467) | {5018: 2311, 5021: 148, 5035: 500, 5037: 0x9100, 5044: 39}
    return Inverter(inputs=words | low(5030, 10200) | low(5082, -9000) | low(5090, 1200))


def sungrow_sh():
    words = zeros((4989, 5036), (12999, 13079)) | text(4989, "A2231234567") | {4999: 0x0E03}
    words |= {5007: 385, 5010: 4000, 5011: 50, 5012: 4100, 5013: 49, 5018: 2300} | low(5016, 4009)
    words |= {12999: 0x40, 13000: 0b11, 13019: 3950, 13020: 38, 13021: 1500, 13022: 712, 13024: 215}
    words |= low(13002, 98765) | low(13007, 2700) | low(13009, -300) | low(13033, 2400)
    return Inverter(inputs=words | {13030: 35, 13055: 0b1000})


def _growatt(first, ac):
    words = {first: 1, first + 3: 3105, first + 4: 41, first + 93: 352, first + 105: 203}
    words |= wide(first + 1, 12731) | wide(ac, 12300) | {ac + 2: 5001, ac + 3: 2334, ac + 4: 53}
    return zeros((first, first + 124)) | words


def growatt_mic():
    serial = zeros((0, 40)) | text(23, "QUH0CBK123")
    return Inverter(serial, _growatt(0, 35) | wide(55, 45678))


def growatt_sph():
    inverter = growatt_mic()
    words = wide(91, 50000) | wide(1009, 7000) | {1014: 64} | wide(1021, 2500) | wide(1054, 9)
    inverter.tables[4] |= zeros((1000, 1124)) | words | wide(1037, 14800)
    return inverter


def growatt_min():
    words = _growatt(3000, 3023) | zeros((3125, 3249)) | {3000: 0x0601, 3171: 80}
    words |= wide(3043, 4000) | wide(3045, 8300) | wide(3180, 1500) | wide(3051, 9) | wide(3053, 12)
    return Inverter(text(3001, "TNJ4CE1234"), words)


def growatt_legacy():
    words = {0: 3, 3: 3105, 4: 41, 13: 5001, 14: 2334, 15: 53, 32: 352, 40: 26}
    words |= wide(1, 12731) | wide(11, 12300) | wide(28, 45678)
    return Inverter(zeros((0, 44)) | text(23, "BY38400123"), zeros((0, 89)) | words)


def growatt_spf(type_code=3450):
    words = {0: 12, 1: 2405, 17: 5312, 18: 81, 22: 2300, 23: 5000}
    words |= wide(3, 18000) | wide(5, 2000) | wide(9, 6500) | wide(77, -12800)
    holding = zeros((0, 44)) | text(23, "KHM8BHS123") | {43: type_code}
    return Inverter(holding, zeros((0, 89)) | words)


def _deye(kind, *spans):
    return zeros((0, 25), *spans) | {0: kind} | text(3, "2511070509")


def deye_string(kind=2):
    words = (
        {59: 2, 73: 2298, 76: 87, 79: 5002, 109: 3300, 110: 62} | low(63, 81234) | low(86, 19990)
    )
    return Inverter(_deye(kind, (59, 116)) | words)


def deye_1p():
    words = {59: 4, 79: 5001, 91: 1412, 104: 0x80, 109: 2900, 110: 19, 111: 1800, 112: 5}
    words |= {113: 2500, 114: 19} | low(96, 70001)
    return Inverter(_deye(0x0300, (59, 149)) | words | recorded(150, DEYE_STICK_FRAME[50:-4]))


def deye_3p(kind=0x0500):
    words = {500: 2, 541: 1350, 586: 1180, 587: 5240, 588: 45, 590: 120, 598: 2310, 609: 5000}
    words |= {622: 100, 623: -400, 624: 50, 633: 700, 634: 710, 635: 690, 650: 1850, 672: 200}
    return Inverter(_deye(kind, (500, 700)) | words | {676: 4000, 677: 5} | low(534, 500))


def solis_string():
    words = {2999: 0x0200, 3021: 3400, 3022: 0, 3035: 2405, 3041: 301, 3042: 5000, 3043: 0x1033}
    return Inverter(inputs=zeros((2999, 3060)) | words | wide(3008, 7654))


def solis_hybrid():
    words = (
        zeros((33000, 33180), (33250, 33286)) | {33000: 0x3105} | text(33004, "6031050221230123")
    )
    words |= {33049: 3000, 33050: 20, 33073: 2400, 33076: 62, 33093: 330, 33094: 4999, 33095: 3}
    words |= {33133: 512, 33135: 1, 33139: 77, 33147: 1400, 33148: 150} | wide(33149, 950)
    words |= wide(33029, 4321) | wide(33057, 600) | wide(33079, 1500) | wide(33263, -50)
    return Inverter(inputs=words)


def goodwe_hybrid():
    words = recorded(35000, ET_INFO) | recorded(35100, ET_RUNNING) | recorded(37000, ET_BATTERY)
    return Inverter(words, unit=247)


def goodwe_string():
    return Inverter(recorded(30001, DT_INFO) | recorded(30100, DT_RUNNING), unit=127)


def goodwe_large():
    inverter = goodwe_hybrid()
    inverter.tables[3] |= zeros((35301, 35361)) | {35001: 29900, 35304: 6102, 35305: 88}
    inverter.tables[3] |= zeros((35262, 35266), (39000, 39021)) | {35262: 4100, 39005: 61}
    inverter.tables[3] |= wide(35137, 40_000) | wide(35139, -33_000) | wide(35171, 72_688)
    inverter.tables[3] |= wide(35264, -1500) | {39001: 210}
    return inverter


INVERTERS = {
    "huawei-sun2000": ("tcp", huawei),
    "sungrow-sg": ("tcp", sungrow_sg),
    "sungrow-sh": ("tcp", sungrow_sh),
    "growatt-mic": ("rtu", growatt_mic),
    "growatt-sph": ("tcp", growatt_sph),
    "growatt-min": ("tcp", growatt_min),
    "growatt-legacy": ("rtu", growatt_legacy),
    "growatt-spf": ("tcp", growatt_spf),
    "deye-string": ("solarman", deye_string),
    "deye-micro": ("solarman", lambda: deye_string(4)),
    "deye-hybrid-1p": ("solarman", deye_1p),
    "deye-hybrid-3p": ("solarman", deye_3p),
    "deye-hybrid-3p-hv": ("tcp", lambda: deye_3p(0x0601)),
    "solis-string": ("solarman", solis_string),
    "solis-hybrid": ("solarman", solis_hybrid),
    "goodwe-hybrid": ("goodwe", goodwe_hybrid),
    "goodwe-hybrid-large": ("goodwe", goodwe_large),
    "goodwe-string": ("goodwe", goodwe_string),
}


def envoy(reported):
    """Recorded, and cut to the keys that matter: firmware 8.2.127, from pyenphase (MIT).

    The microinverters' times and power are made up.
    """
    meter = {"type": "eim", "activeCount": 1}
    return {
        "/info": "<envoy_info><device><software>D8.2.127</software></device>"
        "<web-tokens>true</web-tokens></envoy_info>",
        "/production.json": {
            "production": [
                {"type": "inverters", "activeCount": 35, "wNow": 1592, "whLifetime": 821819},
                meter
                | {"measurementType": "production", "wNow": 1714.424, "whLifetime": 3165834.272},
            ],
            "consumption": [
                meter | {"measurementType": "total-consumption", "wNow": 1843.831},
                meter | {"measurementType": "net-consumption", "wNow": 129.407},
            ],
        },
        "/api/v1/production/inverters": [
            {"serialNumber": "482243033113", "lastReportDate": reported, "lastReportWatts": 211},
            {"serialNumber": "482246043645", "lastReportDate": 1695752947, "lastReportWatts": 180},
        ],
        "/ivp/ensemble/power": {
            "devices:": [
                {"real_power_mw": -136000, "soc": 21},
                {"real_power_mw": -128000, "soc": 21},
            ]
        },
    }


FRONIUS = (
    "/solar_api/v1/GetInverterRealtimeData.cgi"
    "?Scope=Device&DeviceId={}&DataCollection=CommonInverterData"
)


def fronius_reply(data):
    return {"Body": {"Data": data}, "Head": {"Status": {"Code": 0}}}


def fronius_inverter(error, status, **values):
    data = {name: {"Value": value} for name, value in values.items()}
    return fronius_reply(data | {"DeviceStatus": {"ErrorCode": error, "StatusCode": status}})


def gen24():
    """Recorded, cut and rounded: a GEN24 with a battery, from Home Assistant's tests (Apache-2.0)."""
    inputs = {
        "IDC": 0.395,
        "IDC_2": 0.356,
        "IDC_3": None,
        "UDC": 419.1,
        "UDC_2": 318.8,
        "UDC_3": None,
    }
    site = {"P_Akku": 0.159, "P_Grid": 2274.9, "P_Load": -2459.3, "P_PV": 216.4}
    return {
        "/solar_api/v1/GetInverterInfo.cgi": fronius_reply({"1": {"DT": 1}}),
        FRONIUS.format(1): fronius_inverter(0, 7, PAC=250.9, TOTAL_ENERGY=7512794, **inputs),
        "/solar_api/v1/GetPowerFlowRealtimeData.fcgi": fronius_reply(
            {"Inverters": {"1": {"SOC": 4.6}}, "Site": site}
        ),
    }


def _dtu_values(**values):
    return {name: {"v": value} for name, value in values.items()}


def opendtu():
    heard = {"serial": "116171603546", "reachable": True, "producing": True, "data_age": 4}
    whole = heard | {
        "limit_relative": 50,
        "limit_absolute": 750,
        "AC": {"0": _dtu_values(Power=590.2, Voltage=231.4, Frequency=50.01)},
        "DC": {
            "0": _dtu_values(Voltage=31.2, Current=9.9),
            "1": _dtu_values(Voltage=31, Current=0),
        },
        "INV": {"0": _dtu_values(Temperature=38.5, YieldTotal=812.345)},
    }
    lost = whole | {"serial": "114171603548", "reachable": False, "data_age": 6983}
    return {
        "/api/livedata/status": {"inverters": [heard, lost], "total": {}},
        "/api/livedata/status?inv=116171603546": {"inverters": [whole]},
    }


VICTRON = {
    "system/0/Dc/Battery/Voltage": 53.1,
    "system/0/Dc/Battery/Power": -420,
    "system/0/Dc/Battery/Soc": 81.5,
    "system/0/Ac/Grid/L1/Power": 120,
    "system/0/Ac/Grid/L2/Power": -500,
    "system/0/Ac/Grid/L3/Power": None,
    "system/0/Ac/Consumption/L1/Power": 2140,
    "battery/512/System/MinCellVoltage": 3.31,
    "solarcharger/279/Pv/V": 120,
    "solarcharger/279/Yield/Power": 600,
    "solarcharger/279/ErrorCode": 33,
    "solarcharger/0/Pv/0/V": 300,
    "solarcharger/0/Pv/0/P": 0,
    "solarcharger/0/Pv/1/V": 250,
    "solarcharger/0/Pv/1/P": 500,
    "pvinverter/20/Ac/Power": 1000,
    "pvinverter/20/Ac/Energy/Forward": 12.5,
    "vebus/276/Ac/Out/P": 2140,
}

import pytest

from tests.support.plant import Plant


@pytest.mark.parametrize(
    ("volts", "amps", "fault", "words"),
    [
        (0.8, 1.0, "module_short", "its voltage is 80% of the other strings'"),
        (1.0, 0.6, "underperformance", "its current is 60% of the other strings'"),
        (1.15, 0.45, "shading", "its voltage is 115% of the other strings'"),
    ],
)
def test_the_rule_s_one_incident_is_named_and_explained(volts, amps, fault, words):
    plant = Plant(days=5)
    plant.volts.loc["2026-06-11":, "s1"], plant.factor.loc["2026-06-11":, "s1"] = volts, amps
    (incident,) = plant.diagnose()
    assert (incident.fault, incident.asset, incident.severity) == (fault, "s1", "warning")
    assert incident.evidence["classifier"]["label"] == fault
    assert words in incident.summary

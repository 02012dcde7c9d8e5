import pytest

from tests.support.every_fault import CODES, simulated, trial
from tests.support.words import check_words

pytestmark = pytest.mark.filterwarnings("error:Detector")


@pytest.mark.parametrize("code", CODES)
def test_a_plant_with_the_sensors_that_check_asks_for_gets_that_one_incident(code):
    incidents, asset, lacking = trial(code, seed=501)
    assert lacking == []
    assert [one.fault for one in incidents] == [code]
    [one] = incidents
    places = {one.asset.partition("z")[0], one.evidence.get("other_string"), *one.affected}
    assert asset in places or one.asset == one.site or (asset, one.asset) == ("inv1", "s1")
    run = simulated(code, 501)
    check_words(one, run.truth["faults"][0], run)

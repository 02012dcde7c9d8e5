"""The stages of a day's analysis and their members, in the order in which they run.

Causes come before their symptoms: what a finding explains or distrusts, later members leave alone.
"""

from pvsentry_analytics.classifiers.diode_location import detector as diode_location
from pvsentry_analytics.classifiers.diodes import detector as diodes
from pvsentry_analytics.classifiers.leaks import detector as leaks
from pvsentry_analytics.classifiers.weather_trips import detector as weather_trips
from pvsentry_analytics.classifiers.zones import detector as zones
from pvsentry_analytics.custom import models, plugins, rules
from pvsentry_analytics.engine import Detector
from pvsentry_analytics.engine.core import Engine, Stage, State
from pvsentry_analytics.faults.array import shared_bus
from pvsentry_analytics.faults.battery import battery, controller, load
from pvsentry_analytics.faults.stoppage import outage, string_open
from pvsentry_analytics.faults.structure import racks, response
from pvsentry_analytics.faults.surroundings import soiling
from pvsentry_analytics.losses import gradual, growth, intermittent, learning, shading, steps
from pvsentry_analytics.metrics import (
    corrected_reference,
    extremes,
    performance,
    profile,
    shared_light,
)
from pvsentry_analytics.patterns import day_totals, overvoltage, recurring_stops
from pvsentry_analytics.quality import (
    balance,
    clock,
    conversion,
    impossible,
    irradiance,
    magnitude,
    night,
    no_data,
    stuck,
    undeclared,
)
from pvsentry_site.site import Site

STAGES = (
    Stage("impossible readings", impossible.DETECTOR),
    # Before any reading is hidden as doubtful: a rule judges what the sensor says.
    Stage("the site's rules", rules.DETECTOR),
    # Before the other checks, which would take a stand-alone inverter's load for the light.
    Stage("stand-alone systems", battery.DETECTOR, load.DETECTOR),
    Stage(
        "doubtful readings",
        conversion.DETECTOR,
        stuck.DETECTOR,
        magnitude.DETECTOR,
        clock.DETECTOR,
        night.DETECTOR,
        irradiance.DETECTOR,
        balance.DETECTOR,
        undeclared.DETECTOR,
        no_data.DETECTOR,
    ),
    Stage("structure", racks.DETECTOR),
    # Before the stops: in weak light a heavy leak leaves its inverter nothing.
    Stage("leaks", leaks.DETECTOR),
    Stage(
        "whole stops",
        controller.DETECTOR,
        weather_trips.DETECTOR,
        recurring_stops.DETECTOR,
        outage.DETECTOR,
    ),
    Stage(
        "inside the array",
        zones.DETECTOR,
        diode_location.DETECTOR,
        diodes.DETECTOR,
        recurring_stops.OF_STRINGS,
        string_open.DETECTOR,
    ),
    # From the shortest time scale to the longest. Within each, the causes compete on equal terms.
    Stage("hours", intermittent.DETECTOR, overvoltage.DETECTOR),
    Stage("dust", soiling.DETECTOR),
    Stage("steps", shared_bus.DETECTOR, steps.DETECTOR),
    Stage("weeks", shading.DETECTOR, gradual.DETECTOR, growth.DETECTOR),
    Stage("totals by day", day_totals.DETECTOR),
    Stage(
        "metrics",
        performance.publish,
        corrected_reference.publish,
        extremes.publish,
        profile.publish,
        shared_light.publish,
    ),
    # Last, so that nothing is learned from a cell in which anything was found.
    Stage(
        "learning",
        response.learn_thermal_response,
        soiling.learn,
        learning.learn,
    ),
)


def new_engine(site: Site, state: State | None = None, *, detailed: bool = True) -> Engine:
    """Return an engine that runs every stage, and then the site's own detectors and models."""
    own = [plugins.plugin_detector(one) for one in site.detectors if one.enabled]
    own += [models.model_detector(one) for one in site.models if one.enabled]
    # They read expected power, which only the detailed figures have.
    stages = (*STAGES, Stage("the site's detectors and models", *own))
    return Engine(site, stages, state, detailed=detailed or bool(own))


def all_detectors() -> list[Detector]:
    """Return the members that can find a fault."""
    return [member for stage in STAGES for member in stage.members if isinstance(member, Detector)]

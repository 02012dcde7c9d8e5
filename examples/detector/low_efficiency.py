"""A pvsentry detector for inverters that turn too little of their DC input into AC."""


def detect(readings, context):
    """Return, for each inverter, the steps of the day in which its efficiency is too low."""
    limit = context["options"].get("limit", 0.9)
    results = {}
    for name, asset in context["assets"].items():
        ac, dc = readings.get(f"{name}.ac_power"), readings.get(f"{name}.dc_power")
        if asset["kind"] != "inverter" or not asset["dc_kw"] or ac is None or dc is None:
            continue
        # Every inverter is inefficient below a fifth of its rating, so that proves nothing.
        efficiency = (ac / dc).where(dc > 0.2 * 1000 * asset["dc_kw"])
        low = efficiency < limit
        results[name] = {
            "present": low.where(efficiency.notna()),  # True, False, or NaN for "cannot tell"
            "summary": f"{name} converts only {efficiency[low].median():.0%} of its DC input",
            "evidence": {"efficiency": efficiency[low].median(), "limit": limit},
        }
    return results

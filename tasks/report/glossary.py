"""Plain words for the names in the tables."""

from ...data.display import number
from ...data.text import percent
from .words import duration

MODELS = {
    "lscp": "The fewest stations that reach every zone",
    "mclp": "The stations that reach the most",
    "mexclp": "Vehicles placed so that one is in reach when others are busy",
    "double_standard": "Vehicles placed so that two are in reach",
    "p_median": "The stations with the shortest average drive",
    "p_center": "The stations with the shortest worst drive",
    "group_allocation": "Vehicles shared among stations, for calls that need several",
    "compliance_table": "Where free vehicles should wait",
    "hierarchical": "Basic and advanced stations, with short queues",
    "fleet_sizing": "The cheapest fleet that keeps the standards",
    "robust_coverage": "Coverage against cost, on good days and bad",
    "fixed": "A deployment of your own",
    "search": "The best deployment found by simulation",
    "roster": "When vehicles should be on duty",
}
STATUSES = {
    "optimal": "Proven best by its own measure",
    "feasible": "The best found, not proven",
    "infeasible": "No plan can meet its limits",
    "no_solution": "It stopped without an answer",
}
SOURCES = {"estimated": "the log", "configured": "your settings", "default": "a default"}
DURATIONS = {
    "service_min": "Job: dispatch until free",
    "response_min": "Response: call to first arrival",
    "delay_min": "Call to setting off",
    "drive_min": "Drive to the scene",
    "on_scene_min": "Time on scene",
    "at_hospital_min": "Time at the hospital",
}
ESTIMATES = DURATIONS | {
    "advanced_share": "Calls that need the higher tier",
    "busy_vehicles": "Vehicles busy on average, as logged",
    "by_station_share": "Calls for which nearness is judged from the station",
    "calls_per_hour": "Calls an hour",
    "covered_h": "Time that the planning days cover",
    "daily_dispersion": "Variation between days (1 is chance alone)",
    "effect_allowance": "Share by which every simulator may misjudge an effect",
    "handover_min": "Handing a patient over",
    "hold_limit_min": "Longest that a call is held for the reserve",
    "late_arrival_share": "Arrival times that were stamped late",
    "mean_group_size": "Vehicles sent to a call",
    "mean_on_duty": "Vehicles on duty on average",
    "mean_response_min": "Average response",
    "median_response_min": "Time to reach half the calls",
    "missing_arrival_share": "Responses with no arrival time, and not cancelled",
    "not_nearest_share": "Calls that do not get the nearest free vehicle",
    "offered_load": "Vehicles busy on average, from calls and job lengths",
    "p90_response_min": "Time to reach 9 calls in 10",
    "reserve": "Vehicles kept free for urgent calls",
    "service_cv": "Spread of job lengths, over their average",
    "simulated_wait_share": "Logged waits for a vehicle that the simulator explains",
    "transport_min": "Drive to the hospital",
    "transported_share": "Responses that go on to hospital",
    "travel_factor": "Real drive over the drive on empty roads",
    "turnout_min": "Turnout: dispatch to setting off",
    "unavailable_share": "Duty spent out of service, unlogged",
    "vehicles": "Fleet",
}
HABITS = {
    "load_slope_min": "Growth of response with load",
    "own_station_share": "Calls answered by their nearest station",
    "idle_miss_share": "Calls that pass over a vehicle idle there",
    "busy_share": "Vehicles on a job",
    "dispatch_delay_min": "Call to dispatch",
}
DRIVE_CURVE = {
    "start_min": "Fixed part of every drive",
    "scale": "Multiplier",
    "exponent": "Power of the time on empty roads",
    "noise_below": "Spread of the quicker half of drives",
    "noise_above": "Spread of the slower drives",
    "noise_tail": "Spread of the slowest tenth",
    "priority_factor": "Factor for priority",
    "time_factor": "Factor for",
}
_PLANNED = {
    "served_share": "calls served",
    "mean_response_min": "average response",
    "mean_treatment_min": "average time to handover",
}
METRICS = {
    "answered_share": "Calls answered without waiting",
    "busy_fraction": "Time that a vehicle is busy",
    "cost": "Cost, in your units",
    "covered_share": "Calls with a vehicle in reach",
    "covered_twice_share": "Calls with two vehicles in reach",
    "deployments_tried": "Deployments tried",
    "expected_covered_share": "Calls with a free vehicle in reach",
    "fresh_keeps_standards": "On fresh scenarios: keeps the standards",
    "highest_scenario_cost": "Cost in the dearest scenario",
    "new_stations": "New stations",
    "largest_fleet_within_standard": "Calls in time with the largest fleet tried",
    "lowest_scenario_cost": "Cost in the cheapest scenario",
    "mean_travel_min": "Average drive",
    "moves": "Vehicles that change station",
    "peak_vehicles": "Most vehicles on duty at once",
    "redeployment_normalised_error_min": "Its standard error",
    "redeployment_normalised_min": "Expected driving to new posts",
    "redeployment_printed_error_min": "Its standard error",
    "redeployment_printed_min": "Driving to new posts, weighted as in the study",
    "relocations_per_vehicle_day": "Changes of post by a crew in 24 hours",
    "single_delivered_share": "Calls answered at once, had it planned one vehicle a call",
    "single_promised_share": "What planning one vehicle a call would promise",
    "today_cost": "Cost of today's deployment, in the same terms",
    "vehicle_hours": "Hours on duty in a week",
    "vehicles_for_target": "Fleet that meets the target",
    "worst_travel_min": "Longest drive",
    **{key: words.capitalize() for key, words in _PLANNED.items()},
    **{f"fresh_{key}": f"On fresh scenarios: {words}" for key, words in _PLANNED.items()},
    **{
        f"{level}_{key}": f"{tier} tier: {words}"
        for level, tier in (("low", "Basic"), ("high", "Advanced"))
        for key, words in (
            ("vehicles", "vehicles"),
            ("limit_calls_per_hour", "calls an hour that a station can take"),
            ("busiest_calls_per_hour", "calls an hour at the busiest station"),
        )
    },
}
SHARED_PARAMETERS = {
    "weight": "What counts in a zone: its calls or its residents.",
    "sites_from": "The plan whose stations it may use.",
    "required_sites": "Sites that must be open.",
}
_ENDINGS = {"_min": ", min", "_per_hour": " an hour", "_h": ", hours"}


def label(key: str, known: dict[str, str] | None = None) -> str:
    """A name that is not listed reads as its own words."""
    if known is not None and key in known:
        return known[key]
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    return (key.removesuffix(ending).replace("_", " ") + _ENDINGS.get(ending, "")).capitalize()


def unit(objective_unit: str) -> str:
    return objective_unit.replace("calls/h", "calls an hour").replace(" x ", " × ")


def figure(value: float | None, key: str) -> str:
    """The value in the unit with which its name ends."""
    if value is None:
        return ""
    if key.endswith(("_share", "_fraction", "within_standard")):
        return percent(value, 1)
    if key.endswith("keeps_standards"):
        return "yes" if value else "no"
    return duration(value) if key.endswith("_min") else number(value) + "\xa0hours" * key.endswith("_h")


def signed(value: float, key: str) -> str:
    """For a figure that can be negative."""
    text = figure(value, key)
    return f"−{text}" if value < 0 and text != figure(0, key) else text

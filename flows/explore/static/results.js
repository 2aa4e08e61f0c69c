// What the simulation said: the verdict, the scores and the zones.

import { $, fill, fillTable, make, named } from "./dom.js";
import { decimal, isSlight, percent, sampleOf, span, whole, zoneChange } from "./words.js";

const NOTABLE_MIN = 0.5;
const MOST_ZONE_ROWS = 200;

export const changesFrom = (before, after) =>
  after.map((minutes, zone) => (minutes == null || before[zone] == null ? null : minutes - before[zone]));

export function showVerdict(outline, answer, changed) {
  const [tone, verdict, lines] = onOverload(answer, changed) ?? onChanges(outline, answer, changed);
  $("result").dataset.tone = tone;
  fill($("verdict"), verdict);
  fill(
    $("reading"),
    lines.filter(Boolean).map((line) => make("p", {}, line)),
  );
}

// An overloaded fleet's times grow with the length of the simulation, so no gain is quoted from them.
function onOverload({ plan, today }, { isStressed }) {
  const where = isStressed ? " under these conditions" : "";
  if (!plan.keeps_up) {
    const lines = ["Calls queue for a vehicle, so the times shown mean little. Try adding vehicles."];
    return ["bad", `This fleet cannot keep up${where}`, lines];
  }
  return today.keeps_up ? null : ["good", `This fleet keeps up${where}, and today's does not`, []];
}

function onChanges(outline, answer, { isMoved, isStressed }) {
  const mean = answer.today.scores.mean_response_min;
  const stress = answer.conditions_gain;
  if (isMoved) {
    const [tone, verdict, lines] = onMoves(outline, answer);
    return [tone, verdict, [...lines, isStressed && `Both are under your conditions. With those alone: ${stress.sentence}`]];
  }
  if (isStressed) return [stress.tone, stress.sentence, ["That is under your conditions, with no vehicle moved."]];
  const hint = outline.bounds
    ? "Click a station to change it, or drag it to send one of its vehicles somewhere else."
    : "Add, remove or move vehicles in the table, and see what happens.";
  return [
    "",
    `${outline.known ? "Today" : "As assumed"}, a call is reached in ${decimal(mean)} minutes on average`,
    [`That is simulated on ${sampleOf(answer.today.scores)}.`, hint],
  ];
}

function onMoves(outline, { plan: { scores, zones }, today, gain }) {
  const lost = (minutes, zone) => minutes == null && today.zones[zone] != null;
  if (scores.unreached_share > today.scores.unreached_share || zones.some(lost)) {
    const warning = "Calls there count as late, but are left out of the times, which may look better for it.";
    return ["bad", "Some zones can no longer be reached", [warning]];
  }
  const hours = scores.vehicle_hours - today.scores.vehicle_hours;
  const lines = [
    gain.is_slight && "That is hardly a difference.",
    outline.zones.length > 0 && winnersAndLosers(outline, changesFrom(today.zones, zones)),
    hours !== 0 && `It takes ${whole(Math.abs(hours))} ${hours > 0 ? "more" : "fewer"} vehicle-hours a week.`,
  ];
  return [gain.is_slight ? "" : gain.tone, gain.sentence, lines];
}

function winnersAndLosers(outline, changes) {
  const [winners, losers] = [-1, 1].map((sign) =>
    outline.zones.filter((_, zone) => sign * changes[zone] >= NOTABLE_MIN),
  );
  if (!winners.length && !losers.length) return `No zone gains or loses as much as ${span(NOTABLE_MIN)}.`;
  const who = (zones, verb) => {
    const people = zones.reduce((total, zone) => total + zone.people, 0);
    if (people) return `about ${whole(people.toPrecision(2))} people ${verb}`;
    return zones.length > 1 ? `${zones.length} zones ${verb}` : `${zones.length ? "one" : "no"} zone ${verb}s`;
  };
  const sentence = `${who(winners, "gain")} ${span(NOTABLE_MIN)} or more, and ${who(losers, "lose")} as much.`;
  return sentence[0].toUpperCase() + sentence.slice(1);
}

export function showScores(outline, answer, { isMoved, isStressed }) {
  const columns = [
    isStressed && ["Today", outline.published.scores],
    [isStressed ? "Today, your conditions" : "Today", answer.today.scores],
    isMoved && ["Your plan", answer.plan.scores],
  ].filter(Boolean);
  const row = (label, stem, suffix, format) => [
    label,
    ...columns.map(([, scores]) => {
      const [value, low, high] = ["", "_low", "_high"].map((end) => scores[stem + end + suffix]);
      const figure = make("data", { value }, format(value));
      figure.dataset.score = stem + suffix;
      return [figure, low != null && make("small", {}, `${format(low)} to ${format(high)}`)];
    }),
  ];
  const hasShifts = answer.today.scores.vehicle_hours < 168 * answer.today.scores.vehicles;
  const inTime = outline.standards_differ ? "in time" : `in ${outline.standard_min} min`;
  fillTable(
    $("scores"),
    ["Score", ...columns.map(([heading]) => heading)],
    [
      row("Average response, min", "mean_response", "_min", decimal),
      row("Nine in ten within, min", "p90_response", "_min", decimal),
      row(`Reached ${inTime}, %`, "within_standard", "", percent),
      row("Worst-served tenth, min", "worst_tenth_response_min", "", decimal),
      ...(columns.some(([, scores]) => scores.unreached_share)
        ? [row("Out of reach, %", "unreached_share", "", percent)]
        : []),
      row("Time busy, %", "utilisation", "", percent),
      row("Vehicles", "vehicles", "", whole),
      ...(hasShifts ? [row("Hours a week", "vehicle_hours", "", whole)] : []),
    ],
  );
  fill($("sample"), `Simulated on ${sampleOf(answer.plan.scores)}. Small figures are 95% ranges.`);
}

// The zones that change most or, with no change, the slowest.
export function showZones(outline, before, after, isChanged) {
  const changes = changesFrom(before, after);
  const rank = (zone) =>
    after[zone] == null ? 1e9 * (before[zone] != null) : isChanged ? Math.abs(changes[zone]) : after[zone];
  const most = outline.bounds ? 10 : MOST_ZONE_ROWS;
  const listed = [...outline.zones.keys()].sort((one, other) => rank(other) - rank(one)).slice(0, most);
  const row = (zone) => [
    named(outline.zones[zone].name),
    decimal(before[zone]),
    ...(isChanged ? [decimal(after[zone]), after[zone] == null ? "not reached" : toned(changes[zone])] : []),
  ];
  const which = isChanged ? "that change most" : "slowest";
  fillTable(
    $("zones"),
    ["Zone", "Today, min", ...(isChanged ? ["Your plan, min", "Change"] : [])],
    listed.map(row),
    listed.length < outline.zones.length && `The ${most} ${which}, of ${whole(outline.zones.length)} zones.`,
  );
}

function toned(change) {
  const className = isSlight(change) ? "" : change < 0 ? "more" : "fewer";
  return make("span", { className }, zoneChange(change));
}

// Ties the controls to the session.

import { $, button, fill, keepingFocus, make, named } from "./dom.js";
import * as edits from "./edits.js";
import { CityMap } from "./map.js";
import { changesFrom, showScores, showVerdict, showZones } from "./results.js";
import { Session, ask } from "./session.js";
import { showCard, showStations } from "./stations.js";
import { plural, signed } from "./words.js";

const outline = await ask("outline").catch((error) => {
  onProblem(error.message);
  throw error;
});
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
outline.sites.sort((one, other) => !one.today - !other.today || byName(one.name, other.name));

// A step can lose most of what the log shows of it, and no more.
const stepRange = (step) => [-Math.min(0.8 * 60 * outline.mean_min[step], 120), 120];
const SLIDERS = {
  calls: { key: "calls_factor", perStep: 100, neutral: 100, unit: "%", range: [50, 200] },
  handling: { key: "extra_call_handling_min", perStep: 60, unit: " s", range: stepRange("handling") },
  turnout: { key: "extra_turnout_min", perStep: 60, unit: " s", range: stepRange("turnout") },
  hospital: { key: "extra_hospital_min", perStep: 1, unit: " min", range: [-30, 60] },
};

// The site on the card, and vehicles that wait for a place: `count` of them `from` a site, or a new one.
let [chosen, pending] = [null, null];
// Until the user picks how the map is coloured, it follows the changes.
let modeIsPicked = false;

const actions = {
  add: (site, change) => session.edit(edits.withMore(session.state, site.name, change)),
  startMove(site, count) {
    const isOnCard = $("card").contains(document.activeElement);
    showChoice(null, { from: site.name, count });
    if (isOnCard) map.focusOn(site.name);
  },
  pick(site, point) {
    // A new station goes where the map was clicked, however near a site that is.
    if (pending) return send(pending, point && !pending.from ? null : site, point);
    showChoice(site?.name, null);
    $("card").querySelector("button:enabled")?.focus();
  },
  drop(site, target, point) {
    if (site.isNew && (!target || target.name === site.name))
      session.edit(edits.withSiteAt(session.state, site.name, point));
    else send({ from: site.name, count: 1 }, target, point);
  },
  rename(site, name) {
    const isFree = name && !sites().some((other) => other.name === name);
    // The field is still losing the focus, and cannot be drawn again until it has.
    setTimeout(() => {
      if (chosen === site.name && isFree) chosen = name;
      if (isFree) session.edit(edits.renamed(session.state, site.name, name));
      else onProblem("Give the station a name that no other site has.");
    });
  },
  cancel() {
    const was = $("card").contains(document.activeElement) && chosen;
    showChoice(null, null);
    if (was) map.focusOn(was);
  },
};

$("map-area").hidden = !outline.bounds;
const map = outline.bounds && new CityMap(outline, actions);
const first = edits.startingFrom(outline, 0);
const session = new Session(`${outline.name} ${outline.version}`, first, { onState, onAnswer, onProblem });
const sites = () => edits.sitesOf(outline, session.state);

function send({ from, count }, site, point) {
  if (site && site.name === from) return showChoice(null, null);
  const [name, state] = [site?.name ?? edits.unusedName(sites()), session.state];
  if (!site && state.newSites.size >= outline.most_new_sites) {
    showChoice(null, pending);
    return onProblem(
      outline.most_new_sites
        ? `The page takes at most ${outline.most_new_sites} new stations. Close one first.`
        : "Choose one of the sites. This project's travel times come from tables, which have none for a new station.",
    );
  }
  const opened = site ? state : edits.withSiteAt(state, name, point);
  chosen = null;
  session.edit(from ? edits.moved(opened, from, name, count) : edits.withMore(opened, name, count));
}

function showChoice(site, waiting) {
  [chosen, pending] = [site, waiting];
  const all = sites();
  keepingFocus(() => {
    showStations(all, pending, actions);
    showCard(
      all.find(({ name }) => name === chosen),
      outline.longest_name,
      actions,
    );
    map?.showSites(all, pending?.from ?? chosen);
  });
  document.body.classList.toggle("choosing", Boolean(pending));
  const anywhere = outline.most_new_sites ? "Click a site, or any point for a new station." : "Click a site.";
  const question = pending?.from
    ? [
        `Where to, for ${plural(pending.count, "vehicle")} from `,
        named(pending.from),
        `? ${map ? anywhere : "Choose a row."}`,
      ]
    : "Click the map, or move it with the arrow keys and press Enter. The station gets one more vehicle.";
  fill($("prompt"), pending && [make("span", {}, question), button("Cancel", "Cancel", actions.cancel)]);
}

function onProblem(message) {
  fill($("problem"), message && [make("span", {}, message), button("OK", "OK", () => onProblem(""))]);
}

function onState() {
  const { start, conditions } = session.state;
  document.querySelector("main").ariaBusy = $("copy").disabled = !session.answer;
  [$("undo").disabled, $("redo").disabled] = [!session.can(-1), !session.can(1)];
  $("start").value = start;
  for (const [id, { key, perStep }] of Object.entries(SLIDERS)) $(id).value = Math.round(perStep * conditions[key]);
  $("future").checked = Boolean(conditions.population);
  showConditions(conditions);
  const cautions = [outline.starts[start].note, ...outline.cautions].filter(Boolean);
  fill(
    $("cautions"),
    cautions.map((text) => make("p", {}, text)),
  );
  fill($("suggestion"));
  showChoice(chosen, null);
  map?.showMove(null);
}

function onAnswer() {
  const [answer, { conditions }] = [session.answer, session.state];
  document.querySelector("main").ariaBusy = $("copy").disabled = false;
  const isMoved = answer.changes;
  const isStressed = !edits.sameConditions(conditions, outline.conditions);
  showVerdict(outline, answer, { isMoved, isStressed });
  showScores(outline, answer, { isMoved, isStressed });
  const mode = $("modes").elements.mode;
  $("moves-mode").hidden = !(isMoved && isStressed);
  if (!modeIsPicked || (mode.value === "moves" && $("moves-mode").hidden)) {
    mode.value = isMoved && isStressed ? "moves" : isMoved || isStressed ? "change" : "response";
  }
  const before = (isStressed && mode.value !== "moves" ? outline.published : answer.today).zones;
  showZones(outline, before, answer.plan.zones, isMoved || isStressed);
  map?.shade(answer.plan.zones, changesFrom(before, answer.plan.zones), mode.value);
}

function showConditions(conditions) {
  for (const [id, { key, perStep, neutral = 0, unit }] of Object.entries(SLIDERS)) {
    const size = Math.round(perStep * conditions[key]) - neutral;
    const byPlace = typeof conditions[key] === "object";
    $(id).ariaValueText = $(`${id}-text`).value = byPlace ? "as set" : size ? signed(size) + unit : "as now";
  }
}

// A time that the config gives by site or hospital has no one slider.
function addSlider(id, { key, perStep, range: [least, most] }) {
  $(id).disabled = typeof outline.conditions[key] === "object";
  const [published, step] = [outline.conditions[key] * perStep || 0, Number($(id).step)];
  const min = step * Math.min(Math.ceil(least / step), Math.floor(published / step));
  Object.assign($(id), { min, max: Math.max(most, published) });
  const conditions = () => ({ ...session.state.conditions, [key]: $(id).valueAsNumber / perStep });
  $(id).oninput = () => showConditions(conditions());
  $(id).onchange = () => session.edit({ ...session.state, conditions: conditions() });
}

async function suggest() {
  if ($("suggestion").ariaBusy === "true") return;
  const state = session.state;
  fill($("suggestion"), make("p", {}, "Trying the likeliest moves…"));
  $("suggestion").ariaBusy = true;
  const answer = await ask("suggest", state).catch((error) => onProblem(error.message));
  $("suggestion").ariaBusy = false;
  if (!answer || state !== session.state) return fill($("suggestion"));
  const { move } = answer;
  if (!move) {
    const none = "No move was found that surely helps without harming the worst-served tenth.";
    return fill($("suggestion"), make("p", {}, none));
  }
  const slight = move.gain.is_slight && " That is hardly worth a move.";
  const accept = button("Make this move", "Make this move", () => {
    session.edit(edits.moved(state, move.from, move.to, 1));
    $("suggest").focus();
  });
  const words = make("b", {}, "Move one vehicle from ", named(move.from), " to ", named(move.to), ". ");
  fill($("suggestion"), make("p", {}, words, move.gain.sentence, slight), accept);
  map?.showMove(move);
}

async function copy() {
  $("config").value = session.answer.config;
  fill($("copied"));
  $("export").showModal();
  try {
    await navigator.clipboard.writeText(session.answer.config);
    fill($("copied"), "Copied to the clipboard.");
  } catch {
    $("config").select();
    fill($("copied"), "Press Ctrl+C or ⌘C to copy.");
  }
}

function onKey(event) {
  if ($("export").open) return;
  if (event.key === "Escape") return actions.cancel();
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  if ((key !== "z" && key !== "y") || event.target.matches("#find, #card input")) return;
  event.preventDefault();
  session.go(key === "y" || event.shiftKey ? 1 : -1);
}

document.title = `What if? ${outline.name}`;
fill($("project"), outline.name);
fill($("version"), outline.version);
fill(
  $("start"),
  outline.starts.map(({ label }, value) => make("option", { value }, label)),
);
fill(
  $("notes"),
  outline.notes.map((note) => make("li", {}, note)),
);
$("by-zone").hidden = !outline.zones.length;
$("calls-mode").hidden = !outline.zones.some((zone) => zone.calls_a_week);
$("place").hidden = !outline.most_new_sites;
$("hospital").parentElement.hidden = !outline.has_transports;
$("projection").hidden = !outline.conditions.population;
fill($("column"), outline.conditions.population);
for (const [id, slider] of Object.entries(SLIDERS)) addSlider(id, slider);
$("future").onchange = () => {
  const population = $("future").checked ? outline.conditions.population : null;
  session.edit({ ...session.state, conditions: { ...session.state.conditions, population } });
};
$("start").onchange = () =>
  session.edit(edits.startingFrom(outline, Number($("start").value), session.state.conditions));
$("reset").onclick = () => session.edit(edits.startingFrom(outline, session.state.start));
$("undo").onclick = () => session.go(-1);
$("redo").onclick = () => session.go(1);
$("copy").onclick = copy;
$("done").onclick = () => $("export").close();
$("suggest").onclick = suggest;
$("find").oninput = () => showChoice(chosen, pending);
$("place").onclick = () => {
  showChoice(null, { count: 1 });
  $("map").focus();
};
$("modes").onchange = () => {
  modeIsPicked = true;
  if (session.answer) onAnswer();
};
document.addEventListener("keydown", onKey);
session.go(0);

// The controls for a station: in the table, and on the card that the map opens.

import { $, button, fill, fillTable, make, named } from "./dom.js";
import { hasRoom } from "./edits.js";
import { plural, signed, whole } from "./words.js";

const MOST_EMPTY_ROWS = 100;

function stepper(site, actions) {
  const step = (text, label, change, can) =>
    button(text, label, () => actions.add(site, change), { name: text, disabled: !can, className: "step" });
  return make(
    "span",
    { className: "stepper" },
    step("−", `Remove a vehicle from ${site.name}`, -1, site.vehicles > 0),
    make("b", {}, site.vehicles),
    step("+", `Add a vehicle at ${site.name}`, 1, hasRoom(site)),
  );
}

function commands(site, actions) {
  const command = (text, label, onclick) => button(text, label, onclick, { name: text });
  return make(
    "span",
    { className: "buttons" },
    site.vehicles > 0 && command("Move one", `Move one from ${site.name}`, () => actions.startMove(site, 1)),
    site.vehicles > 1 &&
      command("Move all", `Move all from ${site.name}`, () => actions.startMove(site, site.vehicles)),
    site.vehicles > 0 &&
      command("Close station", `Close station ${site.name}`, () => actions.add(site, -site.vehicles)),
  );
}

function destination(site, pending, actions) {
  if (site.name === pending.from) return button("Cancel", "Cancel the move", actions.cancel);
  const properties = { className: "primary", disabled: !hasRoom(site, pending.count) };
  return button("Move here", `Move here: ${site.name}`, () => actions.pick(site), properties);
}

export function showStations(sites, pending, actions) {
  const wanted = $("find").value.trim().toLowerCase();
  const found = sites.filter((site) => site.name.toLowerCase().includes(wanted));
  let empty = 0;
  const listed = found.filter((site) => site.vehicles || site.today || ++empty <= MOST_EMPTY_ROWS);
  const row = (site) => {
    const change = site.vehicles - site.today;
    return [
      named(site.name),
      site.today,
      pending?.from ? site.vehicles : stepper(site, actions),
      change !== 0 && make("b", { className: change > 0 ? "more" : "fewer" }, signed(change)),
      pending?.from ? destination(site, pending, actions) : commands(site, actions),
    ];
  };
  const rest = found.length - listed.length;
  const caption = rest
    ? `Search by name for the other ${whole(rest)} empty sites.`
    : !found.length && "No site has that name.";
  fillTable($("stations"), ["Site", "Today", "Your plan", "Change", "Actions"], listed.map(row), caption);
  listed.forEach((site, number) => ($("stations").tBodies[0].rows[number].dataset.site = site.name));
}

export function showCard(site, longestName, actions) {
  $("card").hidden = !site;
  if (!site) return fill($("card"));
  const name = make("input", { value: site.name, maxLength: longestName, dir: "auto" });
  name.setAttribute("aria-label", "The new station's name");
  name.onchange = () => actions.rename(site, name.value.trim());
  const room = site.capacity == null ? "" : ` Room for ${whole(site.capacity)}.`;
  const card = make(
    "div",
    {},
    make("h2", {}, site.isNew ? name : named(site.name)),
    make(
      "p",
      { className: "quiet" },
      site.isNew ? "Drag it to try another spot." : `Today: ${plural(site.today, "vehicle")}.${room}`,
    ),
    make("div", { className: "controls" }, stepper(site, actions), commands(site, actions)),
    button("×", "Hide this card", actions.cancel, { className: "dismiss" }),
  );
  card.dataset.site = site.name;
  fill($("card"), card);
}

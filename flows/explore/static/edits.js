// A state is `start` (a position in the outline's starts), `vehicles` and `newSites` (maps by name) and
// `conditions`. An edit gives a new state and leaves the old one for undo.

export const countAt = (state, site) => state.vehicles.get(site) ?? 0;

export function startingFrom(outline, start, conditions = outline.conditions) {
  const vehicles = new Map(Object.entries(outline.starts[start].vehicles));
  return { start, vehicles, newSites: new Map(), conditions };
}

// A new station goes with its last vehicle.
export function withMore(state, site, change) {
  const [vehicles, newSites] = [new Map(state.vehicles), new Map(state.newSites)];
  vehicles.set(site, countAt(state, site) + change);
  if (!vehicles.get(site)) [vehicles, newSites].forEach((sites) => sites.delete(site));
  return { ...state, vehicles, newSites };
}

export const moved = (state, from, to, count) => withMore(withMore(state, to, count), from, -count);

export function withSiteAt(state, name, { lat, lng }) {
  const point = { lon: Number(lng.toFixed(5)), lat: Number(lat.toFixed(5)) };
  return { ...state, newSites: new Map(state.newSites).set(name, point) };
}

export function renamed(state, name, newName) {
  const newSites = new Map(state.newSites).set(newName, state.newSites.get(name));
  return moved({ ...state, newSites }, name, newName, countAt(state, name));
}

export function sitesOf(outline, state) {
  const added = [...state.newSites].map(([name, { lat, lon }]) => ({ name, at: [lat, lon], today: 0, isNew: true }));
  return [...added, ...outline.sites].map((site) => ({ ...site, vehicles: countAt(state, site.name) }));
}

export function unusedName(sites) {
  const taken = new Set(sites.map((site) => site.name.toLowerCase()));
  for (let number = 1; ; number++) if (!taken.has(`new station ${number}`)) return `New station ${number}`;
}

export const hasRoom = (site, more = 1) =>
  site.capacity == null || site.vehicles + more <= Math.max(site.capacity, site.today);

export const sameConditions = (one, other) =>
  Object.keys(one).every((key) => JSON.stringify(one[key]) === JSON.stringify(other[key]));

export const asScenario = (state) => ({
  start: state.start,
  vehicles: Object.fromEntries(state.vehicles),
  new_sites: Object.fromEntries(state.newSites),
  conditions: state.conditions,
});

export const fromScenario = (scenario) => ({
  start: scenario.start,
  vehicles: new Map(Object.entries(scenario.vehicles)),
  newSites: new Map(Object.entries(scenario.new_sites)),
  conditions: scenario.conditions,
});

// The map: zones on a canvas, roads above them, and a marker for each station.

import { $, fill, make, named } from "./dom.js";
import { decimal, plural, signed, zoneChange } from "./words.js";

// ColorBrewer schemes, which read with any colour vision.
const RESPONSE_COLOURS = ["#ffffd4", "#fee391", "#fec44f", "#fe9929", "#d95f0e", "#993404"];
const CHANGE_COLOURS = ["#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"];
const CALL_COLOURS = ["#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f"];
const [NO_FIGURE, INK] = ["#bdbdbd", "#1c2833"];
const SNAP_PIXELS = 18;

function quantiles(values, shares) {
  const sorted = values.filter((value) => value != null).sort((a, b) => a - b);
  return shares.map((share) => sorted[Math.floor(share * sorted.length)] ?? 1);
}

// Round steps across today's zones. They stay put, so that two deployments compare.
function responseScale(values, today) {
  const [low, high] = quantiles(today, [0.05, 0.95]);
  const step = [0.25, 0.5, 1, 2, 3, 5, 10, 20].find((size) => size >= Math.max((high - low) / 6, low / 15)) ?? 60;
  const first = Math.max(Math.round((low + high) / 2 / step) - 2, 1);
  const breaks = [0, 1, 2, 3, 4].map((number) => (first + number) * step);
  return { values, breaks, colours: RESPONSE_COLOURS, labels: breaks, ends: ["Average response", "min"] };
}

function changeScale(changes) {
  const large = changes.filter((minutes) => Math.abs(minutes) > 2).length > changes.length / 4;
  const seconds = large ? [30, 120, 300] : [5, 20, 60];
  const edges = [...seconds.map((step) => -step).reverse(), ...seconds];
  return {
    values: changes,
    breaks: edges.map((edge) => edge / 60),
    colours: CHANGE_COLOURS,
    labels: edges.map(Math.abs).map((edge) => (edge < 60 ? `${edge} s` : `${edge / 60} min`)),
    ends: ["Sooner", "Later"],
  };
}

// By area where the zones have one, or large quiet zones would rule the picture.
function callScale(zones) {
  const byArea = zones.every((zone) => zone.area_km2);
  const values = zones.map((zone) => zone.calls_a_week && zone.calls_a_week / (byArea ? zone.area_km2 : 1));
  const edges = quantiles(values, [0.2, 0.4, 0.6, 0.8, 0.95]).map((edge) => Number(edge.toPrecision(2)));
  const breaks = [...new Set(edges)];
  const ends = ["Calls a week", byArea && "per km²"];
  return {
    values,
    breaks,
    colours: CALL_COLOURS.slice(0, breaks.length + 1),
    labels: breaks,
    ends,
    none: "Too few to show",
  };
}

export class CityMap {
  constructor(outline, actions) {
    Object.assign(this, { outline, actions, sites: [], minutes: [], changes: [] });
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const options = { attributionControl: false, zoomSnap: 0.1, maxZoom: 17, zoomAnimation: !still };
    const map = (this.map = L.map("map", { ...options, preferCanvas: true, doubleClickZoom: false }));
    map.fitBounds(outline.bounds, { padding: [28, 28], maxZoom: 15 });
    map.setMinZoom(map.getZoom() - 2).setMaxBounds(map.getBounds().pad(1));
    new ResizeObserver(() => map.invalidateSize()).observe($("map"));
    L.control.scale({ imperial: false }).addTo(map);
    this.zones = outline.zones.map((zone, number) => this.addZone(zone, number));
    this.addRoads();
    this.dots = L.svg({ pane: this.pane("sites", 450) });
    for (const { name, at } of outline.hospitals) {
      const icon = L.divIcon({ className: "hospital", html: "H", iconSize: [15, 15], iconAnchor: [-4, 19] });
      L.marker(at, { icon, keyboard: false, zIndexOffset: -1000, bubblingMouseEvents: true })
        .bindTooltip(named(name))
        .addTo(map);
    }
    [this.stations, this.arrow] = [L.layerGroup().addTo(map), L.layerGroup().addTo(map)];
    map.on("zoomend moveend resize", () => this.placeNames());
    map.on("click", ({ latlng }) => actions.pick(this.siteNear(latlng), latlng.wrap()));
    $("map").addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === $("map")) {
        event.preventDefault();
        map.fire("click", { latlng: map.getCenter() });
      }
    });
  }

  pane(name, zIndex) {
    Object.assign(this.map.createPane(name).style, { zIndex, pointerEvents: "none" });
    return name;
  }

  addZone(zone, number) {
    if (!zone.at) return null;
    const style = { color: INK, opacity: 0.35, weight: 0.6, fillOpacity: 0.9, fillColor: NO_FIGURE };
    const radius = Math.min(Math.max(200 / Math.sqrt(this.outline.zones.length), 4), 26);
    const layer = zone.shape.length ? L.polygon(zone.shape, style) : L.circleMarker(zone.at, { ...style, radius });
    return layer.bindTooltip(() => this.aboutZone(zone, number), { sticky: true }).addTo(this.map);
  }

  aboutZone(zone, number) {
    const [minutes, change] = [this.minutes[number], this.changes[number]];
    const lines = [
      make("b", {}, named(zone.name)),
      minutes == null ? "No vehicle reaches it" : `${decimal(minutes)} min on average`,
      change && zoneChange(change),
      zone.calls_a_week >= 0.5 && `About ${plural(zone.calls_a_week, "call")} a week`,
    ];
    return make(
      "div",
      {},
      lines.filter(Boolean).map((line) => make("div", {}, line)),
    );
  }

  addRoads() {
    const renderer = L.canvas({ pane: this.pane("roads", 420) });
    const style = { renderer, interactive: false, color: INK };
    L.polyline(this.outline.roads.minor, { ...style, weight: 0.5, opacity: 0.2 }).addTo(this.map);
    L.polyline(this.outline.roads.main, { ...style, weight: 1.1, opacity: 0.4 }).addTo(this.map);
  }

  siteNear(point) {
    const pixel = this.map.latLngToContainerPoint(point);
    let [nearest, least] = [null, SNAP_PIXELS];
    for (const site of this.sites) {
      const distance = this.map.latLngToContainerPoint(site.at).distanceTo(pixel);
      if (distance < least) [nearest, least] = [site, distance];
    }
    return nearest;
  }

  shade(minutes, changes, mode) {
    Object.assign(this, { minutes, changes });
    const scales = {
      response: () => responseScale(minutes, this.outline.published.zones),
      calls: () => callScale(this.outline.zones),
    };
    const { values, ...scale } = scales[mode]?.() ?? changeScale(changes);
    this.zones.forEach((layer, number) => {
      const level = scale.breaks.filter((edge) => values[number] > edge).length;
      layer?.setStyle({ fillColor: values[number] == null ? NO_FIGURE : scale.colours[level] }).closeTooltip();
    });
    const swatch = (colour, label) => {
      const node = make("span", { className: "swatch" }, make("span", {}, label));
      node.style.background = colour;
      return node;
    };
    const key = (className, mark, text) => make("span", {}, make("span", { className }, mark), text);
    const ramp = scale.colours.map((colour, level) => swatch(colour, scale.labels[level]));
    fill(
      $("legend"),
      make("span", {}, scale.ends[0], make("span", { className: "ramp" }, ramp), scale.ends[1]),
      values.includes(null) && make("span", {}, swatch(NO_FIGURE), scale.none ?? "Not reached"),
      key("station", "2", "Vehicles"),
      key("empty", "", "Empty site"),
      this.outline.hospitals.length > 0 && key("hospital", "H", "Hospital"),
    );
  }

  showSites(sites, chosen) {
    this.sites = sites.filter((site) => site.at);
    this.stations.clearLayers();
    // The card keeps clear of its station.
    const at = this.sites.find((site) => site.name === chosen)?.at;
    $("card").classList.toggle("left", Boolean(at) && at[1] > this.map.getCenter().lng);
    for (const site of this.sites) {
      const style = { renderer: this.dots, radius: 4, color: INK, weight: 1.3, fillColor: "#fff", fillOpacity: 1 };
      const isStation = site.vehicles || site.today || site.name === chosen;
      const layer = isStation ? this.marker(site, site.name === chosen) : L.circleMarker(site.at, style);
      layer.bindTooltip(named(site.name), { direction: "top", offset: [0, -12] }).addTo(this.stations);
      if (!isStation) continue;
      layer.getElement().dataset.site = site.name;
      layer.getElement().setAttribute("aria-label", `${site.name}: ${plural(site.vehicles, "vehicle")}`);
    }
    this.placeNames();
  }

  // Each name takes the first side of its station that is free. One with none shows once the map is zoomed in.
  placeNames() {
    const names = [...$("map").querySelectorAll(".name")];
    const taken = [...$("map").querySelectorAll(".station")].map((node) => node.getBoundingClientRect());
    const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const frame = $("map").getBoundingClientRect();
    const isChanged = (name) => Number(Boolean(name.parentElement.querySelector(".badge")));
    for (const name of names.sort((one, other) => isChanged(other) - isChanged(one))) {
      name.hidden = false;
      name.hidden = !["right", "left", "below", "above"].some((side) => {
        name.dataset.side = side;
        const box = name.getBoundingClientRect();
        const isInside = box.left >= frame.left && box.right <= frame.right;
        return isInside && !taken.some((other) => meet(box, other)) && taken.push(box);
      });
    }
  }

  marker(site, isChosen) {
    const change = site.vehicles - site.today;
    const badge =
      change !== 0 && make("span", { className: change > 0 ? "badge more" : "badge fewer" }, signed(change));
    const kinds = ["station", !site.vehicles && "closed", site.isNew && "new", isChosen && "chosen"];
    const dot = make("span", { className: kinds.filter(Boolean).join(" ") }, site.vehicles, badge);
    const html = make("span", {}, dot, make("span", { className: "name", ariaHidden: true }, named(site.name)));
    const icon = L.divIcon({ className: "pin", html, iconSize: [30, 30] });
    const marker = L.marker(site.at, { icon, draggable: site.vehicles > 0, zIndexOffset: change ? 500 : 0 });
    marker.on("click", () => this.actions.pick(site));
    marker.on("keydown", ({ originalEvent: event }) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      this.actions.pick(site);
    });
    // The markers are drawn again only once Leaflet has finished with this one.
    const drop = (point) => setTimeout(() => this.actions.drop(site, this.siteNear(point), point.wrap()));
    return marker.on("dragend", () => drop(marker.getLatLng()));
  }

  focusOn(name) {
    [...$("map").querySelectorAll("[data-site]")].find((node) => node.dataset.site === name)?.focus();
  }

  showMove(move) {
    this.arrow.clearLayers();
    const [from, to] = [move?.from, move?.to].map((name) => this.sites.find((site) => site.name === name)?.at);
    if (!from || !to) return;
    const [start, end] = [from, to].map((point) => this.map.project(point));
    const head = make("span", { className: "arrowhead" });
    head.style.transform = `rotate(${Math.atan2(end.y - start.y, end.x - start.x)}rad) translateX(-21px)`;
    const icon = L.divIcon({ className: "pin", html: head, iconSize: [18, 18] });
    L.polyline([from, to], { renderer: this.dots, className: "arrow", interactive: false }).addTo(this.arrow);
    L.marker(to, { icon, interactive: false, keyboard: false, zIndexOffset: 1000 }).addTo(this.arrow);
  }
}

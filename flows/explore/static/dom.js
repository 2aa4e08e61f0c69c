// Everything is built from nodes and never from markup, so names stay text.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  fill(node, ...children);
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

// Isolated, or a right-to-left name would reorder the words around it.
export const named = (name) => make("bdi", {}, name);

export function button(text, label, onclick, properties = {}) {
  const node = make("button", { onclick, ...properties }, text);
  node.setAttribute("aria-label", label);
  return node;
}

// Each row's first cell is its heading.
export function fillTable(table, headings, rows, caption = "") {
  const row = ([first, ...rest]) =>
    make(
      "tr",
      {},
      make("th", { scope: "row" }, first),
      rest.map((cell) => make("td", {}, cell)),
    );
  fill(
    table,
    caption && make("caption", {}, caption),
    make(
      "thead",
      {},
      make(
        "tr",
        {},
        headings.map((text) => make("th", { scope: "col" }, text)),
      ),
    ),
    make("tbody", {}, rows.map(row)),
  );
}

// A control that is drawn again keeps the focus. If it has gone, the first of its group takes it.
export function keepingFocus(draw) {
  const before = document.activeElement;
  const [area, group] = [before.closest("#map, #card, #stations"), before.closest("[data-site]")];
  draw();
  if (before.isConnected || !area || !group) return;
  const again = [...area.querySelectorAll("[data-site]")].find((node) => node.dataset.site === group.dataset.site);
  const controls = [...(again?.querySelectorAll("button:enabled") ?? [])];
  const same = controls.find((control) => control.name === before.name);
  (same ?? controls[0] ?? again)?.focus({ preventScroll: true });
}

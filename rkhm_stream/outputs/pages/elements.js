// Pieces of a page. Text only ever enters as text nodes, so a name cannot become markup.

const DATA = JSON.parse(document.getElementById("data").textContent);
const [HEADER, NAV, MAIN] = ["header", "nav", "main"].map((tag) => document.querySelector(tag));
const FILTER_FROM = 12; // systems: a longer list gets a search box
const MOST_LISTED = 200;
const MOST_DECIMALS = 9;

/** element("p.note", "text", child): a tag with classes, and its children but the falsy ones. */
function element(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return fill(node, ...children);
}

function fill(node, ...children) {
  node.replaceChildren(...children.flat().filter(Boolean));
  return node;
}

function card(title, hint, ...children) {
  return element("section.card", element("h3", title), hint && note(hint), ...children);
}

function note(text) {
  return element("p.note", text);
}

function bullets(sentences) {
  const items = sentences.map((text) => element("li", text));
  return items.length > 0 && element("ul", items);
}

/** `tone` is alert, warning, ok or quiet. */
function badge(tone, text) {
  return element(`span.badge.${tone}`, text);
}

function button(text, action) {
  return Object.assign(element("button", text), { type: "button", onclick: action });
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Text whose long names wrap after their punctuation, and not in the middle of a word. */
function sentence(text) {
  const pieces = text.split(/(?<=[_,.])(?=[a-z])|(?={)/i);
  return element("span", ...pieces.map((piece, i) => [i > 0 && element("wbr"), piece]));
}

function variableName(name, fullName = name) {
  return Object.assign(sentence(name), { title: fullName });
}

/** Buttons of which one is pressed. */
function tabs(names, current, choose) {
  const tab = (name) => {
    const node = button(name, () => choose(name));
    node.ariaPressed = name === current;
    return node;
  };
  return element("div.buttons", names.map(tab));
}

const UNFOLDED = new Set(); // outlasts a redrawing

/** A part that opens on a click. `content()` is called only then. */
function folded(description, title, id, content) {
  const body = element("div", UNFOLDED.has(id) && content());
  const details = element(description, element("summary", title), body);
  details.open = UNFOLDED.has(id);
  details.ontoggle = () => {
    UNFOLDED[details.open ? "add" : "delete"](id);
    if (details.open && !body.firstChild) fill(body, content());
  };
  return details;
}

function scoreText(score) {
  if (score === null) return "–";
  return score < 1000 ? score.toFixed(score < 2 ? 2 : 1) : score.toPrecision(2);
}

/** A number, with the digits that tell differences of `resolution` apart. */
function amount(value, resolution) {
  if (value === null) return "–";
  const decimals = 1 - Math.floor(Math.log10(resolution));
  if (decimals <= MOST_DECIMALS && Math.abs(value) < 1e15)
    return value.toLocaleString("en", { maximumFractionDigits: Math.max(decimals, 0) });
  // A constant's band is as narrow as rounding, which is no reason to show 15 digits.
  return String(Number(value.toPrecision(Math.abs(value) < 1 || resolution === undefined ? 3 : 9)));
}

function rangeText(low, high) {
  const ends = new Set([low, high].map((end) => amount(end, high - low)));
  return [...ends].join(" to ");
}

/** Places and spells milliseconds since 1970. Without a zone, they count a second a reading. */
function clockOf(zone) {
  if (zone === null) {
    const spell = (x) => `reading ${Math.round(x).toLocaleString("en")}`;
    return { zone, place: (time) => time / 1000 + 1, spell };
  }
  // Sweden writes dates as ISO 8601 does.
  const style = { timeZone: zone, dateStyle: "short", timeStyle: "medium" };
  const format = new Intl.DateTimeFormat("sv-SE", style);
  return { zone, place: (time) => time, spell: (x) => format.format(x) };
}

const TOOLTIP = document.body.appendChild(element("div.tooltip"));
TOOLTIP.hidden = true;

/** Shows the lines that `describe(event)` gives beside the pointer. */
function explainOnHover(node, describe) {
  node.onpointermove = node.onpointerdown = (event) => {
    const lines = describe(event);
    TOOLTIP.hidden = !lines;
    if (!lines) return;
    fill(TOOLTIP, ...lines.map((line) => line && element("div", line)));
    const left = Math.min(event.clientX + 14, innerWidth - TOOLTIP.offsetWidth - 20);
    TOOLTIP.style.left = `${Math.max(left, 4)}px`;
    TOOLTIP.style.top = `${Math.max(event.clientY - TOOLTIP.offsetHeight - 12, 4)}px`;
  };
  node.onpointerleave = (event) => (TOOLTIP.hidden ||= event.pointerType === "mouse");
}
addEventListener("scroll", () => (TOOLTIP.hidden = true));

/** The name after the address's #, so that a system can be linked to. */
function chosenSystem() {
  return new URLSearchParams(location.hash.slice(1)).get("system");
}

function systemLink(name, ...children) {
  const href = `#${new URLSearchParams({ system: name })}`;
  return Object.assign(element("a", ...children), { href });
}

/** The rows that have every word of `text`. A name that is the text leads, however calm. */
function matching(rows, text) {
  const wanted = text.trim().toLowerCase();
  const words = wanted.split(/\s+/);
  const hasAll = (own) => words.every((word) => own.toLowerCase().includes(word));
  const rank = ({ name }) => (name.toLowerCase() === wanted ? 0 : hasAll(name) ? 1 : 2);
  const found = rows.filter(({ name, keywords = "" }) => hasAll(`${name} ${keywords}`));
  return found.sort((a, b) => rank(a) - rank(b));
}

/** Returns a function that lists rows of {name, tone, state, detail, keywords}, and marks one. */
function systemList() {
  const [list, count] = [element("ol"), note("")];
  const filter = Object.assign(element("input"), { type: "search", placeholder: "Find a system" });
  filter.ariaLabel = filter.placeholder;
  filter.onkeydown = ({ key }) => key === "Enter" && list.querySelector("a")?.click();
  fill(NAV, element("div.search", filter, count), list);
  return function show(rows, current) {
    filter.parentNode.hidden = rows.length < FILTER_FROM && !filter.value;
    filter.oninput = () => show(rows, current);
    const found = matching(rows, filter.value);
    const share = `${found.length.toLocaleString("en")} of ${counted(rows.length, "system")}`;
    fill(count, filter.value && share);
    const focused = list.contains(document.activeElement) && document.activeElement.href;
    const links = found.slice(0, MOST_LISTED).map(({ name, tone, state, detail }) => {
      const link = systemLink(name, element("b", name), badge(tone, state), note(detail));
      if (name === current) link.ariaCurrent = "true";
      return link;
    });
    const rest = found.length - links.length;
    const more = rest > 0 && element("li", note(`and ${counted(rest, "calmer system")}`));
    fill(list, ...links.map((link) => element("li", link)), more);
    links.find((link) => link.href === focused)?.focus({ preventScroll: true });
  };
}

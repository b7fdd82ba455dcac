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
  return (
    sentences.length > 0 &&
    element(
      "ul",
      sentences.map((text) => element("li", text)),
    )
  );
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

function shortened(name, length) {
  const letters = [...name];
  if (letters.length <= length) return name;
  const head = length >> 1; // names of metrics tend to differ at their end
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - length).join("")}`;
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
    return value.toFixed(Math.max(decimals, 0));
  // A constant's band is as narrow as rounding, which is no reason to show 15 digits.
  return String(Number(value.toPrecision(Math.abs(value) < 1 || resolution === undefined ? 3 : 9)));
}

function rangeText(low, high) {
  if (low === null || high === null) return "–";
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
    fill(
      TOOLTIP,
      lines.map((line) => line && element("div", line)),
    );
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

/** Returns a function that lists rows of {name, tone, state, detail}, and marks one of them. */
function systemList() {
  const list = element("ol");
  const filter = Object.assign(element("input"), { type: "search", placeholder: "Find a system" });
  filter.ariaLabel = filter.placeholder;
  fill(NAV, filter, list);
  return function show(rows, current) {
    filter.hidden = rows.length < FILTER_FROM && !filter.value;
    filter.oninput = () => show(rows, current);
    const wanted = filter.value.toLowerCase();
    const found = rows.filter((row) => row.name.toLowerCase().includes(wanted));
    const focused = list.contains(document.activeElement) && document.activeElement.href;
    const links = found.slice(0, MOST_LISTED).map((row) => {
      const link = element(
        "a",
        element("b", row.name),
        badge(row.tone, row.state),
        note(row.detail),
      );
      link.href = `#${new URLSearchParams({ system: row.name })}`;
      if (row.name === current) link.ariaCurrent = "true";
      return link;
    });
    const rest = found.length - links.length;
    const more = rest > 0 && element("li", note(`and ${counted(rest, "calmer system")}`));
    fill(
      list,
      links.map((link) => element("li", link)),
      more,
    );
    links.find((link) => link.href === focused)?.focus({ preventScroll: true });
  };
}

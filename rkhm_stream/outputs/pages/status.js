// The status page: what this instance of the service sees now.

const REFRESH_MS = 2000;
const PATIENCE_MS = 10_000;
const FIRST_VARIABLES = 12;
const ELSEWHERE = "It has expired, or another instance of the service has it.";
const showSystems = systemList();
const [SUMMARY, BANNER] = [element("p"), element("p.banner")];
const view = { paused: false, allVariables: false, request: 0 };

async function fetched(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

function systemRow({ name, state, summary, score }) {
  if (state === "warming") return { name, tone: "quiet", state: "Warming up", detail: "" };
  if (state === "ok") return { name, tone: "ok", state: "OK", detail: `score ${scoreText(score)}` };
  const [tone, kind] = [alertTone(state), ALERT_NAMES[state]];
  return { name, tone, state: kind, detail: summary, keywords: `${kind} ${summary}` };
}

function fleetSummary(systems) {
  const alerting = systems.filter(({ state }) => state in ALERT_NAMES).length;
  const warming = systems.filter(({ state }) => state === "warming").length;
  const parts = [
    counted(systems.length, "system"),
    alerting ? `${alerting} with an open alert` : "no open alert",
    warming && `${warming} warming up`,
  ];
  document.title = `${alerting ? `(${alerting}) ` : ""}rkhm-stream status`;
  return `${parts.filter(Boolean).join(", ")}. Updated ${CLOCK.spell(Date.now())} (${CLOCK.zone}).`;
}

/** A dot for the value, on a track whose middle third is the expected range: `place` 0 to 1. */
function gauge(place) {
  if (place === null) return null;
  const dot = element("i");
  dot.style.left = `${100 * Math.min(Math.max((1 + place) / 3, 0), 1)}%`;
  return element("div.gauge", dot);
}

function variablesCard(rows) {
  const line = (row) =>
    element(
      row.score > 1 ? "tr.off" : "tr",
      element("th", variableName(row.name, row.fullName), row.silent && badge("warning", "silent")),
      element("td", row.value),
      element("td", row.band),
      element("td.wide", gauge(row.place)),
      element("td", scoreText(row.score)),
    );
  const titles = [
    ["th", "Variable"],
    ["th", "Now"],
    ["th", "Expected"],
    ["th.wide", ""],
    ["th", "Score"],
  ].map((title) => element(...title));
  const table = element(
    "table.variables",
    element("thead", element("tr", titles)),
    element("tbody", rows.slice(0, view.allVariables ? Infinity : FIRST_VARIABLES).map(line)),
  );
  const toggle = button(view.allVariables ? "Show fewer" : `Show all ${rows.length}`, () => {
    view.allVariables = !view.allVariables;
    refresh();
  });
  const more = rows.length > FIRST_VARIABLES && element("div.buttons", toggle);
  return card("Variables", null, element("div.scrolls", table), more);
}

function drawSystem(system, { systems, recentAlerts }) {
  const { name, variables, recent, errors, time, warmUp } = system;
  const { tone, state } = systemRow(system);
  const chart = recent.scores.some((score) => score !== null) && element("div.chart");
  const laws = element("div");
  const last = time === null ? "" : `, the last at ${CLOCK.spell(time)}`;
  const unscored = system.ready
    ? "None since this instance of the service took the system over."
    : `The warm-up takes at most ${warmUp} readings. Until then, nothing is known of its health.`;
  const scrolled = [...MAIN.querySelectorAll(".scrolls")].map((node) => node.scrollLeft);
  MAIN.style.minHeight = `${MAIN.offsetHeight}px`; // or the page would jump while it is rebuilt
  fill(
    MAIN,
    element("h2", name, badge(tone, state)),
    element(
      "p.lead",
      `${counted(system.readings, "reading")} of ${counted(variables.length, "variable")}${last}`,
    ),
    openAlerts(system.openAlerts),
    card("Recent scores", chart ? "A score above 1 is anomalous." : unscored, chart),
    variablesCard(variables),
    recentAlertsCard(recentAlerts, system.recentAlerts, systems.length > 1),
    laws,
    relationsCard(system.relations),
    errors &&
      folded("details.card", "Error matrix of the last reading", "errors", () => errorMap(errors)),
  );
  const spans = system.recentAlerts.filter(({ kind }) => kind !== "stale");
  if (chart) scoreChart(chart, CLOCK, recent, spans);
  drawLaws(laws, CLOCK, system.laws);
  MAIN.querySelectorAll(".scrolls").forEach((node, i) => (node.scrollLeft = scrolled[i] ?? 0));
  requestAnimationFrame(() => (MAIN.style.minHeight = ""));
}

async function refresh() {
  const request = ++view.request;
  const wanted = chosenSystem();
  let status;
  try {
    status = await fetched(`status.json?${new URLSearchParams({ system: wanted ?? "" })}`);
  } catch {
    fill(BANNER, "The service does not answer, so this page is out of date. It keeps trying.");
    return;
  }
  if (request !== view.request) return; // a later click has overtaken it
  const { problem, systems, system } = status;
  fill(BANNER, problem && `This instance is not scoring: ${problem}`);
  fill(SUMMARY, fleetSummary(systems));
  NAV.hidden = !systems.length;
  showSystems(systems.map(systemRow), system?.name);
  if (system) drawSystem(system, status);
  else if (wanted === null)
    fill(MAIN, card("No readings yet", "Systems appear here as their readings arrive."));
  else fill(MAIN, card(`${wanted} is not watched here`, ELSEWHERE));
}

async function keepFresh() {
  // Redrawing would take away a selection that someone is about to copy.
  if (!view.paused && !document.hidden && getSelection().isCollapsed) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

const pause = button("Pause", () => {
  view.paused = !view.paused;
  fill(pause, view.paused ? "Resume" : "Pause");
});
BANNER.role = "status";
fill(HEADER, element("h1", "rkhm-stream status"), SUMMARY, pause, BANNER);
addEventListener("hashchange", () => refresh().then(() => scrollTo(0, 0)));
refresh().then(() => setTimeout(keepFresh, REFRESH_MS));

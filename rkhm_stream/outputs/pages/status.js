// The status page: what this member of the service sees now.

const REFRESH_MS = 2000;
const PATIENCE_MS = 10_000;
const FIRST_VARIABLES = 12;
const CLOCK = clockOf(Intl.DateTimeFormat().resolvedOptions().timeZone);
const ALERT_NAMES = { anomaly: "Anomaly", relation: "Broken relation", stale: "No readings" };
const showSystems = systemList();
const [SUMMARY, BANNER] = [element("p"), element("p.banner")];
const view = { paused: false, allVariables: false, errorsOpen: false, request: 0 };

async function fetched(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

function systemRow({ system: name, status, score, alerts }) {
  const alert = alerts.find(({ kind }) => kind === "anomaly") ?? alerts[0];
  if (alert) {
    const detail = alert.variables
      .slice(0, 2)
      .map((variable) => variable.name)
      .join(", ");
    const tone = alert.kind === "anomaly" ? "alert" : "warning";
    return { name, tone, state: ALERT_NAMES[alert.kind] ?? alert.kind, detail };
  }
  if (status === "warming") return { name, tone: "quiet", state: "Warming up", detail: "" };
  return { name, tone: "ok", state: "OK", detail: `score ${scoreText(score)}` };
}

function fleetSummary(systems) {
  const alerting = systems.filter(({ alerts }) => alerts.length).length;
  const warming = systems.filter(({ status }) => status === "warming").length;
  const parts = [
    counted(systems.length, "system"),
    alerting ? `${alerting} with an open alert` : "no open alert",
    warming && `${warming} warming up`,
  ];
  document.title = `${alerting ? `(${alerting}) ` : ""}rkhm-stream status`;
  return `${parts.filter(Boolean).join(", ")}. Updated ${CLOCK.spell(Date.now())} (${CLOCK.zone}).`;
}

function alertEntry({ kind, started, summary }) {
  const since = `${ALERT_NAMES[kind] ?? kind} since ${CLOCK.spell(Date.parse(started))}`;
  return element(
    `section.card.open.${kind === "anomaly" ? "alert" : "warning"}`,
    element("b", since),
    element("p", kind === "anomaly" ? `When it began: ${summary}` : summary),
  );
}

/** A dot for the value, on a track whose middle third is the expected range. */
function gauge({ value, low, high }) {
  if (value === null || low === null || high === null) return null;
  const dot = element("i");
  const share = 0.5 + ((value - (low + high) / 2) / (high - low) || 0) / 3;
  dot.style.left = `${100 * Math.min(Math.max(share, 0), 1)}%`;
  return element("div.gauge", dot);
}

function variablesCard({ variables, verdict, silent, alerts }) {
  const nothing = { value: null, low: null, high: null, score: null };
  const latest = new Map(Object.entries(verdict?.variables ?? {}));
  const rows = variables.map((name) => ({ ...nothing, ...latest.get(name), name }));
  const blamed = alerts.flatMap((alert) => alert.variables.map(({ name }) => name));
  const notable = new Set([...blamed, ...silent]);
  // Only variables of note move up, so that calm rows stay where the eye left them.
  const rank = ({ name, score }) => (score > 1 ? score : notable.has(name) ? 1 : 0);
  rows.sort((a, b) => rank(b) - rank(a));
  const line = (row) =>
    element(
      row.score > 1 ? "tr.off" : "tr",
      element("th", row.name, silent.includes(row.name) && badge("warning", "silent")),
      element("td", amount(row.value, row.high - row.low)),
      element("td", rangeText(row.low, row.high)),
      element("td.wide", gauge(row)),
      element("td", scoreText(row.score)),
    );
  const titles = [
    ["th", "Variable"],
    ["th", "Now"],
    ["th", "Expected"],
    ["th.wide", ""],
    ["th", "Score"],
  ];
  const table = element(
    "table.variables",
    element(
      "thead",
      element(
        "tr",
        titles.map((title) => element(...title)),
      ),
    ),
    element("tbody", rows.slice(0, view.allVariables ? Infinity : FIRST_VARIABLES).map(line)),
  );
  const toggle = button(view.allVariables ? "Show fewer" : `Show all ${rows.length}`, () => {
    view.allVariables = !view.allVariables;
    refresh();
  });
  const more = rows.length > FIRST_VARIABLES && element("div.buttons", toggle);
  return card("Variables", null, element("div.scrolls", table), more);
}

function errorsCard({ variables, error }) {
  if (!error) return null;
  const map = () => errorMap({ variables, of: variables.length, values: error });
  const body = element("div", view.errorsOpen && map());
  const details = element(
    "details.card",
    element("summary", "Error matrix of the last reading"),
    body,
  );
  details.open = view.errorsOpen;
  details.ontoggle = () => {
    view.errorsOpen = details.open;
    if (!body.firstChild) fill(body, map());
  };
  return details;
}

function drawSystem(system) {
  const { variables, strength, c_inv, recent, alerts } = system;
  const { tone, state } = systemRow(system);
  const chart = recent.scores.some((score) => score !== null) && element("div.chart");
  const related = (i) => largest(strength[i].filter((_, j) => j !== i));
  const last = system.time ? `, the last at ${CLOCK.spell(Date.parse(system.time))}` : "";
  const warming =
    "Scoring starts within the first 300 readings. Until then, nothing is known of its health.";
  const unscored =
    system.status === "warming" ? warming : "None since this member took the system over.";
  const scrolled = [...MAIN.querySelectorAll(".scrolls")].map((node) => node.scrollLeft);
  MAIN.style.minHeight = `${MAIN.offsetHeight}px`; // or the page would jump while it is rebuilt
  fill(
    MAIN,
    element("h2", system.system, badge(tone, state)),
    element(
      "p.lead",
      `${counted(system.readings, "reading")} of ${counted(variables.length, "variable")}${last}`,
    ),
    alerts.map(alertEntry),
    card("Recent scores", chart ? "A score above 1 is anomalous." : unscored, chart),
    variablesCard(system),
    relationsCard(
      system.strongest,
      strength && cut(variables, related, MOST_IN_MATRIX, { strength, c_inv }),
    ),
    errorsCard(system),
  );
  const spans = alerts
    .filter(({ kind }) => kind === "anomaly")
    .map(({ started }) => ({ started: Date.parse(started), ended: null }));
  if (chart) scoreChart(chart, CLOCK, recent, spans);
  MAIN.querySelectorAll(".scrolls").forEach((node, i) => (node.scrollLeft = scrolled[i] ?? 0));
  requestAnimationFrame(() => (MAIN.style.minHeight = ""));
}

async function refresh() {
  const request = ++view.request;
  let fleet, system;
  const wanted = chosenSystem();
  try {
    fleet = await fetched("api/systems");
    const shown =
      wanted === null ? fleet.systems[0] : fleet.systems.find((s) => s.system === wanted);
    system =
      shown && (await fetched(`api/systems/?${new URLSearchParams({ name: shown.system })}`));
  } catch {
    fill(BANNER, "The service does not answer, so this page is out of date. It keeps trying.");
    return;
  }
  if (request !== view.request) return; // a later click has overtaken it
  fill(BANNER, fleet.problem && `This member is not scoring: ${fleet.problem}`);
  fill(SUMMARY, fleetSummary(fleet.systems));
  NAV.hidden = !fleet.systems.length;
  showSystems(fleet.systems.map(systemRow), system?.system);
  if (system) drawSystem(system);
  else if (wanted === null)
    fill(MAIN, card("No readings yet", "Systems appear here as their readings arrive."));
  else
    fill(
      MAIN,
      card(
        `${wanted} is not watched here`,
        "It has expired, or another member of the group has it.",
      ),
    );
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
addEventListener("hashchange", refresh);
refresh().then(() => setTimeout(keepFresh, REFRESH_MS));

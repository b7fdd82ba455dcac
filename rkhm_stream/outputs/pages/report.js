// The report of a replay.

const CLOCK = clockOf(DATA.zone);
const FIRST_INCIDENTS = 10; // the rest wait behind a button, so that the relations stay in reach
const showSystems = systemList();
const SHADES = { anomaly: ["incident", "anomaly alert"], relation: ["relation", "relation alert"] };

function isRelation({ kind }) {
  return kind === "relation";
}

/** Anomalies lead: the score of a broken relation is not one on the timeline. */
function worstFirst(incidents) {
  return incidents.toSorted((a, b) => isRelation(a) - isRelation(b) || b.score - a.score);
}

function systemRow({ name, scored, incidentCount, incidents }) {
  if (!scored) return { name, tone: "quiet", state: "Not scored", detail: "" };
  if (!incidentCount) return { name, tone: "ok", state: "No alerts", detail: "" };
  const [worst] = worstFirst(incidents);
  const detail = worst ? `worst score ${scoreText(worst.score)}` : "";
  return { name, tone: "alert", state: counted(incidentCount, "alert"), detail };
}

function thinned(stride) {
  return (
    stride > 1 &&
    note(`Each point is the highest-scoring of ${stride.toLocaleString("en")} readings.`)
  );
}

function drawCloseUp(body, incident, showOnTimeline) {
  const closeUp = DATA.closeUps[incident.id];
  const traces = closeUp?.traces ?? [];
  const holders = traces.map(() => element("div.chart"));
  const figures = traces.map(({ name, fullName }, i) =>
    element("figure", element("figcaption", variableName(name, fullName)), holders[i]),
  );
  fill(
    body,
    bullets(incident.explanation.slice(1).map(sentence)),
    isRelation(incident) &&
      note("Each may stay within its range: what changed is how they move together."),
    element("div.buttons", button("Show on the timeline", showOnTimeline)),
    !closeUp && note("To keep this file small, only the worst alerts have charts."),
    element("div.figures", figures),
    closeUp &&
      key(
        ["seen", "seen"],
        ["expected", "expected"],
        ["band", "expected range"],
        SHADES[incident.kind],
      ),
    thinned(closeUp?.stride),
    closeUp?.errors && [element("h4", "Error matrix"), errorMap(closeUp.errors)],
  );
  traces.forEach((trace, i) => traceChart(holders[i], CLOCK, closeUp.times, trace, [incident]));
}

function incidentEntry(incident, showOnTimeline) {
  const body = element("div.body");
  const [tone, kind] = isRelation(incident) ? ["warning", "Relation"] : ["alert", "Anomaly"];
  const entry = element(
    "details.incident",
    element(
      "summary",
      element("b", sentence(incident.explanation[0])),
      badge(tone, `score ${scoreText(incident.score)}`),
      note(`${kind} alert: ${incident.when}`),
    ),
    body,
  );
  entry.ontoggle = () => {
    if (entry.open && !body.firstChild) drawCloseUp(body, incident, showOnTimeline);
  };
  return entry;
}

/** Returns the card, and a function that opens one of its incidents. */
function incidentsCard({ incidents, incidentCount, mostBlamed }, showOnTimeline) {
  const entries = new Map(
    incidents.map((one) => [one, incidentEntry(one, () => showOnTimeline(one))]),
  );
  const orders = { "Worst first": worstFirst(incidents), "By time": incidents };
  const [choice, list] = [element("div"), element("div")];
  let order = "Worst first";
  const arrange = (count) => {
    const choose = (name) => ((order = name), arrange(count));
    fill(choice, tabs(Object.keys(orders), order, choose));
    const all = button(`Show all ${incidents.length}`, () => arrange(Infinity));
    const shown = orders[order].slice(0, count).map((incident) => entries.get(incident));
    fill(list, shown, incidents.length > count && element("div.buttons", all));
  };
  arrange(FIRST_INCIDENTS);
  if (incidents.length) entries.get(orders[order][0]).open = true;
  const open = (incident) => {
    if (!entries.get(incident).isConnected) arrange(Infinity);
    entries.get(incident).open = true;
    entries.get(incident).scrollIntoView();
  };
  const partial =
    incidentCount > incidents.length &&
    `The ${incidents.length} worst are listed; --alerts FILE writes them all.`;
  const mixed = new Set(incidents.map(isRelation)).size > 1;
  return [
    card(
      counted(incidentCount, "alert"),
      mostBlamed,
      partial && note(partial),
      mixed && note("Anomalies rank before relation alerts, whose scores are on another scale."),
      incidents.length > 1 && choice,
      list,
    ),
    open,
  ];
}

function incidentAt(plot, event, incidents) {
  const [from, to] = [-4, 4].map((pixels) => plot.posToVal(event.offsetX + pixels, "x"));
  const near = incidents.filter(
    ({ started, ended }) => CLOCK.place(started) <= to && CLOCK.place(ended ?? Infinity) >= from,
  );
  return worstFirst(near)[0];
}

function blameExtent({ variables, off, of }) {
  if (!off) return "No variable ever scored above 1.";
  const worst = off > variables.length ? ` The ${variables.length} worst are shown.` : "";
  return `${off} of ${counted(of, "variable")} scored above 1 at some time.${worst}`;
}

function drawFindings(system, place) {
  const [scoreHolder, blameHolder, controls] = ["div.chart", "div.chart", "div"].map((tag) =>
    element(tag),
  );
  const anyOff = system.blame.off > 0;
  const timeline = card(
    "Score over time",
    "A score above 1 is anomalous. Drag across a chart to zoom; click an alert to open it.",
    controls,
    scoreHolder,
    key(
      ["seen", "score"],
      ["threshold", "threshold"],
      SHADES.anomaly,
      system.incidents.some(isRelation) && SHADES.relation,
    ),
    thinned(system.score.stride),
    element("h3", "Which variables were off"),
    note(blameExtent(system.blame)),
    anyOff && [
      blameHolder,
      key(
        ["calm", "as expected"],
        ["raised", "score 1"],
        ["high", "score 4"],
        ["extreme", `score ${DARKEST} or more`],
      ),
    ],
  );
  const [incidents, open] = incidentsCard(system, ({ started, ended }) => {
    const [from, to] = [started, ended ?? system.score.times.at(-1)].map(CLOCK.place);
    zoom.show(2 * from - to, 2 * to - from);
    timeline.scrollIntoView();
  });
  fill(place, timeline, system.incidentCount > 0 && incidents);
  const margin = blameMargin(system.blame.variables) || SCORE_MARGIN;
  const plots = [scoreChart(scoreHolder, CLOCK, system.score, system.incidents, margin)];
  if (anyOff) plots.push(blameChart(blameHolder, CLOCK, system.blame));
  const zoom = zoomTogether(plots);
  fill(controls, zoom.buttons);
  for (const plot of plots) {
    let pressedAt;
    plot.over.onmousedown = (event) => (pressedAt = event.clientX);
    plot.over.onclick = (event) => {
      const incident = incidentAt(plot, event, system.incidents);
      if (incident && event.clientX === pressedAt) open(incident);
    };
  }
}

function drawReport() {
  const system = DATA.systems.find(({ name }) => name === chosenSystem()) ?? DATA.systems[0];
  NAV.hidden = DATA.systems.length < 2;
  showSystems(DATA.systems.map(systemRow), system?.name);
  const reading = DATA.notes.length > 0 && card("How the data was read", null, bullets(DATA.notes));
  if (!system) return fill(MAIN, reading);
  const { tone, state } = systemRow(system);
  const [findings, laws] = [element("div"), element("div")];
  fill(
    MAIN,
    element("h2", `System "${system.name}"`, badge(tone, state)),
    element("p.lead", system.extent),
    element("p.lead", system.remarks.join(" ")),
    findings,
    laws,
    relationsCard(system.relations),
    reading,
  );
  if (system.scored) drawFindings(system, findings);
  drawLaws(laws, CLOCK, system.laws);
}

const moreLogs = DATA.logs.length > 1 ? ` and ${DATA.logs.length - 1} more` : "";
document.title = `Replay of ${DATA.logs[0]}${moreLogs}`;
const leftOut = DATA.systemsLeftOut ? ` The ${DATA.systems.length} worst systems are shown.` : "";
fill(
  HEADER,
  element("h1", document.title),
  element("p", DATA.conclusion + leftOut),
  DATA.stillOpen && element("p.banner", DATA.stillOpen),
);
addEventListener("hashchange", drawReport);
drawReport();

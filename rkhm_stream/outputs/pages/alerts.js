// The status page's alerts: those that are open, and a list of the recent ones.

const CLOCK = clockOf(Intl.DateTimeFormat().resolvedOptions().timeZone);
const ALERT_NAMES = { anomaly: "Anomaly", relation: "Broken relation", stale: "No readings" };
const FIRST_OPEN = 3;
const FIRST_ALERTS = 5;
const [ALL_SYSTEMS, THIS_SYSTEM] = ["All systems", "This system"];
const alertList = { scope: null, whole: false }; // outlasts a redrawing

function alertTone(kind) {
  return kind === "anomaly" ? "alert" : "warning";
}

function openAlert({ kind, started, summary }) {
  return element(
    `section.card.open.${alertTone(kind)}`,
    element("b", `${ALERT_NAMES[kind]} since ${CLOCK.spell(started)}`),
    element("p", kind === "anomaly" && "When it began: ", sentence(summary)),
  );
}

/** The worst few are in sight, so that many at once do not push the rest off the screen. */
function openAlerts(alerts) {
  const rest = alerts.slice(FIRST_OPEN);
  const title = `${rest.length} more ${rest.length === 1 ? "is" : "are"} open`;
  const more = rest.length > 0 && folded("details.card", title, "open", () => rest.map(openAlert));
  return [...alerts.slice(0, FIRST_OPEN).map(openAlert), more];
}

function recentAlert({ system, kind, started, lasted, summary }) {
  const when = CLOCK.spell(started);
  return element(
    "li",
    element("p", systemLink(system, system), ": ", sentence(summary)),
    lasted === null ? badge(alertTone(kind), "Open") : badge("quiet", "Resolved"),
    note(`${ALERT_NAMES[kind]} ${lasted === null ? `since ${when}` : `at ${when}, for ${lasted}`}`),
  );
}

/** Lists those of all systems, until one system is chosen. */
function recentAlertsCard(ofAll, ofSystem, several) {
  const holder = element("div");
  const draw = (changes) => {
    const { scope, whole } = Object.assign(alertList, changes);
    const shown = scope ?? (chosenSystem() === null ? ALL_SYSTEMS : THIS_SYSTEM);
    const alerts = shown === ALL_SYSTEMS ? ofAll : ofSystem;
    const toggle = button(whole ? "Show fewer" : `Show all ${alerts.length}`, () =>
      draw({ whole: !whole }),
    );
    return fill(
      holder,
      several && tabs([ALL_SYSTEMS, THIS_SYSTEM], shown, (name) => draw({ scope: name })),
      alerts.length
        ? element("ol.recent", alerts.slice(0, whole ? Infinity : FIRST_ALERTS).map(recentAlert))
        : note("None since this instance of the service began to watch."),
      alerts.length > FIRST_ALERTS && element("div.buttons", toggle),
    );
  };
  return card("Recent alerts", null, draw({}));
}

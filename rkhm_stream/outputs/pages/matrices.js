// Heat maps of m × m matrices: errors, and relations.

const NEUTRAL = [244, 246, 248];
const DIVERGING = [[178, 90, 10], [240, 178, 106], NEUTRAL, [126, 172, 220], [24, 80, 148]];
const LARGEST_CELL = 44;
const SMALLEST_CELL = 12; // pixels: the height of a name
const NUMBERS_FROM = 34;
const LONGEST_HEADING = 22; // letters: with a longer name, rows and columns are numbered
const FIRST_ERRORS = 10;
const CALM_ERROR = 9; // three deviations, squared: smaller errors stay pale even if none is larger

const chosen = { relations: "Strength", wholeErrors: false }; // outlasts a redrawing

/** `shade(value)` runs from -1 to 1, and `describe(row, column)` gives a cell's tooltip. */
function heatMap(variables, values, shade, describe) {
  const room = Math.min(MAIN.clientWidth - 60, 1100);
  const numbered = variables.some((name) => name.length > LONGEST_HEADING);
  const margin = Math.min(widthOf(variables) + (numbered ? 30 : 10), 0.55 * room);
  const fitting = Math.floor((room - margin) / variables.length);
  const side = Math.min(
    Math.max(fitting, SMALLEST_CELL),
    variables.length > 12 ? 20 : LARGEST_CELL,
  );
  const heading = (name, i) =>
    Object.assign(element("th", element("span", numbered ? `${i + 1}` : name)), { title: name });
  const rowHeading = (i) =>
    element("th", element("div", variableName(variables[i]), numbered && element("b", `${i + 1}`)));
  const cell = (value) => {
    const node = element("td", value !== null && side >= NUMBERS_FROM && cellText(value));
    if (value === null) return node;
    node.style.background = `rgb(${ramp(DIVERGING, (shade(value) + 1) / 2)})`;
    if (Math.abs(shade(value)) > 0.62) node.style.color = "white";
    return node;
  };
  const rows = values.map((row, i) => element("tr", rowHeading(i), row.map(cell)));
  const table = element(
    "table.matrix",
    element("thead", element("tr", element("th"), variables.map(heading))),
    element("tbody", rows),
  );
  table.style.setProperty("--side", `${side}px`);
  table.style.setProperty("--margin", `${margin}px`);
  explainOnHover(table, ({ target }) => {
    if (target.tagName !== "TD") return null;
    return describe(target.parentNode.sectionRowIndex, target.cellIndex - 1);
  });
  const overflows = margin + side * variables.length > MAIN.clientWidth - 26;
  return element(
    "div",
    overflows && note("Scroll sideways for the other columns."),
    element("div.scrolls", table),
  );
}

function cellText(value) {
  const size = Math.abs(value);
  if (size >= 1e4) return value.toExponential(0).replace("+", "");
  return value.toFixed(size < 1 ? 2 : size < 10 ? 1 : 0).replace(/^-(0\.00)$/, "$1");
}

function largest(values) {
  return values.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

function pairName(variables, i, j) {
  return i === j ? variables[i] : `${variables[i]} and ${variables[j]}`;
}

function onlySome({ variables, of }, which) {
  return (
    of > variables.length && note(`Showing the ${variables.length} ${which} of ${of} variables.`)
  );
}

/** The rows and columns of the `count` variables that were furthest off, in their order. */
function furthestOff({ variables, values }, count) {
  const kept = [...variables.keys()]
    .sort((i, j) => values[j][j] - values[i][i])
    .slice(0, count)
    .sort((i, j) => i - j);
  const pick = (list) => kept.map((i) => list[i]);
  return { variables: pick(variables), values: pick(values).map(pick) };
}

/** Starts with the variables that were furthest off: the rest of the matrix is mostly blank. */
function errorMap(errors) {
  const holder = element("div");
  const top = Math.max(largest(errors.values), CALM_ERROR);
  const shade = (value) => Math.sign(value) * Math.sqrt(Math.abs(value) / top);
  const draw = (wholeErrors) => {
    chosen.wholeErrors = wholeErrors;
    const { variables, values } = furthestOff(errors, wholeErrors ? Infinity : FIRST_ERRORS);
    const describe = (i, j) => [pairName(variables, i, j), `error ${amount(values[i][j])}`];
    const toggle = button(wholeErrors ? "Show fewer" : "Show more", () => draw(!wholeErrors));
    return fill(
      holder,
      note(
        "The diagonal is each variable's own error, in squared deviations: 100 is ten times its " +
          "usual miss. Other cells show pairs that were off at once.",
      ),
      heatMap(variables, values, shade, describe),
      key(["positive", "off in the same direction"], ["negative", "off in opposite directions"]),
      onlySome({ variables, of: errors.of }, "furthest off"),
      errors.variables.length > FIRST_ERRORS && element("div.buttons", toggle),
    );
  };
  return draw(chosen.wholeErrors);
}

// Heat maps of m × m matrices: errors, and relations.

const NEUTRAL = [244, 246, 248];
const DIVERGING = [[178, 90, 10], [240, 178, 106], NEUTRAL, [126, 172, 220], [24, 80, 148]];
const LARGEST_CELL = 44;
const SMALLEST_CELL = 13; // pixels: the height of a name
const NUMBERS_FROM = 34;
const LONGEST_NAME = 22;
const MOST_IN_MATRIX = 60;
const FIRST_ERRORS = 10;
const CALM_ERROR = 9; // three deviations, squared: smaller errors stay pale even if none is larger

const chosen = { relations: "strength", wholeErrors: false }; // outlasts a redrawing

/** `shade(value)` runs from -1 to 1, and `describe(row, column)` gives a cell's tooltip. */
function heatMap(variables, values, shade, describe) {
  const room = Math.min(MAIN.clientWidth - 40, 900);
  const longest = room < 500 ? 14 : LONGEST_NAME;
  const names = variables.map((name) => shortened(name, longest));
  const margin = widthOf(names);
  const fitting = Math.floor((room - margin) / variables.length);
  const side = Math.min(
    Math.max(fitting, SMALLEST_CELL),
    variables.length > 12 ? 20 : LARGEST_CELL,
  );
  const heading = (_, i) =>
    Object.assign(element("th", element("span", names[i])), { title: variables[i] });
  const cell = (value) => {
    const node = element("td", value !== null && side >= NUMBERS_FROM && cellText(value));
    if (value === null) return node;
    node.style.background = `rgb(${ramp(DIVERGING, (shade(value) + 1) / 2)})`;
    if (Math.abs(shade(value)) > 0.62) node.style.color = "white";
    return node;
  };
  const table = element(
    "table.matrix",
    element("thead", element("tr", element("th"), names.map(heading))),
    element(
      "tbody",
      values.map((row, i) => element("tr", heading(row, i), row.map(cell))),
    ),
  );
  table.style.setProperty("--side", `${side}px`);
  explainOnHover(table, ({ target }) => {
    if (target.tagName !== "TD") return null;
    return describe(target.parentNode.sectionRowIndex, target.cellIndex - 1);
  });
  const overflows = margin + side * variables.length > MAIN.clientWidth;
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

/** The matrices' rows and columns for the `count` variables of greatest `size`, in their order. */
function cut(variables, size, count, matrices) {
  const order = variables.map((_, i) => [size(i), i]).sort((a, b) => b[0] - a[0]);
  const kept = order
    .slice(0, count)
    .map(([, i]) => i)
    .sort((a, b) => a - b);
  const pick = (list) => kept.map((i) => list[i]);
  const parts = Object.entries(matrices).map(([name, matrix]) => [name, pick(matrix).map(pick)]);
  return { variables: pick(variables), of: variables.length, ...Object.fromEntries(parts) };
}

/** Starts with the variables that were furthest off: the rest of the matrix is mostly blank. */
function errorMap(errors) {
  const holder = element("div");
  const top = Math.max(largest(errors.values), CALM_ERROR);
  const shade = (value) => Math.sign(value) * Math.sqrt(Math.abs(value) / top);
  const draw = (wholeErrors) => {
    chosen.wholeErrors = wholeErrors;
    const count = wholeErrors ? MOST_IN_MATRIX : FIRST_ERRORS;
    const size = (i) => errors.values[i][i];
    const { variables, values } = cut(errors.variables, size, count, { values: errors.values });
    const describe = (i, j) => [pairName(variables, i, j), `error ${amount(values[i][j])}`];
    const toggle = button(wholeErrors ? "Show fewer" : "Show more", () => draw(!wholeErrors));
    return fill(
      holder,
      note(
        "The diagonal is each variable's own error. Other cells show pairs that were off at once.",
      ),
      heatMap(variables, values, shade, describe),
      key(["positive", "off in the same direction"], ["negative", "off in opposite directions"]),
      onlySome({ variables, of: errors.of }, "furthest off"),
      errors.variables.length > FIRST_ERRORS && element("div.buttons", toggle),
    );
  };
  return draw(chosen.wholeErrors);
}

/** The strongest relations in words, and all of them as a heat map. */
function relationsCard(sentences, relations) {
  if (!relations) return card("Relations that last", "None yet: they need more readings.");
  const { variables, strength, c_inv } = relations;
  const describe = (i, j) => [
    pairName(variables, i, j),
    `strength ${strength[i][j]?.toFixed(2) ?? "–"}`,
    `c_inv ${amount(c_inv[i][j])}`,
  ];
  const holder = element("div");
  const draw = (view) => {
    chosen.relations = view;
    const tab = (name, text) =>
      Object.assign(
        button(text, () => draw(name)),
        { ariaPressed: name === view },
      );
    const top = largest(c_inv) || 1;
    const map =
      view === "strength"
        ? [
            heatMap(variables, strength, (value) => value, describe),
            key(["positive", "move together"], ["negative", "move in opposite directions"]),
          ]
        : [
            heatMap(variables, c_inv, (value) => value / top, describe),
            note(
              "c_inv is how alike two variables stay in the long run. Strength is c_inv with chance taken out.",
            ),
          ];
    const tabs = element("div.buttons", tab("strength", "Strength"), tab("c_inv", "c_inv"));
    fill(holder, tabs, map, onlySome(relations, "most related"));
  };
  draw(chosen.relations);
  return card(
    "Relations that last",
    "What holds over the long run, with a strength from -1 to 1.",
    element(
      "div.beside",
      bullets(sentences) || element("p", "No pair is clearly related."),
      holder,
    ),
  );
}

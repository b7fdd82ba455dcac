// What holds over the long run: laws, groups of variables that move together, and their matrices.

const MOST_UNFOLDED = 12; // variables: a larger matrix waits for a click

/** Draws in `place`, which must be on the page, so that the plots can measure it. */
function drawLaws(place, clock, laws) {
  if (!laws.length) return;
  const holders = laws.map(() => element("div.chart"));
  const figures = laws.map((law, i) =>
    element("figure", element("figcaption", sentence(law.sentence)), holders[i]),
  );
  const hint = "Each plot shows the latest readings of a variable, and what its drivers imply.";
  const lines = key(["seen", "seen"], ["implied", "implied by its drivers"]);
  fill(place, card("Variables that follow others", hint, element("div.figures", figures), lines));
  laws.forEach(({ plot }, i) => plot && traceChart(holders[i], clock, plot.times, plot, []));
}

/** A group that is too large for its sentence opens to a list of its members. */
function groupEntry({ sentence: text, size, together, opposite }) {
  const claim = sentence(text);
  const rest = size - together.length - opposite.length;
  const allNamed = !rest && [...together, ...opposite].every((name) => text.includes(name));
  if (allNamed) return element("li", claim);
  const members = () => [
    bullets([
      ...together.map((name) => variableName(name)),
      ...opposite.map((name) => [variableName(name), ", the opposite way"]),
    ]),
    rest > 0 && note(`and ${rest} more`),
  ];
  return element("li.folds", folded("details", claim, `group of ${together[0]}`, members));
}

function relationsMap(relations) {
  const { variables, strength, c_inv } = relations;
  const describe = (i, j) => [
    pairName(variables, i, j),
    `strength ${strength[i][j]?.toFixed(2) ?? "–"}`,
    `c_inv ${amount(c_inv[i][j])}`,
  ];
  const top = largest(c_inv) || 1;
  const views = {
    Strength: () => [
      heatMap(variables, strength, (value) => value, describe),
      key(["positive", "move together"], ["negative", "move in opposite directions"]),
    ],
    c_inv: () => [
      heatMap(variables, c_inv, (value) => value / top, describe),
      note(
        "c_inv is how alike two variables stay in the long run. Strength is c_inv with chance taken out.",
      ),
    ],
  };
  const holder = element("div");
  const draw = (view) => {
    chosen.relations = view;
    const choice = tabs(Object.keys(views), view, draw);
    return fill(holder, choice, views[view](), onlySome(relations, "most related"));
  };
  return draw(chosen.relations);
}

function relationsCard(relations) {
  const title = "Variables that move together";
  if (!relations) return card(title, "None yet: that takes more readings.");
  const { groups, variables } = relations;
  const list = groups.length
    ? element("ul.groups", groups.map(groupEntry))
    : element("p", "No variables are clearly related.");
  const map = () => relationsMap(relations);
  return card(
    title,
    "What holds over the long run, with a strength from -1 to 1.",
    variables.length <= MOST_UNFOLDED
      ? element("div.beside", list, map())
      : [list, folded("details", "The pairs, as a matrix", "pairs", map)],
  );
}

// The heat map of each variable's score over time, and zooming it along with the score.

const NO_SCORE = 255;
const CALM = [
  [246, 248, 250],
  [243, 244, 244],
  [250, 232, 190],
]; // scores from 0 to 1
const ANOMALOUS = [
  [246, 178, 94],
  [214, 69, 55],
  [110, 16, 28],
]; // from 1 to DARKEST
const DARKEST = 15;
const COLUMN_PIXELS = 2; // so that a single reading can be seen
const WIDEST_NAMES = 0.36; // of the page
const NAME_PIXELS = 16; // the height of a name above its row

function blameColour(score) {
  return score <= 1 ? ramp(CALM, score) : ramp(ANOMALOUS, Math.log(score) / Math.log(DARKEST));
}

/** The width of the names beside their rows, or 0 if they are so long that they go above them. */
function blameMargin(variables) {
  const width = 18 + widthOf(["1000", ...variables]);
  return width <= WIDEST_NAMES * MAIN.clientWidth ? width : 0;
}

function blameChart(holder, clock, { variables, times, levels, cells }) {
  const places = times.map(clock.place);
  const labels = variables.map((name) => name.replaceAll("\n", " "));
  const margin = blameMargin(labels);
  const bytes = Uint8Array.from(atob(cells), (letter) => letter.charCodeAt(0));
  const scoreOf = (level) => 2 ** (level / levels) - 1;
  const palette = Array.from({ length: NO_SCORE }, (_, level) => [
    ...blameColour(scoreOf(level)),
    255,
  ]);
  const levelAt = (row, i) => {
    const level = bytes[row * times.length + i];
    return level === NO_SCORE ? -1 : level;
  };
  // A cell reaches halfway to its neighbours, but not across a gap in the log.
  const steps = places
    .slice(1)
    .map((x, i) => x - places[i])
    .sort((a, b) => a - b);
  const reach = 2 * (steps[steps.length >> 1] ?? 1);
  const edge = (i, side) =>
    places[i] + side * Math.min(Math.abs((places[i + side] ?? places[i]) - places[i]) / 2, reach);

  const paint = ({ ctx, bbox, scales: { x } }) => {
    const width = Math.max(1, Math.round(bbox.width / uPlot.pxRatio / COLUMN_PIXELS));
    const column = (place) => Math.floor(((place - x.min) / (x.max - x.min)) * (width - 0.5));
    const highest = new Int16Array(width * variables.length).fill(-1);
    places.forEach((_, i) => {
      const last = Math.min(column(edge(i, 1)), width - 1);
      for (let at = Math.max(column(edge(i, -1)), 0); at <= last; at++) {
        variables.forEach((_, row) => {
          highest[row * width + at] = Math.max(highest[row * width + at], levelAt(row, i));
        });
      }
    });
    const image = new ImageData(width, variables.length);
    highest.forEach((level, pixel) => level >= 0 && image.data.set(palette[level], 4 * pixel));
    const canvas = Object.assign(element("canvas"), { width, height: variables.length });
    canvas.getContext("2d").putImageData(image, 0, 0);
    ctx.save();
    ctx.imageSmoothingEnabled = false;
    ctx.drawImage(canvas, bbox.left, bbox.top, bbox.width, bbox.height);
    Object.assign(ctx, { textAlign: "left", textBaseline: "bottom" });
    const gap = margin ? 1 : NAME_PIXELS * uPlot.pxRatio;
    labels.forEach((label, row) => {
      const top = Math.round(bbox.top + (bbox.height * row) / labels.length);
      ctx.fillStyle = "white";
      ctx.fillRect(bbox.left, top, bbox.width, gap);
      ctx.fillStyle = COLOURS.label;
      if (!margin) ctx.fillText(label, 0, top + gap - 1, ctx.canvas.width);
    });
    ctx.restore();
  };

  const rowPixels = margin ? (variables.length > 16 ? 14 : 22) : NAME_PIXELS + 12;
  const options = {
    height: 50 + variables.length * rowPixels,
    range: [0, variables.length],
    yAxis: {
      size: margin || SCORE_MARGIN,
      grid: { show: false },
      splits: () => variables.map((_, row) => variables.length - row - 0.5),
      values: () => (margin ? labels : []),
    },
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [paint] },
  };
  const plot = timeChart(holder, clock, options, [places, places.map(() => 0)]);
  explainOnHover(plot.over, (event) => {
    const row = Math.floor(variables.length - plot.posToVal(event.offsetY, "y"));
    if (!(row in variables)) return null;
    const i = pointNear(plot, event, (index) => levelAt(row, index));
    const level = levelAt(row, i);
    const size = `${level === NO_SCORE - 1 ? "over" : "about"} ${scoreOf(level).toFixed(1)}`;
    return [variables[row], clock.spell(places[i]), level < 0 ? "not scored" : `score ${size}`];
  });
  return plot;
}

/** Keeps the plots on one span of time. Returns the buttons, and a function that sets the span. */
function zoomTogether(plots) {
  const [places] = plots[0].data;
  const [first, last] = [places[0], places.at(-1)];
  const narrowest = (4 * (last - first)) / places.length;
  let [from, to] = [first, last];
  const show = (start, end) => {
    const span = Math.min(Math.max(end - start, narrowest), last - first);
    from = Math.min(Math.max((start + end - span) / 2, first), last - span);
    to = from + span;
    if (span > 0) for (const plot of plots) plot.setScale("x", { min: from, max: to });
  };
  for (const plot of plots) {
    plot.cursor.drag.setScale = false;
    plot.over.ondblclick = () => show(first, last);
    plot.hooks.setSelect = [
      ({ select: { left, width } }) => {
        if (width > 3) show(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
        plot.setSelect({ width: 0, height: 0 }, false);
      },
    ];
  }
  const move = (start, end) => () => show(from + start * (to - from), to + end * (to - from));
  show(first, last);
  const buttons = element(
    "div.buttons",
    button("Zoom in", move(0.25, -0.25)),
    button("Zoom out", move(-0.5, 0.5)),
    button("Earlier", move(-0.5, -0.5)),
    button("Later", move(0.5, 0.5)),
    button("Whole range", () => show(first, last)),
  );
  return { buttons, show };
}

// Charts over time, drawn by uPlot.

const COLOURS = {
  line: "#1f5fa8",
  expected: "#6b7684",
  implied: "#f3c98b",
  band: "rgba(107, 118, 132, 0.18)",
  alert: "#c2372b",
  incident: "rgba(214, 69, 55, 0.16)",
  relation: "rgb(224, 160, 30)",
  grid: "#eceff3",
  label: "#566170",
};
const AXIS = {
  stroke: COLOURS.label,
  font: "12px system-ui, sans-serif",
  grid: { stroke: COLOURS.grid, width: 1 },
  ticks: { show: false },
};
const HIGHEST_DRAWN = 1000; // beyond it, one absurd reading would flatten every other
const SCORE_MARGIN = 50; // pixels
const STRIP_PIXELS = 6;
const DAY = 86_400_000;

function widthOf(labels) {
  const ruler = Object.assign(element("canvas").getContext("2d"), { font: AXIS.font });
  return Math.ceil(Math.max(...labels.map((label) => ruler.measureText(label).width)));
}

/** A linear ramp through [r, g, b] stops, for `share` from 0 to 1. */
function ramp(stops, share) {
  const at = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const index = Math.min(Math.floor(at), stops.length - 2);
  return stops[index].map((low, i) => Math.round(low + (stops[index + 1][i] - low) * (at - index)));
}

function timeAxis(clock) {
  if (clock.zone === null) return { ...AXIS, size: 30, space: 80 };
  const values = (_plot, splits, _axis, _space, step) =>
    splits.map((x, i) => {
      const [day, time] = clock.spell(x).split(" ");
      if (step >= DAY) return day;
      const fraction = step < 1000 ? `.${String(Math.round(x) % 1000).padStart(3, "0")}` : "";
      const text = step >= 60_000 ? time.slice(0, 5) : time + fraction;
      return i && clock.spell(splits[i - 1]).startsWith(day) ? text : `${text}\n${day}`;
    });
  return { ...AXIS, size: 42, space: 72, values };
}

/** Draws in `holder`, follows its width, and lets go once it has left the page. */
function timeChart(holder, clock, { height, range, yAxis, ...options }, data) {
  const plot = new uPlot(
    {
      width: holder.clientWidth,
      height,
      ms: 1,
      padding: [10, 28, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false } },
      ...(clock.zone && { tzDate: (time) => uPlot.tzDate(new Date(time), clock.zone) }),
      scales: { x: { time: clock.zone !== null }, y: { range } },
      axes: [timeAxis(clock), { ...AXIS, ...yAxis }],
      ...options,
    },
    data,
    holder,
  );
  const observer = new ResizeObserver(() => {
    if (!holder.isConnected) {
      observer.disconnect();
      plot.destroy();
    } else if (holder.clientWidth && holder.clientWidth !== plot.width) {
      plot.setSize({ width: holder.clientWidth, height });
    }
  });
  observer.observe(holder);
  return plot;
}

/** The highest point within a few pixels of the pointer, so that a thin spike can be read. */
function pointNear(plot, event, heightOf) {
  const [first, last] = [-3, 3].map((pixels) => plot.posToIdx(event.offsetX + pixels));
  let best = first;
  for (let i = first; i <= last; i++) if (heightOf(i) > heightOf(best)) best = i;
  return best;
}

/**
 * Shades spans of {kind, started, ended}, each wide enough to be seen. A broken relation may last
 * for weeks, so it gets a strip along the top, which leaves the anomalies below it in sight.
 */
function shadeIncidents(plot, clock, incidents) {
  const { left, top, width, height } = plot.bbox;
  const position = (time) => plot.valToPos(clock.place(time), "x", true);
  const strip = STRIP_PIXELS * uPlot.pxRatio;
  plot.ctx.save();
  for (const { kind, started, ended } of incidents) {
    const isStrip = kind === "relation";
    plot.ctx.fillStyle = isStrip ? COLOURS.relation : COLOURS.incident;
    const from = Math.max(position(started) - uPlot.pxRatio, left);
    const end = ended === null ? Infinity : position(ended) + 2 * uPlot.pxRatio;
    const to = Math.min(end, left + width);
    if (to > from) plot.ctx.fillRect(from, top, to - from, isStrip ? strip : height);
  }
  plot.ctx.restore();
}

function line(stroke, options) {
  return { stroke, width: 1.25, points: { size: 4, fill: stroke }, ...options };
}

/** The score on a compressed scale, where 1 and 100 can both be read. */
function scoreChart(holder, clock, { times, scores }, incidents, margin = SCORE_MARGIN) {
  const compress = (score) => (score === null ? null : Math.log1p(Math.min(score, HIGHEST_DRAWN)));
  const marks = (top) =>
    top < compress(12) ? [0, 0.5, 1, 2, 5, 10] : [0, 1, 3, 10, 30, 100, 300, HIGHEST_DRAWN];
  const label = (y) =>
    y === compress(HIGHEST_DRAWN) ? `${HIGHEST_DRAWN}+` : amount(Math.expm1(y));
  const drawThreshold = ({ ctx, bbox, valToPos }) => {
    ctx.save();
    ctx.fillStyle = COLOURS.alert;
    const y = Math.round(valToPos(compress(1), "y", true));
    for (let x = 0; x < bbox.width - 5; x += 10) ctx.fillRect(bbox.left + x, y, 5, uPlot.pxRatio);
    ctx.restore();
  };
  const places = times.map(clock.place);
  const firstScored = places[scores.findIndex((score) => score !== null)];
  const nameWarmUp = ({ ctx, bbox, valToPos }) => {
    const room = Math.min(valToPos(firstScored, "x", true) - bbox.left, bbox.width);
    ctx.save();
    Object.assign(ctx, { fillStyle: COLOURS.label, textAlign: "center", textBaseline: "bottom" });
    const fits = room > ctx.measureText(" warming up ").width;
    if (fits) ctx.fillText("warming up", bbox.left + room / 2, bbox.top + bbox.height - 4);
    ctx.restore();
  };
  const options = {
    height: 200,
    range: (_plot, _low, high) => [0, Math.max(compress(1.5), (high ?? 0) * 1.05)],
    yAxis: {
      size: margin,
      splits: (_plot, _axis, _low, top) => marks(top).map(compress).filter((y) => y <= top),
      values: (_plot, splits) => splits.map(label),
    },
    series: [{}, line(COLOURS.line)],
    hooks: {
      drawClear: [(plot) => shadeIncidents(plot, clock, incidents)],
      draw: [drawThreshold, nameWarmUp],
    },
  };
  const plot = timeChart(holder, clock, options, [places, scores.map(compress)]);
  explainOnHover(plot.over, (event) => {
    const i = pointNear(plot, event, (index) => scores[index]);
    return [
      clock.spell(places[i]),
      scores[i] === null ? "not scored" : `score ${scoreText(scores[i])}`,
    ];
  });
  return plot;
}

/** One variable against what was expected of it, and the expected range if it has one. */
function traceChart(holder, clock, times, trace, incidents) {
  const none = times.map(() => null);
  const { value, expected, low = none, high = none, unit } = trace;
  const outside = (i) =>
    value[i] === null || low[i] === null ? 0 : Math.max(low[i] - value[i], value[i] - high[i]);
  const labels = (splits) =>
    splits.map((y) => (y ? amount(y, splits[1] - splits[0]) + unit : "0"));
  const edge = { stroke: "transparent", points: { show: false } };
  const options = {
    height: 180,
    range: (_plot, min, max) => (min === null ? [0, 1] : uPlot.rangeNum(min, max, 0.1, false)),
    yAxis: {
      space: 28,
      values: (_plot, splits) => labels(splits),
      size: (_plot, texts) => 12 + widthOf(["0000", ...(texts ?? [])]),
    },
    series: [
      {},
      edge,
      edge,
      trace.low
        ? line(COLOURS.expected, { dash: [4, 3], points: { show: false } })
        : line(COLOURS.implied, { width: 5, points: { show: false } }), // or a good fit hides it
      line(COLOURS.line, { width: 1.6, spanGaps: true }),
    ],
    bands: [{ series: [1, 2], fill: COLOURS.band }],
    hooks: { drawClear: [(plot) => shadeIncidents(plot, clock, incidents)] },
  };
  const places = times.map(clock.place);
  const plot = timeChart(holder, clock, options, [places, high, low, expected, value]);
  explainOnHover(plot.over, (event) => {
    const i = pointNear(plot, event, outside);
    const banded = low[i] !== null && high[i] !== null;
    const width = banded ? high[i] - low[i] : (plot.scales.y.max - plot.scales.y.min) / 10;
    const range = banded ? rangeText(low[i], high[i]) : amount(expected[i], width);
    return [
      clock.spell(places[i]),
      value[i] === null ? "no value" : `seen ${amount(value[i], width)}${unit}`,
      expected[i] !== null && `expected ${range}${unit}`,
    ];
  });
}

/** A chart's key, from pairs of a sample's class and its meaning. */
function key(...entries) {
  return element(
    "p.key",
    entries.filter(Boolean).map(([kind, text]) => element("span", element(`i.${kind}`), text)),
  );
}

// One tag's trend under some controllers, drawn by uPlot, and the strip that shows who was in charge.

const AXIS_WIDTH = 58;
const RIGHT_MARGIN = 18;
const CHART_HEIGHT = 150;
const TICK_ROOM = 95;
const FONT = "12px system-ui, sans-serif";
const { colours: COLOURS } = RUN;

function axisStyle() {
  return { font: FONT, stroke: COLOURS.faint, grid: { stroke: COLOURS.grid, width: 0.5 }, ticks: { show: false } };
}

function timeAxis() {
  const ticksOf = (plot) => {
    const room = plot.width - AXIS_WIDTH - RIGHT_MARGIN;
    return timeTicks(plot.scales.x.min, plot.scales.x.max, Math.max(room / TICK_ROOM, 2));
  };
  return {
    ...axisStyle(),
    size: 24,
    splits: (plot) => ticksOf(plot).map((tick) => tick.time),
    values: (plot) => ticksOf(plot).map((tick) => tick.label),
  };
}

function valueAxis() {
  const label = (value, step) =>
    Math.abs(value) >= 1e7
      ? new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format(value)
      : reading(value, Math.min(Math.max(Math.ceil(-Math.log10(step)) + (/2\.?5/.test(step) ? 1 : 0), 0), 20));
  return {
    ...axisStyle(),
    size: AXIS_WIDTH,
    space: 26,
    values: (plot, ticks, axis, space, step) => ticks.map((tick) => label(tick, step)),
  };
}

// Draws on a plot's canvas, in the units of its scales.
class Pen {
  constructor(plot) {
    this.plot = plot;
    this.context = plot.ctx;
    this.box = plot.bbox;
    this.pixel = uPlot.pxRatio;
  }

  x(time) {
    return this.plot.valToPos(time, "x", true);
  }

  y(value) {
    const { min, max } = this.plot.scales.y;
    return this.plot.valToPos(Math.min(Math.max(value, min), max), "y", true);
  }

  // It also restores the styles, which uPlot assumes to be as it left them.
  clipped(draw) {
    const { context, box } = this;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    draw();
    context.restore();
  }

  line(points, colour, dash = [], width = 1) {
    const { context } = this;
    context.beginPath();
    for (const [time, value] of points) context.lineTo(this.x(time), this.plot.valToPos(value, "y", true));
    context.strokeStyle = colour;
    context.lineWidth = width * this.pixel;
    context.setLineDash(dash.map((length) => length * this.pixel));
    context.stroke();
  }

  text(text, x, y, colour, align, baseline, size = 11) {
    const { context } = this;
    Object.assign(context, { textAlign: align, textBaseline: baseline, fillStyle: colour, lineJoin: "round" });
    Object.assign(context, { strokeStyle: COLOURS.band, lineWidth: 3 * this.pixel });
    context.font = `${size * this.pixel}px system-ui, sans-serif`;
    context.setLineDash([]);
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}

function drawGround(plot, tag) {
  const pen = new Pen(plot);
  const { context, box } = pen;
  const [low, high] = tag.band ?? [null, null];
  const top = pen.y(high ?? Infinity);
  pen.clipped(() => {
    context.fillStyle = COLOURS.ground;
    context.fillRect(box.left, box.top, box.width, box.height);
    context.fillStyle = COLOURS.band;
    context.fillRect(box.left, top, box.width, pen.y(low ?? -Infinity) - top);
  });
}

// A limit is grey until a trace in view passes it. The nearest one beyond each edge is named at that edge.
function drawLimits(pen, tag, controllers) {
  const { x, y } = pen.plot.scales;
  const right = pen.box.left + pen.box.width - 4 * pen.pixel;
  const extents = controllers.map((each) => extentOf(tag, each, x.min, x.max)).filter(Boolean);
  const ordered = tag.limits.toSorted((one, other) => one.value - other.value);
  const above = ordered.find((limit) => limit.value > y.max);
  const below = ordered.findLast((limit) => limit.value < y.min);
  for (const limit of ordered) {
    const colour = extents.some((each) => isPast(limit, each.low, each.high)) ? COLOURS[limit.kind] : COLOURS.faint;
    const label = `${limit.kind} ${reading(limit.value, tag.decimals).replace(/\.0+$/, "")}`;
    const level = pen.y(limit.value);
    if (limit === above) pen.text(`▲ ${label}`, right, level + 2 * pen.pixel, colour, "right", "top");
    if (limit === below) pen.text(`▼ ${label}`, right, level - pen.pixel, colour, "right", "bottom");
    if (y.min <= limit.value && limit.value <= y.max) {
      pen.line([[x.min, limit.value], [x.max, limit.value]], colour, limit.kind === "alarm" ? [6, 3] : [], 1.2);
      const baseline = level - pen.box.top < 14 * pen.pixel ? "top" : "bottom";
      pen.text(label, right - (limit.kind === "trip" ? 0 : 90 * pen.pixel), level, colour, "right", baseline);
    }
  }
}

// Where a trace first leaves the scale, and where its run ends.
function drawMarks(pen, tag, controller) {
  const { x, y } = pen.plot.scales;
  const times = timesOf(controller);
  const values = valuesOf(tag, controller);
  const isOutside = (value, point) => value !== null && times[point] >= x.min && (value > y.max || value < y.min);
  const leaves = values.findIndex(isOutside);
  if (leaves >= 0 && times[leaves] <= x.max) {
    const isAbove = values[leaves] > y.max;
    const [symbol, baseline] = isAbove ? ["▲", "top"] : ["▼", "bottom"];
    pen.text(symbol, pen.x(times[leaves]), pen.y(values[leaves]), controller.colour, "center", baseline);
  }
  const { ending } = controller;
  if (!ending || !values.length) return;
  const last = ending.tag === tag.tag ? ending.value : values.at(-1);
  pen.line([[times[values.length - 1], values.at(-1)], [ending.time, last]], controller.colour, controller.dash, 1.4);
  pen.text("✖", pen.x(ending.time), pen.y(last), COLOURS.trip, "center", "middle", 14);
}

function drawOverTraces(plot, tag, controllers) {
  const pen = new Pen(plot);
  const { min, max } = plot.scales.y;
  pen.clipped(() => {
    for (const time of RUN.changes) pen.line([[time, min], [time, max]], COLOURS.ink, [1, 3]);
    for (const line of tag.setpoints) pen.line(line, COLOURS.ink, [8, 3, 1, 3]);
    drawLimits(pen, tag, controllers);
    for (const controller of controllers) drawMarks(pen, tag, controller);
  });
}

// `view` has the `start` and `stop` to show, and `scaleOf` gives the vertical scale for a tag.
function trendChart(tag, controllers, view, scaleOf) {
  const series = controllers.map((controller) => ({
    stroke: controller.colour,
    width: controller.width,
    dash: controller.dash.map((length) => length * uPlot.pxRatio),
    points: { show: false },
    paths: tag.isHeld ? uPlot.paths.stepped({ align: 1 }) : undefined,
  }));
  const tables = controllers.map((controller) => {
    const values = valuesOf(tag, controller);
    return [timesOf(controller).slice(0, values.length), values];
  });
  const options = {
    width: 300,
    height: CHART_HEIGHT,
    padding: [6, RIGHT_MARGIN, 0, 0],
    cursor: { show: false },
    legend: { show: false },
    scales: {
      x: { time: false, range: () => [view.start, view.stop] },
      y: { range: () => scaleOf(tag) },
    },
    axes: [timeAxis(), valueAxis()],
    series: [{}, ...series],
    hooks: {
      drawClear: [(plot) => drawGround(plot, tag)],
      draw: [(plot) => drawOverTraces(plot, tag, controllers)],
    },
  };
  // The ends of the whole run, so that there is an axis even where no controller has a point.
  return new uPlot(options, uPlot.join([[[RUN.start, RUN.stop]], ...tables]), element("div"));
}

// Bars as high as the fallback's share of the samples that each point stands for.
function chargeChart(controller, view) {
  const shares = Array.from(fallbackOf(controller), (share) => (share ? Math.max(share, 0.25) : 0));
  const options = {
    width: 300,
    height: 14,
    padding: [0, RIGHT_MARGIN, 0, AXIS_WIDTH],
    cursor: { show: false },
    legend: { show: false },
    scales: { x: { time: false, range: () => [view.start, view.stop] }, y: { range: () => [0, 1] } },
    axes: [{ show: false }, { show: false }],
    series: [{}, { fill: COLOURS.fallback, width: 0, points: { show: false }, paths: uPlot.paths.stepped({ align: 1 }) }],
    hooks: { drawClear: [(plot) => drawGround(plot, {})] },
  };
  return new uPlot(options, [timesOf(controller).slice(0, shares.length), shares], element("div"));
}

// The run's numbers. data.py describes how they are packed and thinned.

const TAGS = new Map(RUN.tags.map((tag) => [tag.tag, tag]));

function unpacked(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Type(bytes.buffer);
}

const ROWS = unpacked(RUN.rows, Uint32Array);
const BUCKET_SIZES = unpacked(RUN.bucketSizes, Uint32Array);
const decoded = new Map();

function timesOf(controller) {
  return remembered(`times ${controller.index}`, () => Array.from(ROWS, (row) => row * controller.period));
}

function remembered(key, make) {
  if (!decoded.has(key)) decoded.set(key, make());
  return decoded.get(key);
}

// In engineering units. It is shorter than `ROWS` for a run that ended early.
function valuesOf(tag, controller) {
  return remembered(`${controller.index} ${tag.tag}`, () => {
    const deviations = unpacked(RUN.blocks[tag.blocks[controller.index]], Float32Array);
    return Array.from(deviations, (value) => (Number.isFinite(value) ? value + tag.rest : null));
  });
}

function fallbackOf(controller) {
  return remembered(`fallback ${controller.index}`, () => unpacked(RUN.blocks[controller.fallback], Float32Array));
}

// The index of the last point at or before `time`.
function pointAt(controller, time) {
  const times = timesOf(controller);
  let low = 0;
  let high = times.length - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (times[middle] <= time + controller.period / 1e6) low = middle;
    else high = middle - 1;
  }
  return low;
}

function hasEnded(controller, time) {
  return controller.ending !== null && time >= controller.ending.time - controller.period / 1e6;
}

// The lowest and highest value at `time`, which differ only where the run is thinned. Null if there is none.
function rangeAt(tag, controller, time) {
  const { ending } = controller;
  const values = valuesOf(tag, controller);
  if (hasEnded(controller, time)) {
    if (time > ending.time + controller.period / 2 || !values.length) return null;
    const last = ending.tag === tag.tag ? ending.value : values.at(-1);
    return [last, last];
  }
  const point = pointAt(controller, time);
  if (values[point] == null) return null;
  // The second point of a pair has a bucket size of 0.
  const other = values[BUCKET_SIZES[point] > 1 ? point + 1 : BUCKET_SIZES[point] === 0 ? point - 1 : point];
  return [Math.min(values[point], other), Math.max(values[point], other)];
}

function isPast(limit, low, high) {
  return limit.side === "high" ? high > limit.value : low < limit.value;
}

// What an instrument shows at `time`, and the `level` of the worst limit that it is past.
function readout(tag, controller, time) {
  const range = rangeAt(tag, controller, time);
  if (!range) return { text: hasEnded(controller, time) ? controller.ending.status : "–", level: "", warning: "" };
  const [low, high] = range.map((value) => reading(value, tag.decimals));
  const worst = tag.limits.findLast((limit) => isPast(limit, ...range));
  return {
    text: low === high ? low : `${low} to ${high}`,
    isNumber: low === high && Math.abs(range[0]) < IN_WORDS_FROM,
    level: worst?.kind ?? "",
    warning: worst ? `${worst.side} ${worst.kind}` : "",
  };
}

// The most samples that one pair of points stands for, between two times.
function coarsest(controller, start, stop) {
  const first = Math.max(pointAt(controller, start) - 1, 0);
  return BUCKET_SIZES.subarray(first, pointAt(controller, stop) + 1).reduce((most, size) => Math.max(most, size), 1);
}

// What a trace covers between two times, with the value at its trip. Null if it has no point there.
function extentOf(tag, controller, start, stop) {
  const { ending } = controller;
  const shown = valuesOf(tag, controller).slice(pointAt(controller, start), pointAt(controller, stop) + 2);
  if (ending?.tag === tag.tag && start <= ending.time && ending.time <= stop) shown.push(ending.value);
  const known = shown.filter((value) => value !== null);
  if (!known.length) return null;
  const low = Math.min(...known);
  const high = Math.max(...known);
  return { low, high, size: Math.max(high - tag.rest, tag.rest - low), runsAway: controller.runsAway };
}

// The scale that fits the traces, by the rules of scales.py.
function fittedScale(tag, controllers, start, stop) {
  const extents = controllers.map((each) => extentOf(tag, each, start, stop)).filter(Boolean);
  extents.sort((one, other) => one.runsAway - other.runsAway || one.size - other.size);
  const toLimits = Math.max(0, ...tag.limits.map((limit) => Math.abs(limit.value - tag.rest)));
  const held = [];
  let widest = 0;
  for (const each of extents) {
    const allowed = each.runsAway ? RUN.scaling.runaway * widest : RUN.scaling.dwarfs * Math.max(widest, toLimits);
    if (widest && each.size > allowed) continue;
    held.push(each.low, each.high);
    widest = Math.max(widest, each.size);
  }
  if (!held.length) held.push(tag.rest);
  const near = RUN.scaling.near * (Math.max(...held) - Math.min(...held));
  const [lowest, highest] = [Math.min(...held) - near, Math.max(...held) + near];
  for (const limit of tag.limits) {
    const isCrossed = extents.some((each) => each.low <= limit.value && limit.value <= each.high);
    if (isCrossed || (lowest <= limit.value && limit.value <= highest)) held.push(limit.value);
  }
  const [low, high] = [Math.min(...held), Math.max(...held)];
  const margin = Math.max(RUN.scaling.margin * (high - low), 10 ** -tag.decimals);
  return [low - margin, high + margin];
}

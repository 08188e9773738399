// Numbers and times as the rest of the page writes them: see core/phrases.py and core/times.py.

const MINUTE = 60;
const HOUR = 3600;
const DAY = 86400;
const ROUND_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
const ROUND_HOURS = [1, 2, 3, 6, 12, 24];
const IN_WORDS_FROM = 1e7;

function reading(value, decimals) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e12) return value < 0 ? "below −1 trillion" : "over 1 trillion";
  if (size >= IN_WORDS_FROM) return new Intl.NumberFormat("en", { notation: "compact", compactDisplay: "long" }).format(value);
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

function spelled(seconds) {
  if (seconds === 0) return "0";
  if (seconds < 1) return `${Number((seconds * 1000).toPrecision(6))} ms`;
  let rest = Number(seconds.toFixed(6));
  const parts = [];
  const units = RUN.unit === "d" ? [[DAY, "d"], [HOUR, "h"], [MINUTE, "min"]] : [[HOUR, "h"], [MINUTE, "min"]];
  for (const [size, name] of units) {
    const count = Math.floor(rest / size);
    rest = Number((rest - count * size).toFixed(6));
    if (count) parts.push(`${count} ${name}`);
  }
  if (rest) parts.push(`${rest} s`);
  return parts.join(" ");
}

// Seconds into 1970 by the log's own clock, which jumps at each gap.
function clockAt(time) {
  const stretch = RUN.calendar.findLast(([start]) => start <= time + RUN.period / 1e6) ?? RUN.calendar[0];
  return stretch[1] + (time - stretch[0]) * RUN.secondsPerUnit;
}

function moment(time) {
  const seconds = time * RUN.secondsPerUnit;
  const rounded = RUN.resolution ? Math.round(seconds / RUN.resolution) * RUN.resolution : seconds;
  if (!RUN.calendar) return spelled(rounded || seconds);
  const text = new Date(Math.round(clockAt(time) * 1000)).toISOString().replace("T", " ");
  return text.slice(0, Math.round(RUN.period * RUN.secondsPerUnit * 1000) % 60000 === 0 ? 16 : 19);
}

function roundAbove(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

// At most `count` round times from `start` to `stop`, each with its label.
function timeTicks(start, stop, count) {
  const needed = ((stop - start) * RUN.secondsPerUnit) / count;
  const long = RUN.calendar || RUN.unit === "d";
  let spacing = needed < 1 ? roundAbove(needed) : ROUND_SECONDS.find((each) => each >= needed);
  if (long) spacing ??= HOUR * ROUND_HOURS.find((each) => each * HOUR >= needed) || DAY * roundAbove(needed / DAY);
  spacing ??= HOUR * roundAbove(needed / HOUR);
  const origin = RUN.calendar ? clockAt(start) : start * RUN.secondsPerUnit;
  const first = start + (Math.ceil(origin / spacing - 1e-9) * spacing - origin) / RUN.secondsPerUnit;
  const times = [];
  for (let tick = 0; tick <= count; tick++) times.push(first + (tick * spacing) / RUN.secondsPerUnit);
  const [from, to] = spacing >= DAY ? [5, 10] : spacing >= HOUR ? [5, 16] : [11, 19];
  const label = (time) => (RUN.calendar ? moment(time).slice(from, to) : spelled(time * RUN.secondsPerUnit));
  return times.filter((time) => time <= stop).map((time) => ({ time, label: label(time) }));
}

// An element whose children are elements or plain text, never markup.
function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

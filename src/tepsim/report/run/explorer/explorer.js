// The trends, with one window of time and one cursor for all of them.

const LEAST_SAMPLES = 4;
const CURSOR_STEPS = 100;
const LEAST_COLUMN = 230;

class Explorer {
  constructor(region) {
    this.region = region;
    this.view = { start: RUN.start, stop: RUN.stop };
    this.cursor = RUN.cursor;
    this.tags = RUN.shown.map((tag) => TAGS.get(tag));
    this.hidden = new Set(RUN.controllers.filter((controller) => controller.startsHidden));
    this.sideBySide = false;
    this.plots = [];
    this.readouts = [];
    // Called whenever the window or the cursor has moved.
    this.listeners = [];
    listenToKeys(region, this);
    new ResizeObserver(() => this.fit()).observe(region);
  }

  get controllers() {
    return RUN.controllers.filter((controller) => !this.hidden.has(controller));
  }

  // Make every panel anew, after a change of tags, controllers or layout.
  build() {
    for (const plot of this.plots) plot.destroy();
    this.plots = [];
    this.readouts = [];
    const { controllers } = this;
    const columns = this.sideBySide ? controllers.map((controller) => [controller]) : [controllers];
    const panels = this.tags.map((tag) => this.panel(tag, columns));
    this.region.style.setProperty("--least", this.sideBySide ? `${LEAST_COLUMN}px` : "0");
    this.region.replaceChildren(...this.strips(columns), ...panels);
    this.fit();
    this.refresh();
  }

  strips(columns) {
    const isProtected = (controller) => controller.fallback !== null;
    if (!this.controllers.some(isProtected)) return [];
    const cells = columns.map((column) => element("div", "cell", ...column.filter(isProtected).map(this.strip, this)));
    return [element("div", "cells strips", ...cells)];
  }

  strip(controller) {
    const state = element("span", "value");
    this.readouts.push(() => {
      const share = fallbackOf(controller)[pointAt(controller, this.cursor)];
      state.textContent = share === 1 ? "fallback" : share > 0 ? "partly fallback" : "primary";
      if (hasEnded(controller, this.cursor) || share === undefined) state.textContent = "nobody";
    });
    const label = element("div", "readouts", element("span", "", `In charge of ${controller.name}: `, state));
    return element("div", "", label, this.adopt(chargeChart(controller, this.view)));
  }

  panel(tag, columns) {
    const remove = element("button", "remove", "×");
    remove.setAttribute("aria-label", `Remove ${tag.name}`);
    remove.addEventListener("click", () => this.remove(tag));
    const detail = [tag.unit, tag.name === tag.tag ? "" : tag.tag].filter(Boolean).join(" · ");
    const heading = element("h3", "", element("span", "", tag.name), element("span", "quiet", detail), remove);
    const scaleOf = () => fittedScale(tag, this.controllers, this.view.start, this.view.stop);
    const cells = columns.map((column) => {
      const readouts = element("div", "readouts", ...column.map((controller) => this.readout(tag, controller)));
      // Those that matter most are drawn last, over the others.
      const drawn = column.toSorted((one, other) => one.width - other.width);
      return element("div", "cell", readouts, this.adopt(trendChart(tag, drawn, this.view, scaleOf)));
    });
    const panel = element("div", "panel", heading, element("div", "cells", ...cells));
    panel.dataset.tag = tag.tag;
    return panel;
  }

  readout(tag, controller) {
    const value = element("span", "value");
    this.readouts.push(() => {
      const { text, level, warning } = readout(tag, controller, this.cursor);
      value.textContent = warning ? `${text} ${warning}` : text;
      value.className = `value ${level}`;
    });
    const swatch = document.querySelector(`#controllers [data-index="${controller.index}"] svg`).cloneNode(true);
    return element("span", "", swatch, controller.name, " ", value);
  }

  adopt(plot) {
    const line = element("div", "cursor");
    plot.over.append(line);
    listenToPointer(plot.over, this);
    this.plots.push(plot);
    this.readouts.push(() => {
      const share = (this.cursor - this.view.start) / (this.view.stop - this.view.start);
      line.hidden = share < 0 || share > 1;
      line.style.left = `${100 * share}%`;
    });
    return element("div", "plot", plot.root);
  }

  fit() {
    const widths = this.plots.map((plot) => plot.root.parentElement.clientWidth);
    this.plots.forEach((plot, index) => {
      const width = widths[index];
      if (width && width !== plot.width) plot.batch(() => plot.setSize({ width, height: plot.height }));
    });
  }

  refresh() {
    for (const update of [...this.readouts, ...this.listeners]) update();
  }

  // Show `span` of time from `start`, as nearly as the run allows.
  show(start, span) {
    const whole = RUN.stop - RUN.start;
    const width = Math.min(Math.max(span, LEAST_SAMPLES * RUN.period), whole);
    this.view.start = Math.min(Math.max(start - (width - span) / 2, RUN.start), RUN.stop - width);
    this.view.stop = this.view.start + width;
    for (const plot of this.plots) plot.setScale("x", { min: this.view.start, max: this.view.stop });
    this.moveCursor(Math.min(Math.max(this.cursor, this.view.start), this.view.stop));
  }

  showAll() {
    this.show(RUN.start, RUN.stop - RUN.start);
  }

  zoom(factor, centre = this.cursor) {
    const { start, stop } = this.view;
    this.show(centre - (centre - start) * factor, (stop - start) * factor);
  }

  pan(direction) {
    const span = this.view.stop - this.view.start;
    this.show(this.view.start + (direction * span) / 3, span);
  }

  // To the nearest sample, or to the moment of a trip that is nearer.
  moveCursor(time) {
    const endings = this.controllers.filter((each) => each.ending).map((each) => each.ending.time);
    const candidates = [Math.round(time / RUN.period) * RUN.period, ...endings];
    const nearest = candidates.reduce((best, each) => (Math.abs(each - time) < Math.abs(best - time) ? each : best));
    this.cursor = Math.min(Math.max(nearest, RUN.start), RUN.stop);
    this.refresh();
  }

  stepCursor(direction) {
    const { start, stop } = this.view;
    const time = this.cursor + direction * Math.max((stop - start) / CURSOR_STEPS, RUN.period);
    if (time < start || time > stop) this.pan(direction);
    this.moveCursor(time);
  }

  // Put the tag first, and bring it into sight.
  add(tag) {
    this.tags = [tag, ...this.tags.filter((other) => other !== tag)];
    this.build();
    this.region.firstElementChild.scrollIntoView({ block: "nearest" });
    this.region.querySelector(".panel").scrollIntoView({ block: "nearest" });
  }

  remove(tag) {
    this.tags = this.tags.filter((other) => other !== tag);
    this.build();
    this.region.focus({ preventScroll: true });
  }
}

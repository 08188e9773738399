// The toolbar, the search for a tag, the flow diagram and the events, tied to one `Explorer`.

const MOST_MATCHES = 12;
// An event is shown with so many samples, or this share of the run, on either side.
const SAMPLES_AROUND = 20;
const SHARE_AROUND = 0.02;

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];

function connectToolbar(explorer) {
  const actions = {
    "zoom-in": () => explorer.zoom(0.5),
    "zoom-out": () => explorer.zoom(2),
    earlier: () => explorer.pan(-1),
    later: () => explorer.pan(1),
    "whole-run": () => explorer.showAll(),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  byId("side-by-side").checked = false;
  byId("side-by-side").addEventListener("change", (event) => {
    explorer.sideBySide = event.target.checked;
    explorer.build();
  });
  all("#controllers input").forEach((box, index) => {
    const controller = RUN.controllers[index];
    box.addEventListener("change", () => {
      explorer.hidden[box.checked ? "delete" : "add"](controller);
      explorer.build();
    });
    explorer.listeners.push(() => (box.checked = !explorer.hidden.has(controller)));
  });
  explorer.listeners.push(() => {
    const { start, stop } = explorer.view;
    const size = Math.max(...RUN.controllers.map((controller) => coarsest(controller, start, stop)));
    byId("cursor-time").textContent = moment(explorer.cursor);
    byId("window").textContent = `${moment(nearestSample(start))} to ${moment(nearestSample(stop))}`;
    byId("thinned").hidden = size === 1;
    byId("bucket").textContent = size.toLocaleString("en");
  });
}

function nearestSample(time) {
  return Math.round(time / RUN.period) * RUN.period;
}

// The tags that have every word of `query`, with those that match best first.
function matching(query) {
  const whole = query.trim().toLowerCase();
  const words = whole.split(/\s+/);
  const hasAll = (tag) => words.every((word) => `${tag.name} ${tag.tag}`.toLowerCase().includes(word));
  const rank = (tag) => {
    const name = tag.name.toLowerCase();
    return tag.tag.toLowerCase() === whole || name === whole ? 0 : name.startsWith(whole) ? 1 : 2;
  };
  return whole ? RUN.tags.filter(hasAll).sort((one, other) => rank(one) - rank(other)) : [];
}

function connectSearch(explorer) {
  const box = byId("search");
  const list = byId("matches");
  const choose = (tag) => {
    box.value = "";
    list.replaceChildren();
    box.focus({ preventScroll: true });
    explorer.add(tag);
  };
  box.addEventListener("input", () => {
    const found = matching(box.value);
    const buttons = found.slice(0, MOST_MATCHES).map((tag) => {
      const button = element("button", "", tag.name, " ", element("span", "quiet", tag.name === tag.tag ? "" : tag.tag));
      button.addEventListener("click", () => choose(tag));
      return button;
    });
    const more = found.length - buttons.length;
    const remark = more ? `${more} more: type another word` : box.value.trim() && !found.length ? "No such tag" : "";
    list.replaceChildren(...buttons, ...(remark ? [element("span", "quiet", remark)] : []));
  });
  box.addEventListener("keydown", (event) => {
    const [first] = matching(box.value);
    if (event.key === "Enter" && first) choose(first);
  });
}

function connectDiagram(explorer) {
  const choice = byId("diagram-controller");
  if (!choice) return;
  choice.addEventListener("change", () => explorer.refresh());
  for (const instrument of all(".instrument")) {
    const tag = TAGS.get(instrument.dataset.tag);
    instrument.addEventListener("click", () => explorer.add(tag));
    instrument.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      explorer.add(tag);
    });
    explorer.listeners.push(() => {
      const controller = RUN.controllers[choice.selectedIndex];
      const { text, level, warning, isNumber } = readout(tag, controller, explorer.cursor);
      instrument.querySelector(".value").textContent = isNumber ? `${text} ${tag.unit}` : text;
      instrument.querySelector(".warning").textContent = warning.toUpperCase();
      instrument.setAttribute("class", `instrument ${level}`);
      instrument.setAttribute("aria-label", `${tag.name}: ${text} ${tag.unit} ${warning}`);
    });
  }
}

function connectEvents(explorer) {
  for (const button of all("#events button")) {
    button.disabled = false;
    button.addEventListener("click", () => {
      const time = Number(button.dataset.time);
      const length = Number(button.dataset.until ?? time) - time;
      const around = Math.max(SAMPLES_AROUND * RUN.period, SHARE_AROUND * (RUN.stop - RUN.start));
      const { tag, controller } = button.closest("tr").dataset;
      if (controller) {
        explorer.hidden.delete(RUN.controllers[controller]);
        if (byId("diagram-controller")) byId("diagram-controller").selectedIndex = controller;
      }
      if (TAGS.has(tag)) explorer.add(TAGS.get(tag));
      else explorer.build();
      explorer.show(time - around, 2 * around + Math.min(length, 4 * around));
      explorer.moveCursor(time);
      explorer.region.firstElementChild?.scrollIntoView({ block: "nearest" });
    });
  }
}

document.documentElement.classList.add("scripted");
const explorer = new Explorer(byId("charts"));
for (const connect of [connectToolbar, connectSearch, connectDiagram, connectEvents]) connect(explorer);
explorer.build();
// Printing lays the page out anew, and does not wait for an observer.
matchMedia("print").addEventListener("change", () => explorer.fit());

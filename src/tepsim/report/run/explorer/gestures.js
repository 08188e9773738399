// Mouse, touch and keys, turned into calls on the `explorer`.

const LEAST_DRAG = 6;

// A mouse reads by hovering, zooms by dragging and pans with Shift. One finger reads, and two pinch and pan.
function listenToPointer(area, explorer) {
  const pressed = new Map();
  const selection = element("div", "selection");
  selection.hidden = true;
  area.append(selection);
  const shareOf = (event) => {
    const box = area.getBoundingClientRect();
    return Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
  };
  const timeAt = (share) => explorer.view.start + share * (explorer.view.stop - explorer.view.start);

  // Keep the time at which each pointer went down under that pointer.
  function hold(one, other) {
    const { start, stop } = explorer.view;
    const span = other ? (other.time - one.time) / (other.share - one.share) : stop - start;
    if (span > 0 && Number.isFinite(span)) explorer.show(one.time - one.share * span, span);
  }

  area.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    area.setPointerCapture(event.pointerId);
    const share = shareOf(event);
    pressed.set(event.pointerId, { from: share, share, time: timeAt(share), pans: event.shiftKey });
    explorer.moveCursor(timeAt(share));
  });
  area.addEventListener("pointermove", (event) => {
    const press = pressed.get(event.pointerId);
    if (press) press.share = shareOf(event);
    if (pressed.size > 1 || press?.pans) return hold(...pressed.values());
    explorer.moveCursor(timeAt(shareOf(event)));
    if (press && event.pointerType === "mouse") {
      selection.hidden = false;
      selection.style.left = `${100 * Math.min(press.from, press.share)}%`;
      selection.style.width = `${100 * Math.abs(press.from - press.share)}%`;
    }
  });
  area.addEventListener("pointerup", (event) => {
    const press = pressed.get(event.pointerId);
    if (!selection.hidden && press && Math.abs(press.from - press.share) * area.clientWidth >= LEAST_DRAG) {
      const other = timeAt(press.share);
      explorer.show(Math.min(press.time, other), Math.abs(press.time - other));
    }
  });
  area.addEventListener("lostpointercapture", (event) => {
    pressed.delete(event.pointerId);
    selection.hidden = true;
  });
  area.addEventListener("dblclick", () => explorer.showAll());
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    explorer.zoom(Math.exp(Math.min(Math.max(event.deltaY, -50), 50) / 150), timeAt(shareOf(event)));
  };
  area.addEventListener("wheel", onWheel, { passive: false });
}

function listenToKeys(region, explorer) {
  region.addEventListener("keydown", (event) => {
    if (event.target !== region || event.ctrlKey || event.metaKey || event.altKey) return;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction && event.shiftKey) explorer.pan(direction);
    else if (direction) explorer.stepCursor(direction);
    else if (event.key === "+" || event.key === "=") explorer.zoom(0.5);
    else if (event.key === "-") explorer.zoom(2);
    else if (event.key === "Home") explorer.showAll();
    else return;
    event.preventDefault();
  });
}

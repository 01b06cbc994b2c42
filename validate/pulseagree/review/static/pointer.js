// What the mouse does on each panel.

import { nearestBeat } from "./beats.js";
import { add, edit } from "./commands.js";
import { centre, changed, lookAt, select, signalOf, state, width, zoom } from "./state.js";

const GRIP_PX = 7;
const DRAG_PX = 4;
const WHEEL_PX_PER_DOUBLING = 350;
const WHEEL_LINE_PX = 30;

const timeAt = (canvas, event, span) =>
  span[0] + ((event.clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth) * width(span);

export function editWithPointer(canvas, source) {
  const at = (event) => timeAt(canvas, event, state.view);
  onWheel(canvas, at);
  canvas.ondblclick = (event) => add(at(event), event.altKey);
  onPress(canvas, (press) => {
    const [time, secondsPerPixel] = [at(press), width(state.view) / canvas.clientWidth];
    const beat = nearestBeat(signalOf(source), time);
    const onBeat = Math.abs(beat - time) < GRIP_PX * secondsPerPixel;
    const click = () => select(source, onBeat ? "beat" : "place", onBeat ? beat : time);
    if (press.shiftKey) return { click, drag: (event) => selectStretch(source, time, at(event)) };
    // Only a selected beat moves, so that panning can never move one by accident.
    const { kind, from } = state.selection ?? {};
    if (onBeat && state.active === source && kind === "beat" && Math.abs(from - beat) < 1e-5) {
      return { click, ...moving(source, beat, at) };
    }
    const middle = centre(state.view);
    return { click, drag: (event) => lookAt(middle - (event.clientX - press.clientX) * secondsPerPixel) };
  });
}

// `spanOf` gives the time that the panel shows.
export function navigateWithPointer(canvas, spanOf) {
  onWheel(canvas, () => centre(state.view));
  onPress(canvas, () => {
    const span = spanOf();
    const go = (event) => lookAt(timeAt(canvas, event, span));
    return { click: go, drag: go };
  });
}

function selectStretch(source, one, other) {
  select(source, "stretch", Math.min(one, other), Math.max(one, other));
}

function moving(source, beat, at) {
  return {
    drag(event) {
      state.selection.to = at(event);
      changed();
    },
    drop(event) {
      select(source, "beat", beat);
      edit("move", beat, at(event), event.altKey);
    },
  };
}

// `begin` returns what to do on a click, or else while dragging and on the drop.
function onPress(canvas, begin) {
  canvas.onpointerdown = (press) => {
    if (press.button !== 0 || !state.signals.length) return;
    const { click, drag, drop } = begin(press);
    let dragged = false;
    canvas.setPointerCapture(press.pointerId);
    canvas.onpointermove = (event) => {
      dragged ||= Math.abs(event.clientX - press.clientX) > DRAG_PX;
      if (dragged) drag(event);
    };
    canvas.onpointerup = (event) => (dragged ? drop : click)?.(event);
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = canvas.onpointerup = null;
    };
  };
}

function onWheel(canvas, anchorOf) {
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const unit = event.deltaMode ? WHEEL_LINE_PX : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      lookAt(centre(state.view) + (unit * event.deltaX * width(state.view)) / canvas.clientWidth);
    } else {
      zoom(2 ** ((unit * event.deltaY) / WHEEL_PX_PER_DOUBLING), anchorOf(event));
    }
  }, { passive: false });
}

// The review page's entry point: binds the controls, plays, and fetches and draws whatever has changed.

import { show } from "./drawing.js";
import { connect, on } from "./link.js";
import { decodeFrames, drawEye } from "./review-eye.js";
import { notesWanted, seekNote, showNotes } from "./review-notes.js";
import { drawPath, placeDots } from "./review-path.js";
import { clamp, fetcher, seconds, seek, setView, signal, state, zoom } from "./review-state.js";
import { LEFT, canvas, drawTraces, placeCursor } from "./review-traces.js";

const FRAME_MS = 30;
const MIN_DRAG_PX = 4;
const COLUMNS_PER_PX = 1.5; // between half as many and all of them come
const element = (id) => document.getElementById(id);
const make = (name, textContent) => Object.assign(document.createElement(name), { textContent });
const fetchers = { traces: fetcher("traces"), moment: fetcher("moment", decodeFrames), notes: fetcher("notes") };
const drawn = {};
let [isPlaying, isConnected, lastTick, drag] = [false, false, 0, null];

const showProblems = (problems) => element("problems").replaceChildren(...problems.map((text) => make("li", text)));
const timeAt = ({ offsetX }) => state.start + ((offsetX - LEFT) / (canvas.clientWidth - LEFT)) * state.span;
const zoomAtCursor = (factor) => zoom(factor, clamp(state.cursor, state.start, state.start + state.span));

function play(wanted) {
  if (wanted && state.cursor >= state.recording.last) seek(state.recording.first);
  isPlaying = wanted;
  show(element("play"), wanted ? "Pause" : "Play");
}

function tick(now) {
  requestAnimationFrame(tick);
  if (now - lastTick < FRAME_MS || !state.recording) return;
  const elapsedMs = Math.min(now - lastTick, 1000); // a hidden tab gets no frames
  lastTick = now;
  if (isPlaying) seek(state.cursor + 1000 * elapsedMs * element("speed").value, 0.05);
  if (isPlaying && state.cursor >= state.recording.last && !state.recording.task) play(false);
  const wanted = {
    traces: { t: Math.floor(state.start), end: Math.ceil(state.start + state.span), columns: Math.ceil(COLUMNS_PER_PX * canvas.clientWidth) + 1, signal: signal() },
    moment: { t: Math.round(state.cursor), as_events: state.asEvents },
    notes: notesWanted(),
  };
  if (isConnected) for (const [name, update] of Object.entries(fetchers)) update(wanted[name]).catch(({ message }) => showProblems([message]));
  draw();
}

/** Whether any of the inputs of this part of the page differs from the last time. */
function hasChanged(part, ...inputs) {
  const before = drawn[part] ?? [];
  drawn[part] = inputs;
  return inputs.some((value, index) => value !== before[index]);
}

function draw() {
  const { recording, cursor, start, span, notes, moment, traces } = state;
  const sizes = `${devicePixelRatio} ${[...document.querySelectorAll("canvas")].map((each) => [each.clientWidth, each.clientHeight])}`;
  if (!hasChanged("any", sizes, ...Object.values(state))) return;
  if (document.activeElement !== element("time")) element("time").value = seconds(cursor, span < 1e6 ? 6 : 3);
  element("seek").value = (cursor - recording.first) / (recording.last - recording.first || 1);
  if (notes) showNotes();
  if (moment && hasChanged("eyes", sizes, moment)) {
    moment.eyes.forEach(drawEye);
    element("show-events").hidden = !moment.eyes.some(({ picture }) => picture);
    show(element("movement"), moment.eyes.map(({ movement }) => movement).join(" · "));
  }
  if (!traces) return;
  if (hasChanged("traces", sizes, traces, start, span)) drawTraces();
  if (hasChanged("path", sizes, traces)) drawPath();
  placeCursor();
  placeDots();
}

on("recording", (recording) => {
  const { title, task, progress, problems, quality } = recording;
  isConnected = true;
  show(element("title"), title);
  document.title = `${title} · pyeye`;
  show(element("loading"), task ? `${task}, ${Math.floor(100 * progress)}%` : "", "warn");
  element("loading").hidden = !task;
  showProblems(problems);
  element("quality").replaceChildren(
    ...quality.map(([name, ...values]) => {
      const tile = make("div", "");
      tile.append(make("dt", name), ...values.map((text) => make("dd", text)));
      return tile;
    }),
  );
  if (recording.origin === null) return;
  if (!state.recording) state.cursor = recording.origin;
  state.recording = recording;
  element("show-pupil").hidden = !recording.has_gaze;
  if (state.showsAll) setView(0, Infinity);
});

on("status", ({ problems }) => {
  isConnected = false;
  showProblems(problems);
});

/** Nothing can be done before the first samples have been read. */
function listen(target, type, handler) {
  target.addEventListener(type, (event) => state.recording && handler(event), { passive: false });
}

for (const [id, field] of [["show-events", "asEvents"], ["show-pupil", "asPupil"]]) {
  listen(element(id), "click", () => element(id).setAttribute("aria-pressed", (state[field] = !state[field])));
}
listen(element("play"), "click", () => play(!isPlaying));
listen(element("zoom-in"), "click", () => zoomAtCursor(0.5));
listen(element("zoom-out"), "click", () => zoomAtCursor(2));
listen(element("zoom-all"), "click", () => setView(0, Infinity));
listen(element("seek"), "input", ({ target }) => seek(state.recording.first + target.value * (state.recording.last - state.recording.first)));
listen(element("time"), "change", ({ target }) => {
  if (target.value) seek(state.recording.origin + 1e6 * target.value);
  target.blur();
  drawn.any = []; // a time outside the recording is replaced even if the cursor stays
});

listen(canvas, "wheel", (event) => {
  event.preventDefault();
  const [across, down] = [event.deltaX, event.deltaY].map((delta) => (event.deltaMode ? 30 : 1) * delta);
  if (Math.abs(across) > Math.abs(down)) setView(state.start + (across / canvas.clientWidth) * state.span, state.span);
  else zoom(2 ** (down / 240), timeAt(event));
});
listen(canvas, "pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  drag = { x: event.offsetX, t: timeAt(event), hasMoved: false };
});
listen(canvas, "pointermove", (event) => {
  if (drag && (drag.hasMoved ||= Math.abs(event.offsetX - drag.x) >= MIN_DRAG_PX)) setView(state.start + drag.t - timeAt(event), state.span);
});
listen(canvas, "pointerup", () => drag && !drag.hasMoved && seek(drag.t));
listen(canvas, "lostpointercapture", () => (drag = null));

const KEYS = {
  " ": () => play(!isPlaying),
  arrowleft: () => seek(state.cursor - state.span / 100),
  arrowright: () => seek(state.cursor + state.span / 100),
  home: () => seek(-Infinity),
  end: () => seek(Infinity),
  "+": () => zoomAtCursor(0.5),
  "=": () => zoomAtCursor(0.5),
  "-": () => zoomAtCursor(2),
  "[": () => seekNote(false),
  "]": () => seekNote(true),
  a: () => setView(0, Infinity),
  e: () => element("show-events").click(),
  p: () => element("show-pupil").click(),
};
listen(window, "keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, input:not(#seek)")) return;
  event.preventDefault();
  action();
});
connect();
requestAnimationFrame(tick);

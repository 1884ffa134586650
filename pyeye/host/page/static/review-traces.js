// Draws the time in view: position above the pupil's size, a strip of movements for each eye, and markers.

import { begin, colour, label, stroke } from "./drawing.js";
import { state } from "./review-state.js";

export const LEFT = 66;
export const canvas = document.querySelector("#timeline canvas");
const cursor = document.getElementById("cursor");
const LINE_PX = 1.25;
const [NOTE_ROW, STRIP_ROW, AXIS_ROW] = [20, 13, 20];
const MAX_LABEL_CHARACTERS = 40;

/** About `count` multiples of a round step from `low` to `high`, two at least, and the decimals that they need. */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10, 20].find((factor) => factor * power >= rough) * power;
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return values.length < 2 && count < 8 ? ticks(low, high, count + 1) : { values, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

/** The least and the greatest value of these channels in all eyes, at least `least` apart. Null if there is none. */
export function extent(names, least) {
  let [low, high] = [Infinity, -Infinity];
  for (const { channels } of state.traces.eyes) {
    for (const name of names) {
      for (const value of channels[name].low) if (value !== null && value < low) low = value;
      for (const value of channels[name].high) if (value !== null && value > high) high = value;
    }
  }
  const margin = Math.max(0.06 * (high - low), (least - (high - low)) / 2);
  return low > high ? null : [low - margin, high + margin];
}

export function drawTraces() {
  const { context, width, height } = begin(canvas);
  const toX = (t) => LEFT + ((t - state.start) / state.span) * (width - LEFT);
  const { eyes, unit, signal } = state.traces;
  const bottom = height - AXIS_ROW - STRIP_ROW * eyes.length;
  const clipped = (draw) => {
    context.save();
    context.beginPath();
    context.rect(LEFT, 0, width, height);
    context.clip();
    draw();
    context.restore();
  };

  const from = (state.start - state.recording.origin) / 1e6;
  const times = ticks(from, from + state.span / 1e6, (width - LEFT) / 90);
  for (const value of times.values) {
    const x = Math.round(toX(state.recording.origin + value * 1e6)) + 0.5;
    stroke(context, "panel", 1, () => context.rect(x, NOTE_ROW, 0, bottom - NOTE_ROW));
    if (x < width - 30) label(context, `${value.toFixed(times.decimals)} s`, x, height - AXIS_ROW / 2, "center");
  }
  eyes.forEach(({ eye, shares }, row) => {
    const top = bottom + 2 + row * STRIP_ROW;
    label(context, ["left", "right"][eye], LEFT - 8, top + STRIP_ROW / 2 - 1, "right");
    clipped(() => drawStrip(context, shares, toX, top));
  });

  const panel = (names, unit, top, floor) => {
    const range = extent(names, 1);
    context.fillStyle = colour("line");
    context.fillRect(0, Math.round(floor), width, 1);
    if (!range) return;
    const toY = (value) => floor - 6 - ((value - range[0]) / (range[1] - range[0])) * (floor - top - 12);
    const { values, decimals } = ticks(...range, (floor - top) / 26);
    for (const value of values) {
      stroke(context, "panel", 1, () => context.rect(LEFT, Math.round(toY(value)) + 0.5, width, 0));
      label(context, `${value.toFixed(decimals)}${unit}`, LEFT - 8, toY(value), "right");
    }
    clipped(() => {
      eyes.forEach(({ t, channels }, number) => {
        context.globalAlpha = number ? 0.5 : 1;
        for (const name of names) drawSteps(context, name, t, channels[name], toX, toY);
      });
    });
  };
  const level = (share) => NOTE_ROW + share * (bottom - NOTE_ROW);
  if (signal === "gaze") panel(["x", "y"], unit, level(0), level(0.72));
  else ["x", "y"].forEach((name, row) => panel([name], unit, level(0.36 * row), level(0.36 * (row + 1)))); // they are far apart
  panel(["size"], " px", level(0.72), level(1));
  clipped(() => drawNotes(context, toX, width, bottom));
}

/** The cursor is an element of its own, so that playing does not draw the traces again. */
export function placeCursor() {
  const share = (state.cursor - state.start) / state.span;
  cursor.hidden = share < 0 || share > 1;
  cursor.style.inset = `${NOTE_ROW}px auto ${AXIS_ROW}px calc(${LEFT}px + ${share.toFixed(6)} * (100% - ${LEFT}px))`;
}

/** A column spans its least and greatest value, and its last holds until the next. Rectangles draw far faster than a dense line. */
function drawSteps(context, name, times, { low, high, last }, toX, toY) {
  context.fillStyle = colour(name);
  times.forEach((t, index) => {
    if (low[index] === null) return;
    const [x, before] = [Math.max(toX(t), 0), last[index - 1] ?? low[index]];
    const [top, bottom] = [toY(Math.max(high[index], before)), toY(Math.min(low[index], before))];
    context.fillRect(x, top - LINE_PX / 2, LINE_PX, bottom - top + LINE_PX);
    const until = toX(times[index + 1] ?? Math.min(state.traces.end, state.recording.last));
    if (last[index] !== null && until > x + LINE_PX) context.fillRect(x + LINE_PX, toY(last[index]) - LINE_PX / 2, until - x - LINE_PX, LINE_PX);
  });
}

/** Each column is divided by its share of time in each movement. */
function drawStrip(context, shares, toX, top) {
  const { start, column_us } = state.traces;
  const filled = [];
  for (const [name, columns] of Object.entries(shares)) {
    context.fillStyle = colour(name);
    columns.forEach((share, column) => {
      if (!share) return;
      const [left, right] = [column, column + 1].map((edge) => Math.round(toX(start + edge * column_us)));
      context.fillRect(left, top + (filled[column] ?? 0) * (STRIP_ROW - 3), right - left, share * (STRIP_ROW - 3));
      filled[column] = (filled[column] ?? 0) + share;
    });
  }
}

/** A label is cut short where the next begins. Where notes are dense, each is only a tick. */
function drawNotes(context, toX, width, bottom) {
  const { notes } = state.traces;
  const isDense = notes.length > width / 12;
  notes.forEach(({ t, text, tone, count }, index) => {
    const x = Math.round(toX(t));
    Object.assign(context, { globalAlpha: 0.4, fillStyle: colour(tone || "dim") });
    context.fillRect(x, 3, 1, isDense ? NOTE_ROW - 6 : bottom - 3);
    context.globalAlpha = 1;
    const room = (index + 1 < notes.length ? toX(notes[index + 1].t) : width) - x - 8;
    const more = count > 1 ? ` +${count - 1}` : "";
    for (let length = Math.min(text.length, MAX_LABEL_CHARACTERS); room > 20 && length >= Math.min(text.length, 4); length--) {
      const shown = `${text.slice(0, length)}${length < text.length ? "…" : ""}${more}`;
      if (context.measureText(shown).width <= room) return label(context, shown, x + 4, NOTE_ROW / 2, "left", tone || "text");
    }
  });
}

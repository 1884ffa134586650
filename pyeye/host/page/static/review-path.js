// Draws the scan path of the time in view, its fixations sized by duration, and the position at the cursor.

import { begin, colour, label, show, stroke } from "./drawing.js";
import { state } from "./review-state.js";
import { extent, ticks } from "./review-traces.js";

const MAX_JOINED_COLUMN_US = 70e3; // a line between points that are further apart in time would skip fixations
const [LEFT, BOTTOM] = [44, 20];
const section = document.getElementById("path");
const canvas = section.querySelector("canvas");
let toCanvas = null;

export function drawPath() {
  const { context, width, height } = begin(canvas);
  const { eyes, unit, signal, column_us, screen } = state.traces;
  toCanvas = null;
  show(section.querySelector(".name"), signal === "gaze" ? "Scan path" : "Pupil's path on the sensor");
  const ranges = ["x", "y"].map((name) => extent([name], 4));
  if (!ranges[0] || !ranges[1]) return label(context, "The eye is not tracked in this time", width / 2, height / 2, "center");
  for (const point of screen ?? []) point.forEach((value, axis) => (ranges[axis] = [Math.min(ranges[axis][0], 1.08 * value), Math.max(ranges[axis][1], 1.08 * value)]));

  const [wide, high] = [width - LEFT, height - BOTTOM];
  const scale = Math.min(wide / (ranges[0][1] - ranges[0][0]), high / (ranges[1][1] - ranges[1][0]));
  const [middleX, middleY] = ranges.map(([low, high]) => (low + high) / 2);
  const down = signal === "gaze" ? -1 : 1; // pitch is upwards, and a camera's rows run downwards
  toCanvas = (x, y) => [LEFT + wide / 2 + scale * (x - middleX), high / 2 + down * scale * (y - middleY)];
  if (screen) {
    context.beginPath();
    for (const point of screen) context.lineTo(...toCanvas(...point));
    context.fillStyle = colour("panel");
    context.fill();
  }
  const grid = (middle, length, draw) => {
    const { values, decimals } = ticks(middle - length / scale / 2, middle + length / scale / 2, length / 45);
    for (const value of values) draw(toCanvas(value, value), `${value.toFixed(decimals)}${signal === "gaze" ? unit : ""}`);
  };
  grid(middleX, wide, ([x], text) => {
    stroke(context, "line", 0.5, () => context.rect(x, 0, 0, high));
    if (x < width - 14) label(context, text, x, high + BOTTOM / 2, "center");
  });
  grid(middleY, high, ([, y], text) => {
    stroke(context, "line", 0.5, () => context.rect(LEFT, y, wide, 0));
    if (y > 6) label(context, text, LEFT - 6, y, "right");
  });

  eyes.forEach(({ channels: { x, y }, fixations }, number) => {
    context.globalAlpha = number ? 0.3 : 0.65;
    context.fillStyle = colour("good");
    stroke(context, "good", 1, () => {
      x.last.forEach((value, index) => {
        if (value === null) return;
        const point = toCanvas(value, y.last[index]);
        if (column_us > MAX_JOINED_COLUMN_US) context.fillRect(...point, 2, 2);
        else context[x.last[index - 1] == null ? "moveTo" : "lineTo"](...point);
      });
    });
    for (const [across, up, duration] of fixations) {
      stroke(context, "x", 1.25, () => context.arc(...toCanvas(across, up), Math.min(10 * Math.sqrt(duration / 1e6) + 1, 24), 0, 2 * Math.PI));
    }
  });
}

export function placeDots() {
  const { signal, unit } = state.traces;
  const points = (state.moment?.eyes ?? []).map((eye) => eye[signal]).filter(Boolean);
  show(section.querySelector(".state"), points.length ? points[0].map((value) => `${value.toFixed(2)}${unit}`).join(", ") : "");
  section.querySelectorAll(".dot").forEach((dot, index) => {
    const shares = points[index] && toCanvas?.(...points[index]).map((px, axis) => px / [canvas.clientWidth, canvas.clientHeight][axis]);
    dot.hidden = !shares?.every((share) => share >= 0 && share <= 1);
    if (!dot.hidden) [dot.style.left, dot.style.top] = shares.map((share) => `${100 * share}%`);
  });
}

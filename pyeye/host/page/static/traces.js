// Draws scrolling traces: gaze, or the pupil's position without a calibration, above the pupil's size.

import { Movement, State, begin, colour, label, stroke } from "./drawing.js";
import { SPAN_US, history } from "./history.js";
import { LABELS_HEIGHT, drawMarkers } from "./markers.js";

const LEFT = 56;
const SHADED = [["state", State.BLINK, "warn"], ["state", State.LOST, "dim"], ["movement", Movement.SACCADE, "good"]];
const canvas = document.querySelector("#traces canvas");
let hasHadMarkers = false; // their room is then kept, so that the traces do not jump

export function drawTraces(calibrated) {
  const { context, width, height } = begin(canvas);
  const toX = (t) => Math.max(LEFT, width - ((history.newest - t) / SPAN_US) * (width - LEFT));
  const eyes = history.eyes.filter((rows) => rows.length);
  hasHadMarkers ||= history.markers.length > 0;
  const labelsHeight = hasHadMarkers ? LABELS_HEIGHT + 3 : 0;

  context.globalAlpha = 0.18 / eyes.length;
  for (const rows of eyes) {
    for (const [field, value, name] of SHADED) {
      context.beginPath();
      rows.forEach((row, index) => {
        if (row[field] === value) context.rect(toX(row.t), labelsHeight, toX(rows[index + 1]?.t ?? history.newest) - toX(row.t), height);
      });
      context.fillStyle = colour(name);
      context.fill();
    }
  }
  context.globalAlpha = 1;

  const panel = (fields, unit, step, top, bottom) => {
    let [low, high] = [Infinity, -Infinity];
    for (const row of eyes.flat()) {
      for (const [field] of fields) if (row[field] != null) [low, high] = [Math.min(low, row[field]), Math.max(high, row[field])];
    }
    if (low > high) return;
    [low, high] = [Math.floor(low / step) * step, (Math.floor(high / step) + 1) * step];
    const toY = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    for (const value of toY(0) > top + 14 && toY(0) < bottom - 14 ? [low, 0, high] : [low, high]) {
      stroke(context, "line", 1, () => context.rect(LEFT, Math.round(toY(value)) + 0.5, width, 0));
      label(context, `${value}${unit}`, LEFT - 8, toY(value), "right");
    }
    for (const [number, rows] of eyes.entries()) {
      context.globalAlpha = number ? 0.5 : 1;
      for (const [field, name] of fields) {
        stroke(context, name, 1.5, () => {
          rows.forEach((row, index) => {
            if (row[field] != null) context[rows[index - 1]?.[field] == null ? "moveTo" : "lineTo"](toX(row.t), toY(row[field]));
          });
        });
      }
    }
    context.globalAlpha = 1;
  };
  const [signal, unit, step] = calibrated ? ["gaze", "°", 5] : ["pupil", " px", 20];
  const top = 14 + labelsHeight;
  const split = top + 0.66 * (height - top - 36);
  panel([[`${signal}_x`, "x"], [`${signal}_y`, "y"]], unit, step, top, split);
  panel([["pupil_a", "size"]], " px", 2, split + 22, height - 14);

  context.beginPath();
  context.rect(LEFT, 0, width, height);
  context.clip();
  drawMarkers(context, history.markers, (t) => width - ((history.newest - t) / SPAN_US) * (width - LEFT), height);
}

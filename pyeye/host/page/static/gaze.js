// Draws the gaze point and its trail, on the calibration's screen or, if it has none, on a grid of degrees.

import { Movement, begin, colour, label, onScreen, show, stroke } from "./drawing.js";
import { history } from "./history.js";

const TRAIL_US = 1.5e6;
const LANDING_US = 400e3;
const NAMES = { [Movement.FIXATION]: "Fixation", [Movement.SACCADE]: "Saccade", [Movement.PURSUIT]: "Pursuit" };
// Stands in for the screen of a calibration on directions: a millimetre is a degree.
const FIELD = { width_mm: 90, height_mm: 64 };
const section = document.getElementById("gaze");
const within = (value, limit) => Math.min(Math.max(value, -limit), limit);
const signed = (degrees) => `${degrees < 0 ? "−" : "+"}${Math.abs(degrees).toFixed(1)}°`;

export function drawGaze(calibrated, screen) {
  if (section.hidden) return;
  const { context, width, height } = begin(section.querySelector("canvas"));
  const present = history.eyes.map((rows) => rows.at(-1)).filter((row) => row?.gaze_x != null);
  const [yaw, pitch] = ["gaze_x", "gaze_y"].map((name) => present.reduce((sum, row) => sum + row[name], 0) / present.length);
  show(section.querySelector(".state"), present.length ? `${NAMES[present[0].movement] ?? ""} ${signed(yaw)} ${signed(pitch)}` : "");
  if (!calibrated) return label(context, "There is no gaze without a calibration. Press C.", width / 2, height / 2, "center");

  const { width_mm, height_mm } = screen ?? FIELD;
  const scale = 0.78 * Math.min(width / width_mm, height / height_mm);
  const toCanvas = (yaw, pitch) => (screen ? onScreen(screen, yaw, pitch) : [yaw, pitch]).map((mm, axis) => (axis ? -scale : scale) * mm);
  const [halfWide, halfHigh] = [width_mm, height_mm].map((mm) => (scale * mm) / 2);
  const gridStep = toCanvas(10, 0)[0] < 38 ? 20 : 10; // so that the labels stay apart
  context.translate(width / 2, height / 2);
  context.fillStyle = colour("panel");
  context.fillRect(-halfWide, -halfHigh, 2 * halfWide, 2 * halfHigh);
  for (let degrees = -60; degrees <= 60; degrees += gridStep) {
    const [x] = toCanvas(degrees, 0);
    if (Math.abs(x) < halfWide) {
      stroke(context, "line", 1, () => context.rect(x, -halfHigh, 0, 2 * halfHigh));
      label(context, `${degrees}°`, x, halfHigh + 12, "center");
    }
    if (Math.abs(x) < halfHigh) {
      stroke(context, "line", 1, () => context.rect(-halfWide, -x, 2 * halfWide, 0));
      label(context, `${degrees}°`, -halfWide - 8, -x, "right");
    }
  }
  context.globalAlpha = 0.55;
  for (const rows of history.eyes) {
    stroke(context, "good", 1.5, () => {
      for (const row of rows) if (row.t > history.newest - TRAIL_US && row.gaze_x != null) context.lineTo(...toCanvas(row.gaze_x, row.gaze_y));
    });
  }
  context.globalAlpha = 1;
  // A saccade is over within a frame or two, so the landing point predicted half-way through it stays on screen longer.
  for (const rows of history.eyes) {
    const last = rows.findLastIndex((row) => row.landing_x != null && row.t > history.newest - LANDING_US);
    if (last < 0) continue;
    const first = rows.findLastIndex((row, index) => index < last && row.landing_x == null) + 1;
    const { landing_x, landing_y } = rows[(first + last) >> 1];
    const [x, y] = toCanvas(landing_x, landing_y);
    stroke(context, "y", 1.5, () => context.rect(x - 6, y - 6, 12, 12));
  }
  if (present.length) {
    // Gaze beyond the canvas stays in view at its edge, in another colour.
    const point = toCanvas(...[yaw, pitch].map((degrees) => within(degrees, 89)));
    const kept = [within(point[0], width / 2 - 13), within(point[1], height / 2 - 13)];
    stroke(context, `${kept}` === `${point}` ? "good" : "bad", 2, () => context.arc(...kept, 11, 0, 2 * Math.PI));
    stroke(context, "text", 3, () => context.arc(...kept, 1.5, 0, 2 * Math.PI));
  }
}

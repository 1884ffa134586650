// Draws a small map of the screen: the target being shown, and each eye's error at those that were measured.

import { onScreen, tone } from "./drawing.js";

const MARGIN = 26; // for labels, and gaze beside the screen

/** Each of `results` has a `position` in fractions of the screen and, once measured, `measurements`. */
export function drawMap(svg, screen, results, shown) {
  const add = (name, attributes, text = "") => {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
  };
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  if (!screen || Math.min(width, height) <= 2 * MARGIN) return;
  const perMm = Math.min((width - 2 * MARGIN) / screen.width_mm, (height - 2 * MARGIN) / screen.height_mm);
  const place = ([x, y]) => [width / 2 + (x - 0.5) * screen.width_mm * perMm, height / 2 + (y - 0.5) * screen.height_mm * perMm];
  const degree = onScreen(screen, 1, 0)[0] * perMm;
  const [left, top] = place([0, 0]);
  add("rect", { x: left, y: top, width: width - 2 * left, height: height - 2 * top, rx: 4 });
  for (const { position, measurements } of results) {
    const [x, y] = place(position);
    add("path", { d: `M${x - 5} ${y}h10M${x} ${y - 5}v10` });
    measurements.forEach(({ eye, problem, gaze_x, gaze_y, accuracy, error = accuracy, precision }, line) => {
      if (!problem && error == null) return; // a calibration's own target has no error yet
      const shade = { "data-tone": problem ? "bad" : tone(error) };
      const name = measurements.length > 1 ? ["L ", "R "][eye] : "";
      add("text", { x, y: y + degree + 15 * (line + 1), ...shade }, name + (problem ? "missed" : `${error.toFixed(2)}°`));
      if (problem) return;
      const [right, up] = onScreen(screen, gaze_x, gaze_y);
      const [cx, cy] = [width / 2 + right * perMm, height / 2 - up * perMm];
      add("circle", { cx: x, cy: y, r: degree, class: "degree" });
      add("path", { d: `M${x} ${y}L${cx} ${cy}`, ...shade });
      add("circle", { cx, cy, r: Math.max(precision * degree, 2), class: "spot", ...shade });
    });
  }
  if (shown) add("circle", { cx: place(shown)[0], cy: place(shown)[1], r: 6, class: "shown" });
}

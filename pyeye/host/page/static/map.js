// Draws the validation's result: each eye's accuracy and precision at each target.

import { onScreen } from "./drawing.js";

export const tone = (degrees) => (degrees < 1 ? "good" : degrees < 2 ? "warn" : "bad");

export function drawMap(svg, screen, results) {
  const add = (name, attributes, text = "") => {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
  };
  const perMm = innerWidth / screen.width_mm;
  const degree = onScreen(screen, 1, 0)[0] * perMm;
  svg.replaceChildren();
  for (const { position, measurements } of results) {
    const [x, y] = [position[0] * innerWidth, position[1] * innerHeight];
    add("circle", { cx: x, cy: y, r: degree, class: "degree" });
    add("path", { d: `M${x - 7} ${y}h14M${x} ${y - 7}v14` });
    measurements.forEach((measurement, line) => {
      const shade = { "data-tone": measurement.problem ? "bad" : tone(measurement.accuracy) };
      const name = measurements.length > 1 ? ["Left ", "Right "][measurement.eye] : "";
      const text = measurement.problem ?? `${measurement.accuracy.toFixed(2)}° ± ${measurement.precision.toFixed(2)}°`;
      add("text", { x, y: y + degree + 18 * (line + 1), ...shade }, name + text);
      if (measurement.problem) return;
      const [right, up] = onScreen(screen, measurement.gaze_x, measurement.gaze_y);
      const [cx, cy] = [innerWidth / 2 + right * perMm, innerHeight / 2 - up * perMm];
      add("path", { d: `M${x} ${y}L${cx} ${cy}`, ...shade });
      add("circle", { cx, cy, r: Math.max(measurement.precision * degree, 2), class: "spot", ...shade });
    });
  }
}

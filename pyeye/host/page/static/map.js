// The validation's result: at each target, where each eye looked and how steadily.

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
  for (const { place, looks } of results) {
    const [x, y] = [place[0] * innerWidth, place[1] * innerHeight];
    add("circle", { cx: x, cy: y, r: degree, class: "degree" });
    add("path", { d: `M${x - 7} ${y}h14M${x} ${y - 7}v14` });
    looks.forEach((look, line) => {
      const shade = { "data-tone": look.problem ? "bad" : tone(look.accuracy) };
      const name = looks.length > 1 ? ["Left ", "Right "][look.eye] : "";
      const text = look.problem ?? `${look.accuracy.toFixed(2)}° ± ${look.precision.toFixed(2)}°`;
      add("text", { x, y: y + degree + 18 * (line + 1), ...shade }, name + text);
      if (look.problem) return;
      const [right, up] = onScreen(screen, look.gaze_x, look.gaze_y);
      const [cx, cy] = [innerWidth / 2 + right * perMm, innerHeight / 2 - up * perMm];
      add("path", { d: `M${x} ${y}L${cx} ${cy}`, ...shade });
      add("circle", { cx, cy, r: Math.max(look.precision * degree, 2), class: "spot", ...shade });
    });
  }
}

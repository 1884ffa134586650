// Draws markers as lines, with their labels in rows above the traces so that none is printed over another.

import { label, stroke } from "./drawing.js";

const ROWS = 3;
const ROW_HEIGHT = 14;
const GAP = 5;
const MAX_WIDTH = 220;
const MIN_WIDTH = 28; // a marker with less room keeps only its line
export const LABELS_HEIGHT = ROWS * ROW_HEIGHT;

// A marker keeps its row while the traces scroll.
const rowOf = new WeakMap();

function shortened(context, text, room) {
  const characters = [...text.slice(0, 80)];
  if (context.measureText(text).width <= room) return text;
  while (characters.length && context.measureText(`${characters.join("")}…`).width > room) characters.pop();
  return `${characters.join("")}…`;
}

/** `markers` are in order of time. Each label ends at its line, so the newest can be read at once. */
export function drawMarkers(context, markers, toX, height) {
  const ends = Array(ROWS).fill(-Infinity);
  for (const marker of markers) {
    const x = toX(marker.t);
    const rooms = ends.map((end) => Math.min(x - end - 2 * GAP, MAX_WIDTH));
    if (!rowOf.has(marker)) {
      const wanted = Math.min(context.measureText(marker.text).width, Math.max(...rooms));
      rowOf.set(marker, rooms.findIndex((room) => room >= wanted && room >= MIN_WIDTH));
    }
    const row = rowOf.get(marker);
    const isLabelled = rooms[row] >= MIN_WIDTH;
    stroke(context, "dim", 1, () => {
      context.rect(x, LABELS_HEIGHT + 3, 0, height);
      if (isLabelled) context.rect(x, 3 + row * ROW_HEIGHT, 0, ROW_HEIGHT - 2);
    });
    if (!isLabelled) continue;
    label(context, shortened(context, marker.text, rooms[row]), x - GAP, 9 + row * ROW_HEIGHT, "right", "text");
    ends[row] = x;
  }
}

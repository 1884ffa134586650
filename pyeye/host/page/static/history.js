// Keeps the last seconds of each eye's samples, and the markers, for the views to draw.

import { on } from "./link.js";

export const SPAN_US = 8e6;
const MAX_MARKERS = 500;
export const history = { eyes: [[], []], markers: [], newest: 0 };

on("samples", (batch) => {
  const { type, ...columns } = batch;
  batch.t.forEach((_, row) => {
    history.eyes[batch.eye[row]].push(Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[row]])));
  });
  if (batch.t.at(-1) < history.newest - 1e6) Object.assign(history, { eyes: [[], []], markers: [] }); // the headset's clock restarted
  history.newest = batch.t.at(-1);
  for (const rows of [...history.eyes, history.markers]) {
    const firstKept = rows.findIndex(({ t }) => t > history.newest - SPAN_US);
    rows.splice(0, firstKept < 0 ? rows.length : Math.max(firstKept - 1, 0));
  }
});

on("notice", (notice) => {
  if (notice.topic === "marker" && notice.t !== null) history.markers.splice(history.markers.findLastIndex(({ t }) => t <= notice.t) + 1, 0, notice);
  history.markers.splice(0, history.markers.length - MAX_MARKERS);
});

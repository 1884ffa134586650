// The entry point: connects, binds the buttons and keys, and runs the drawing loop.

import { isCalibrating, openCalibration, recentre } from "./calibration.js";
import { EyeView } from "./eye.js";
import { drawGaze } from "./gaze.js";
import { request, connect, on } from "./link.js";
import { showNotice } from "./readouts.js";
import { drawTraces } from "./traces.js";

const FRAME_MS = 30;
const eyes = [new EyeView(0), new EyeView(1)];
const [eventsButton, calibrateButton, recentreButton] = ["show-events", "calibrate", "recentre"].map((id) => document.getElementById(id));
let screen = null;
let asEvents = false;
let lastDrawn = 0;

function draw(now) {
  requestAnimationFrame(draw);
  if (isCalibrating() || now - lastDrawn < FRAME_MS) return;
  lastDrawn = now;
  for (const eye of eyes) eye.draw(asEvents);
  drawGaze(screen);
  drawTraces(Boolean(screen));
}

function showEvents(wanted) {
  asEvents = wanted;
  eventsButton.setAttribute("aria-pressed", wanted);
  request("events", { on: wanted }).catch(() => {});
}

calibrateButton.addEventListener("click", openCalibration);
recentreButton.addEventListener("click", () => recentre().catch((error) => showNotice(error.message)));
eventsButton.addEventListener("click", () => showEvents(!asEvents));
addEventListener("keydown", (event) => {
  const button = { c: calibrateButton, e: eventsButton, r: recentreButton }[event.key.toLowerCase()];
  if (!button || isCalibrating() || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  button.click();
});
on("hello", () => showEvents(asEvents));
on("status", (message) => message.status && (screen = message.screen));
connect();
requestAnimationFrame(draw);

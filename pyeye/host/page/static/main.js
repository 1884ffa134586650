// The entry point: connects, binds the buttons and keys, and runs the drawing loop.

import { DRIFT_CHECK, RECENTRE, VALIDATION, cancel, isBusy, openCalibration, start } from "./calibration.js";
import { CameraControls } from "./camera.js";
import { EyeView } from "./eye.js";
import { drawGaze } from "./gaze.js";
import { request, connect, on } from "./link.js";
import { showError } from "./readouts.js";
import "./recording.js";
import { coversPage, toggleTargetWindow } from "./stage.js";
import { drawTraces } from "./traces.js";
import "./wearers.js";

const FRAME_MS = 30;
const NO_SCREEN = "This calibration is on directions, with no screen. Use the program that made it.";
const element = (id) => document.getElementById(id);
const eyes = [new EyeView(0), new EyeView(1)];
const ACTIONS = {
  "show-events": () => showEvents(!asEvents),
  "target-window": () => toggleTargetWindow() || showError(new Error("the browser blocked the target window; allow pop-ups for this page")),
  check: () => start(DRIFT_CHECK),
  recentre: () => start(RECENTRE),
  validate: () => start(VALIDATION),
  calibrate: openCalibration,
};
let [calibrated, screen] = [false, null];
let asEvents = false;
let lastDrawn = 0;

function draw(now) {
  requestAnimationFrame(draw);
  if (coversPage() || now - lastDrawn < FRAME_MS) return;
  lastDrawn = now;
  for (const eye of eyes) eye.draw(asEvents);
  drawGaze(calibrated, screen);
  drawTraces(calibrated);
}

function showEvents(wanted) {
  asEvents = wanted;
  element("show-events").setAttribute("aria-pressed", wanted);
  request("events", { on: wanted }).catch(() => {});
}

function enableButtons() {
  for (const id of ["check", "recentre", "validate"]) Object.assign(element(id), { disabled: isBusy() || !screen, title: calibrated && !screen ? NO_SCREEN : "" });
  element("calibrate").disabled = isBusy();
  element("target-window").disabled = element("procedure").dataset.step === "targets";
  element("wearers").wearer.disabled = isBusy();
}

for (const eye of eyes) new CameraControls(eye);
for (const [id, action] of Object.entries(ACTIONS)) element(id).addEventListener("click", action);
addEventListener("keydown", (event) => {
  if (event.key === "Escape") return cancel();
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, input:not([type=range], [type=checkbox])")) return;
  // While a calibration waits to be accepted, R is its Redo button.
  const id = event.key.toLowerCase() === "r" && isBusy() ? "redo" : null;
  const button = element(id) ?? [...document.querySelectorAll("header button")].find((each) => each.querySelector("kbd").textContent === event.key.toUpperCase());
  if (!button?.offsetParent || coversPage()) return;
  event.preventDefault();
  button.click();
});
addEventListener("procedure", enableButtons);
on("hello", () => showEvents(asEvents));
on("status", (message) => {
  if (message.status) [calibrated, screen] = [message.status.calibrations.length > 0, message.screen];
  enableButtons();
});
connect();
requestAnimationFrame(draw);

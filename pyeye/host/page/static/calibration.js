// The calibration dialog: setup form, targets and outcome. The page only draws targets; the headset measures the eye.

import { show } from "./drawing.js";
import { request, on } from "./link.js";
import { drawMap, tone } from "./map.js";

const MAX_PRESENTATIONS = 3;
const MAX_FAILURES = 2; // consecutive failed targets; continuing would only tire the wearer
const grid = (steps) => steps.flatMap((y) => steps.map((x) => [x, y]));
const OUTER = [0.08, 0.5, 0.92];
// Target positions, as fractions of the screen. Validation uses other positions, and leaves the middle free for the outcome.
const LAYOUTS = {
  5: [[0.5, 0.5], ...grid([0.08, 0.92])],
  9: grid(OUTER),
  13: [...grid(OUTER), ...grid([0.29, 0.71])],
  25: grid([0.08, 0.29, 0.5, 0.71, 0.92]),
};
const VALIDATION_LAYOUT = [...grid([0.17, 0.83]), [0.5, 0.2], [0.5, 0.78], [0.2, 0.5], [0.8, 0.5]];

const [stage, form, target, hint, outcome, accept] = ["stage", "setup", "target", "hint", "outcome", "accept"].map((id) => document.getElementById(id));
const presets = new URLSearchParams(location.search);
let wearer = presets.get("wearer");
let attempt = null; // identifies the current run; a run stops when this no longer matches its own
let result = null;

export const isCalibrating = () => !stage.hidden;

/** The middle first, then in an order that the wearer cannot anticipate. */
function shuffled(positions) {
  const rank = ([x, y]) => (x === 0.5 && y === 0.5 ? -1 : Math.random());
  return positions.map((position) => [rank(position), position]).sort(([a], [b]) => a - b).map(([, position]) => position);
}

function setGeometry(geometry) {
  const details = document.getElementById("geometry");
  details.open = !geometry;
  show(details.querySelector("summary"), geometry ? `Screen: ${geometry.diagonal_inches} inches, ${geometry.distance_cm} cm away` : "Screen");
  if (geometry) [form.diagonal.value, form.distance.value] = [geometry.diagonal_inches, geometry.distance_cm];
}

/** The size of the viewport, which in full screen is the whole display. */
function measureScreen(geometry) {
  const perPixel = (25.4 * geometry.diagonal_inches) / Math.hypot(window.screen.width, window.screen.height);
  const [width_px, height_px] = [innerWidth, innerHeight].map((side) => Math.round(side * devicePixelRatio));
  return { width_px, height_px, width_mm: perPixel * innerWidth, height_mm: perPixel * innerHeight, distance_mm: 10 * geometry.distance_cm };
}

function setStage(step) {
  stage.hidden = !step;
  stage.dataset.step = step ?? "";
  for (const behind of document.querySelectorAll("header, main")) behind.inert = Boolean(step);
}

export function openCalibration() {
  request("open").catch(() => {});
  form.wearer.value = wearer ?? "default";
  setStage("setup");
  (form.diagonal.value ? form.querySelector(".primary") : form.diagonal).focus();
}

function leave() {
  attempt = null;
  setStage(null);
  if (document.fullscreenElement) document.exitFullscreen();
}

function cancel() {
  if (!isCalibrating()) return;
  leave();
  request("cancel").catch(() => {});
}

function showOutcome(heading, shade, text, acceptable) {
  setStage("outcome");
  show(outcome.querySelector("h2"), heading, shade);
  show(outcome.querySelector("p"), text);
  accept.disabled = !acceptable;
  (acceptable ? accept : document.getElementById("redo")).focus();
}

const fail = (error) => showOutcome("The calibration failed", "bad", `${error.message[0].toUpperCase()}${error.message.slice(1)}.\nThe earlier one stays in use.`, false);

async function showTargets(command, positions, screen, thisAttempt) {
  const results = [];
  let failures = 0;
  for (const [index, position] of shuffled(positions).entries()) {
    Object.assign(target.style, { left: `${100 * position[0]}%`, top: `${100 * position[1]}%` });
    let measurements;
    let problem = null;
    for (let presentation = 0; presentation < MAX_PRESENTATIONS && (!presentation || problem); presentation++) {
      show(hint, problem ? `Once more: ${problem}` : `${command === "target" ? "Calibrating" : "Checking"}, ${index + 1} of ${positions.length}`);
      target.animate({ scale: [2.2, 1] }, { duration: 500, easing: "ease-out" });
      measurements = await request(command, { x: position[0] * screen.width_px, y: position[1] * screen.height_px });
      if (attempt !== thisAttempt) throw new Error("cancelled");
      problem = measurements.find((each) => each.problem)?.problem;
    }
    failures = problem ? failures + 1 : 0;
    if (failures === MAX_FAILURES) throw new Error(`${problem}; check on the live view that the camera sees the pupil`);
    results.push({ position, measurements });
  }
  return results;
}

async function showMiddle() {
  Object.assign(target.style, { left: "50%", top: "50%" });
  show(hint, "Keep your head still, and look at the dot");
  setStage("targets");
  await document.documentElement.requestFullscreen?.().catch(() => {});
  await new Promise((done) => setTimeout(done, 1000)); // for the window to resize and the wearer to fixate
}

/** Corrects gaze from one target. Rejects with the headset's reason. */
export async function recentre() {
  const thisAttempt = (attempt = {});
  await showMiddle();
  if (attempt === thisAttempt) await request("recentre").finally(() => attempt === thisAttempt && leave());
}

async function run() {
  const thisAttempt = (attempt = {});
  const geometry = { diagonal_inches: form.diagonal.valueAsNumber, distance_cm: form.distance.valueAsNumber };
  setGeometry(geometry);
  result = null;
  document.getElementById("map").replaceChildren();
  await showMiddle();
  if (attempt !== thisAttempt) return;
  try {
    const screen = measureScreen(geometry);
    const positions = LAYOUTS[form.targets.value];
    await request("begin", { screen, geometry, wearer: form.wearer.value.trim() });
    await showTargets("target", positions, screen, thisAttempt);
    const leftOut = Math.max(...(await request("fit")).map((fit) => fit.left_out.length));
    const results = await showTargets("validate", VALIDATION_LAYOUT.slice(0, positions.length > 9 ? 8 : 4), screen, thisAttempt);
    const measurements = results.flatMap(({ measurements }) => measurements).filter((each) => !each.problem);
    const [accuracy, precision] = ["accuracy", "precision"].map((name) => measurements.reduce((sum, each) => sum + each[name], 0) / measurements.length);
    const lines = [
      `Precision ${precision.toFixed(2)}°. Worst target ${Math.max(...measurements.map((each) => each.accuracy)).toFixed(2)}°. The dashed rings are 1°.`,
      leftOut && `${leftOut} of the ${positions.length} targets could not be used.`,
    ];
    result = { screen, results };
    drawMap(document.getElementById("map"), screen, results);
    showOutcome(`Accuracy ${accuracy.toFixed(2)}°`, tone(accuracy), lines.filter(Boolean).join("\n"), true);
  } catch (error) {
    if (attempt === thisAttempt) fail(error);
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
form.addEventListener("invalid", () => (document.getElementById("geometry").open = true), true);
accept.addEventListener("click", () => request("accept").then(leave, fail));
document.getElementById("redo").addEventListener("click", run);
for (const button of stage.querySelectorAll(".cancel")) button.addEventListener("click", cancel);
// Leaving full screen cancels: the browser consumes that Escape key, and a resized window moves every target.
document.addEventListener("fullscreenchange", () => document.fullscreenElement || cancel());
addEventListener("resize", () => result && drawMap(document.getElementById("map"), result.screen, result.results));
addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key === "Escape") cancel();
  if (key.toLowerCase() === "r" && !ctrlKey && !metaKey && stage.dataset.step === "outcome") run();
});

on("status", ({ status }) => {
  if (!status || presets.has("wearer")) return;
  if (wearer === null && form.wearer.value === "default") form.wearer.value = status.wearer;
  wearer = status.wearer;
});
on("hello", ({ geometry }) => {
  setGeometry(geometry);
  if (presets.get("targets") in LAYOUTS) form.targets.value = presets.get("targets");
  if (presets.has("calibrate")) openCalibration();
  presets.delete("calibrate");
});

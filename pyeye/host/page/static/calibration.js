// The calibration, from its form to its verdict. The headset judges each target; this page only shows them.

import { show } from "./drawing.js";
import { ask, on } from "./link.js";
import { drawMap, tone } from "./map.js";

const SHOWINGS = 3;
const MOST_FAILURES = 2; // targets in a row that never worked; going on would only tire the wearer
const grid = (steps) => steps.flatMap((y) => steps.map((x) => [x, y]));
const OUTER = [0.08, 0.5, 0.92];
// Shares of the screen. The validation's are on none of the calibration's, and leave the middle to the verdict.
const LAYOUTS = {
  5: [[0.5, 0.5], ...grid([0.08, 0.92])],
  9: grid(OUTER),
  13: [...grid(OUTER), ...grid([0.29, 0.71])],
  25: grid([0.08, 0.29, 0.5, 0.71, 0.92]),
};
const FRESH = [...grid([0.17, 0.83]), [0.5, 0.2], [0.5, 0.78], [0.2, 0.5], [0.8, 0.5]];

const [stage, form, target, hint, verdict, accept] = ["stage", "setup", "target", "hint", "verdict", "accept"].map((id) => document.getElementById(id));
const presets = new URLSearchParams(location.search);
let wearer = presets.get("wearer");
let attempt = null; // the run that may still draw; a cancelled one finds another here
let result = null;

export const isCalibrating = () => !stage.hidden;

/** The middle first, then in an order that the wearer cannot anticipate. */
function shuffled(places) {
  const rank = ([x, y]) => (x === 0.5 && y === 0.5 ? -1 : Math.random());
  return places.map((place) => [rank(place), place]).sort(([a], [b]) => a - b).map(([, place]) => place);
}

function setRoom(room) {
  const details = document.getElementById("room");
  details.open = !room;
  show(details.querySelector("summary"), room ? `Screen: ${room.diagonal_inches} inches, ${room.distance_cm} cm away` : "Screen");
  if (room) [form.diagonal.value, form.distance.value] = [room.diagonal_inches, room.distance_cm];
}

/** What the page covers, which in full screen is the whole display. */
function measureScreen(room) {
  const perPixel = (25.4 * room.diagonal_inches) / Math.hypot(window.screen.width, window.screen.height);
  const [width_px, height_px] = [innerWidth, innerHeight].map((side) => Math.round(side * devicePixelRatio));
  return { width_px, height_px, width_mm: perPixel * innerWidth, height_mm: perPixel * innerHeight, distance_mm: 10 * room.distance_cm };
}

function setStage(step) {
  stage.hidden = !step;
  stage.dataset.step = step ?? "";
  for (const behind of document.querySelectorAll("header, main")) behind.inert = Boolean(step);
}

export function openCalibration() {
  ask("open").catch(() => {});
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
  ask("cancel").catch(() => {});
}

function conclude(heading, shade, text, acceptable) {
  setStage("verdict");
  show(verdict.querySelector("h2"), heading, shade);
  show(verdict.querySelector("p"), text);
  accept.disabled = !acceptable;
  (acceptable ? accept : document.getElementById("redo")).focus();
}

const fail = (error) => conclude("The calibration failed", "bad", `${error.message[0].toUpperCase()}${error.message.slice(1)}.\nThe earlier one stays in use.`, false);

async function showTargets(order, places, screen, own) {
  const results = [];
  let failures = 0;
  for (const [index, place] of shuffled(places).entries()) {
    Object.assign(target.style, { left: `${100 * place[0]}%`, top: `${100 * place[1]}%` });
    let looks;
    let problem = null;
    for (let showing = 0; showing < SHOWINGS && (!showing || problem); showing++) {
      show(hint, problem ? `Once more: ${problem}` : `${order === "target" ? "Calibrating" : "Checking"}, ${index + 1} of ${places.length}`);
      target.animate({ scale: [2.2, 1] }, { duration: 500, easing: "ease-out" });
      looks = await ask(order, { x: place[0] * screen.width_px, y: place[1] * screen.height_px });
      if (attempt !== own) throw new Error("cancelled");
      problem = looks.find((look) => look.problem)?.problem;
    }
    failures = problem ? failures + 1 : 0;
    if (failures === MOST_FAILURES) throw new Error(`${problem}; check on the live view that the camera sees the pupil`);
    results.push({ place, looks });
  }
  return results;
}

async function showMiddle() {
  Object.assign(target.style, { left: "50%", top: "50%" });
  show(hint, "Keep your head still, and look at the dot");
  setStage("targets");
  await document.documentElement.requestFullscreen?.().catch(() => {});
  await new Promise((done) => setTimeout(done, 1000)); // the window grows, and the wearer settles
}

/** Corrects gaze from one target. It fails with the headset's reason. */
export async function recentre() {
  const own = (attempt = {});
  await showMiddle();
  if (attempt === own) await ask("recentre").finally(() => attempt === own && leave());
}

async function run() {
  const own = (attempt = {});
  const room = { diagonal_inches: form.diagonal.valueAsNumber, distance_cm: form.distance.valueAsNumber };
  setRoom(room);
  result = null;
  document.getElementById("map").replaceChildren();
  await showMiddle();
  if (attempt !== own) return;
  try {
    const screen = measureScreen(room);
    const places = LAYOUTS[form.targets.value];
    await ask("begin", { screen, room, wearer: form.wearer.value.trim() });
    await showTargets("target", places, screen, own);
    const leftOut = Math.max(...(await ask("fit")).map((fit) => fit.left_out.length));
    const results = await showTargets("validate", FRESH.slice(0, places.length > 9 ? 8 : 4), screen, own);
    const looks = results.flatMap(({ looks }) => looks).filter((look) => !look.problem);
    const [accuracy, precision] = ["accuracy", "precision"].map((name) => looks.reduce((sum, look) => sum + look[name], 0) / looks.length);
    const lines = [
      `Precision ${precision.toFixed(2)}°. Worst target ${Math.max(...looks.map((look) => look.accuracy)).toFixed(2)}°. The dashed rings are 1°.`,
      leftOut && `${leftOut} of the ${places.length} targets could not be used.`,
    ];
    result = { screen, results };
    drawMap(document.getElementById("map"), screen, results);
    conclude(`Accuracy ${accuracy.toFixed(2)}°`, tone(accuracy), lines.filter(Boolean).join("\n"), true);
  } catch (error) {
    if (attempt === own) fail(error);
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
form.addEventListener("invalid", () => (document.getElementById("room").open = true), true);
accept.addEventListener("click", () => ask("accept").then(leave, fail));
document.getElementById("redo").addEventListener("click", run);
for (const button of stage.querySelectorAll(".cancel")) button.addEventListener("click", cancel);
// The browser keeps Escape for itself in full screen, and a window of another size moves every target.
document.addEventListener("fullscreenchange", () => document.fullscreenElement || cancel());
addEventListener("resize", () => result && drawMap(document.getElementById("map"), result.screen, result.results));
addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key === "Escape") cancel();
  if (key.toLowerCase() === "r" && !ctrlKey && !metaKey && stage.dataset.step === "verdict") run();
});

on("status", ({ status }) => {
  if (!status || presets.has("wearer")) return;
  if (wearer === null && form.wearer.value === "default") form.wearer.value = status.wearer;
  wearer = status.wearer;
});
on("hello", ({ room }) => {
  setRoom(room);
  if (presets.get("targets") in LAYOUTS) form.targets.value = presets.get("targets");
  if (presets.has("calibrate")) openCalibration();
  presets.delete("calibrate");
});

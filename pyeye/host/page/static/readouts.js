// Shows status messages and notices in the header, the list of problems and the tiles.

import { sentence, show, tone } from "./drawing.js";
import { on } from "./link.js";

const ERROR_MS = 10_000;
let hasScreen = true;
// The headset's advice names commands and config keys, for which the page has controls.
const REMEDIES = [
  [/run `pyeye recentre` or `pyeye calibrate`/, "run `pyeye recentre` or run `pyeye calibrate`"],
  [/run `pyeye calibrate`( again)?/, "press C to calibrate"],
  [/run `pyeye recentre`/, () => (hasScreen ? "press R to recentre" : "recentre from your program")],
  [/set camera\.rotation = /, "set the rotation to "],
  [/another camera\.rotation, flip_x or flip_y/, "another rotation or flip"],
];
const reworded = (text) => REMEDIES.reduce((result, pair) => result.replace(...pair), text);
const element = (id) => document.getElementById(id);
const hertz = (rate) => (rate >= 1000 ? `${(rate / 1000).toFixed(1)} kHz` : `${Math.round(rate)} Hz`);

function tile(id, value, detail) {
  const [first, second] = element(id).querySelectorAll("dd");
  show(first, value);
  show(second, detail);
}

function showProblems(problems) {
  const list = element("problems");
  if (list.textContent === problems.join("")) return; // a screen reader would repeat them
  list.replaceChildren(...problems.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
}

on("hello", ({ title }) => {
  show(element("title"), title);
  document.title = `${title} · pyeye`;
});

let errorTimer;

/** Shows for a while why an action was refused. */
export function showError(error) {
  show(element("error"), sentence(reworded(error.message)));
  clearTimeout(errorTimer);
  errorTimer = setTimeout(() => show(element("error"), ""), ERROR_MS);
}

function calibrationState({ cameras, calibrations, validation }) {
  if (!calibrations.length) return ["Not calibrated", "warn"];
  if (calibrations.some(({ problem }) => problem)) return ["Calibration does not fit this eye", "bad"];
  if (calibrations.length < cameras.length) return ["One eye is not calibrated", "warn"];
  return validation ? [`Accuracy ${validation.accuracy.toFixed(2)}°`, tone(validation.accuracy)] : ["Calibrated, not validated", "warn"];
}

element("error").addEventListener("click", () => show(element("error"), ""));

on("notice", ({ topic, text }) => show(element("notice").querySelector("dd"), topic === "marker" ? `Marker: ${text}` : reworded(text)));

on("status", ({ status, problems, screen, peak_hz, latency_ms }) => {
  if (status) hasScreen = Boolean(screen);
  showProblems(problems.map(reworded));
  show(element("connection"), ...(status ? ["Connected", "good"] : ["Not connected", "bad"]));
  document.querySelector("main").classList.toggle("stale", !status);
  element("calibrated").hidden = !status;
  if (!status) return;

  const { cameras, stream, power } = status;
  ["left", "right"].forEach((eye, index) => (element(`eye-${index}`).hidden = !cameras.some((camera) => camera.eye === eye)));
  show(element("calibrated"), ...calibrationState(status));

  const slip = Math.max(...cameras.map(({ slip_px }) => Math.hypot(...slip_px)));
  element("slip").hidden = slip < 0.5;
  show(element("slip"), `Correcting a slip of ${slip.toFixed(0)} px`, "good");

  tile("rate", hertz(Math.max(...cameras.map((camera) => camera.samples_per_s))), `received at up to ${hertz(peak_hz)}`);
  if (latency_ms !== null) tile("latency", `${latency_ms.toFixed(1)} ms`, "sensor to this computer");
  tile("bandwidth", `${stream.sent_mbit.toFixed(1)} Mbit/s`, `of ${stream.budget_mbit} Mbit/s`);
  element("bandwidth").querySelector("progress").value = stream.sent_mbit / stream.budget_mbit;
  const details = [`${power.profile} profile`, power.charging && "charging", power.temperature_c && `${Math.round(power.temperature_c)} °C`];
  tile("battery", power.percent === null ? "No gauge" : `${Math.round(power.percent)}%`, details.filter(Boolean).join(", "));
});

// The panel for calibrating, validating, checking drift and recentring: a setup form, progress, and the outcome.

import { sentence, show, tone } from "./drawing.js";
import { request, on } from "./link.js";
import { drawMap } from "./map.js";
import { LAYOUTS, MIDDLE, Sequence, VALIDATION_LAYOUT } from "./sequence.js";
import { hasTargetWindow } from "./stage.js";

const OLD_LIMIT_DEGREES = 3;
const element = (id) => document.getElementById(id);
const [panel, form, map, accept, redo, correct, dismiss] = ["procedure", "setup", "map", "accept", "redo", "correct", "dismiss"].map(element);
const presets = new URLSearchParams(location.search);
const degrees = (value) => `${value.toFixed(2)}°`;
let wearer = presets.get("wearer");
let screenInUse = null; // of the stored calibration
let sequence = null;
let procedure = null; // the one whose run or outcome is shown

/** Whether the panel waits for something, so that no other procedure may begin. */
export const isBusy = () => !panel.hidden && (panel.dataset.step !== "outcome" || procedure === CALIBRATION);

function setGeometry(geometry) {
  const details = element("geometry");
  details.open = !geometry;
  show(details.querySelector("summary"), geometry ? `Screen: ${geometry.diagonal_inches} inches, ${geometry.distance_cm} cm away` : "Screen");
  if (geometry) [form.diagonal.value, form.distance.value] = [geometry.diagonal_inches, geometry.distance_cm];
}

const redrawMap = () => drawMap(map, sequence?.screen, sequence?.results ?? [], sequence?.shown);

function setStep(step) {
  panel.dataset.step = step ?? "";
  [panel.hidden, element("gaze").hidden] = [!step, Boolean(step)];
  dispatchEvent(new Event("procedure"));
}

function showStep(step, heading, shade, text, buttons = []) {
  setStep(step);
  show(panel.querySelector("#outcome h3"), heading, shade);
  show(panel.querySelector("#outcome p"), text);
  for (const button of [accept, redo, correct]) button.hidden = !buttons.includes(button);
  redo.lastChild.hidden = !isBusy();
  dismiss.firstChild.textContent = isBusy() ? "Cancel " : "Close ";
  redrawMap();
  if (step === "outcome") (buttons.includes(accept) ? accept : isBusy() ? redo : dismiss).focus();
}

function close() {
  sequence?.end();
  sequence = null;
  setStep(null);
}

export function cancel() {
  if (panel.hidden) return;
  close();
  request("cancel").catch(() => {});
}

/** For a headset of release 0.4 or earlier, which does not sum a validation up. */
function summarise(results, fits) {
  const measured = results.flatMap(({ measurements }) => measurements).filter(({ problem }) => !problem);
  const [accuracy, precision] = ["accuracy", "precision"].map((name) => measured.reduce((sum, each) => sum + each[name], 0) / measured.length);
  const isRefused = Math.max(accuracy, ...fits.map(({ error }) => error)) > OLD_LIMIT_DEGREES;
  const refusal = isRefused && `it is over ${OLD_LIMIT_DEGREES} degrees off; keep the head still and calibrate again`;
  return { accuracy, precision, worst: Math.max(...measured.map((each) => each.accuracy)), refusal };
}

function showValidation({ accuracy, precision, worst, missed, refusal }, note, buttons) {
  const lines = [
    refusal && `It cannot be accepted: ${refusal}.`,
    `Precision ${degrees(precision)}. Largest error ${degrees(worst)}. The dashed rings are 1°.`,
    missed && `${missed} of the measurements failed, and are left out.`,
    note,
  ];
  showStep("outcome", `Accuracy ${degrees(accuracy)}`, refusal ? "bad" : tone(accuracy), lines.filter(Boolean).join("\n"), buttons);
}

/** Targets must be where the calibration's were. The middle of any full screen will do for one target. */
function useCalibratedScreen(run, needsOnlyMiddle) {
  if (!screenInUse) throw new Error("the calibration in use has no screen; calibrate here first");
  if (!run.stage.matches(screenInUse) && !(needsOnlyMiddle && run.stage.isFullScreen())) {
    const sizes = `${screenInUse.width_px}×${screenInUse.height_px} pixels, and the targets' window has ${run.stage.pixels().join("×")}`;
    throw new Error(`the calibration was made on ${sizes}; fill the same screen with it, or calibrate again`);
  }
  run.screen = screenInUse;
}

// Each `measure` shows its targets, and returns a function that shows the outcome.
const CALIBRATION = {
  name: "Calibration",
  async measure(run) {
    const geometry = { diagonal_inches: form.diagonal.valueAsNumber, distance_cm: form.distance.valueAsNumber };
    const positions = LAYOUTS[form.targets.value];
    setGeometry(geometry);
    run.screen = run.stage.measure(geometry);
    await run.ask("begin", { screen: run.screen, geometry, wearer: form.wearer.value.trim() });
    await run.showTargets("target", positions, "Calibrating");
    const fits = await run.ask("fit");
    await run.showTargets("validate", VALIDATION_LAYOUT.slice(0, positions.length > 9 ? 8 : 4), "Validating");
    const validation = fits.every((fit) => "refusal" in fit) ? await run.ask("result") : summarise(run.results, fits);
    const leftOut = Math.max(...fits.map((fit) => fit.left_out.length));
    const note = leftOut && `${leftOut} of the ${positions.length} calibration targets could not be used.`;
    return () => showValidation(validation, note, validation.refusal ? [redo] : [redo, accept]);
  },
};
export const VALIDATION = {
  name: "Validation",
  async measure(run) {
    useCalibratedScreen(run, false);
    await run.ask("begin-validation");
    await run.showTargets("target", VALIDATION_LAYOUT, "Validating");
    const validation = await run.ask("result");
    await run.ask("end");
    return () => showValidation(validation, null, [redo]);
  },
};
export const DRIFT_CHECK = {
  name: "Drift check",
  async measure(run) {
    useCalibratedScreen(run, true);
    const { error, problem, eyes } = await run.ask("check");
    if (problem) throw new Error(problem);
    run.results = [{ position: MIDDLE, measurements: eyes }];
    return () => showStep("outcome", `Drift ${degrees(error)}`, tone(error), "The error on one target. Nothing was changed.", [redo, correct]);
  },
};
export const RECENTRE = {
  name: "Recentre",
  async measure(run) {
    useCalibratedScreen(run, true);
    await run.ask("recentre");
    return close;
  },
};

function fail(error) {
  sequence.end();
  request("end").catch(() => {});
  const kept = procedure === CALIBRATION ? "\nThe earlier one stays in use." : "";
  showStep("outcome", `The ${procedure.name.toLowerCase()} failed`, "bad", sentence(error.message) + kept, [redo]);
}

export async function start(chosen) {
  sequence?.end();
  procedure = chosen;
  show(panel.querySelector("h2"), chosen.name);
  const showProgress = (text) => showStep("targets", text, "", "");
  const run = (sequence = new Sequence(showProgress, (reason) => (reason ? fail(new Error(reason)) : cancel())));
  run.shown = MIDDLE;
  showProgress("The wearer looks at the dot");
  try {
    await run.stage.open();
    const showOutcome = await chosen.measure(run);
    run.end();
    showOutcome();
  } catch (error) {
    if (!run.isOver) fail(error);
    else if (!sequence) request("end").catch(() => {}); // it may have begun on the headset after the cancel
  }
}

export function openCalibration() {
  close();
  request("open").catch(() => {});
  procedure = CALIBRATION;
  show(panel.querySelector("h2"), procedure.name);
  form.wearer.value = wearer ?? "default";
  setStep("setup");
  (form.diagonal.value ? form.querySelector(".primary") : form.diagonal).focus();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  start(CALIBRATION);
});
form.addEventListener("invalid", () => (element("geometry").open = true), true);
accept.addEventListener("click", () => request("accept").then(close, (error) => sequence && fail(error)));
redo.addEventListener("click", () => start(procedure));
correct.addEventListener("click", () => start(RECENTRE));
for (const button of panel.querySelectorAll(".cancel")) button.addEventListener("click", cancel);
new ResizeObserver(redrawMap).observe(map);

on("status", ({ status, screen }) => {
  show(element("where"), hasTargetWindow() ? "in the target window" : "on this screen; open the target window to keep the eye in view");
  if (status) screenInUse = screen;
  if (!status || presets.has("wearer")) return;
  if (status.wearer !== wearer && form.wearer.value === (wearer ?? "default")) form.wearer.value = status.wearer;
  wearer = status.wearer;
});
on("hello", ({ geometry }) => {
  setGeometry(geometry);
  if (presets.get("targets") in LAYOUTS) form.targets.value = presets.get("targets");
  if (presets.has("calibrate")) openCalibration();
  presets.delete("calibrate");
});

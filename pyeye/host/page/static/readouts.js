// Shows status messages and notices in the header, the list of problems and the tiles.

import { show } from "./drawing.js";
import { on } from "./link.js";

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

export const showNotice = (text) => show(element("notice").querySelector("dd"), text);

on("notice", ({ topic, text }) => showNotice(topic === "marker" ? `Marker: ${text}` : text));

on("status", ({ status, problems, peak_hz, latency_ms }) => {
  showProblems(problems.map((text) => text.replace("run `pyeye calibrate`", "press C to calibrate").replace("run `pyeye recentre`", "press R to recentre")));
  show(element("connection"), ...(status ? ["Connected", "good"] : ["Not connected", "bad"]));
  document.querySelector("main").classList.toggle("stale", !status);
  element("calibrated").hidden = !status;
  if (!status) return;

  const { cameras, calibrations, stream, power, wearer } = status;
  ["left", "right"].forEach((eye, index) => (element(`eye-${index}`).hidden = !cameras.some((camera) => camera.eye === eye)));
  const error = Math.max(...calibrations.map(({ error }) => error));
  const allCalibrated = calibrations.length === cameras.length;
  show(element("calibrated"), `${wearer}: ${allCalibrated ? `calibrated to ${error.toFixed(2)}°` : "not calibrated"}`, allCalibrated ? "good" : "warn");

  const slip = Math.max(...cameras.map(({ slip_px }) => Math.hypot(...slip_px)));
  element("slip").hidden = slip < 0.5;
  show(element("slip"), `correcting a slip of ${slip.toFixed(0)} px`, "good");
  element("recentre").disabled = !calibrations.length;

  tile("rate", hertz(Math.max(...cameras.map((camera) => camera.samples_per_s))), `received at up to ${hertz(peak_hz)}`);
  if (latency_ms !== null) tile("latency", `${latency_ms.toFixed(1)} ms`, "sensor to this computer");
  tile("bandwidth", `${stream.sent_mbit.toFixed(1)} Mbit/s`, `of ${stream.budget_mbit} Mbit/s`);
  element("bandwidth").querySelector("progress").value = stream.sent_mbit / stream.budget_mbit;
  const details = [`${power.profile} profile`, power.charging && "charging", power.temperature_c && `${Math.round(power.temperature_c)} °C`];
  tile("battery", power.percent === null ? "No gauge" : `${Math.round(power.percent)}%`, details.filter(Boolean).join(", "));
});

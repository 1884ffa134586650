// The list of wearers in the header: selects a stored one, or names a new one.

import { on, request } from "./link.js";
import { showError } from "./readouts.js";

const form = document.getElementById("wearers");
const NEW = ""; // no wearer has an empty name
let selected = null;

function describe({ name, eyes, accuracy, problem }) {
  if (name === selected) return name;
  return `${name} (${problem ?? (accuracy != null ? `accuracy ${accuracy.toFixed(2)}°` : eyes.length ? "calibrated" : "not calibrated")})`;
}

async function refresh() {
  // An older headset cannot list its wearers.
  const wearers = await request("wearers").catch(() => [{ name: selected }]);
  form.wearer.replaceChildren(...wearers.map((each) => new Option(describe(each), each.name)), new Option("New wearer…", NEW));
  form.wearer.value = form.newcomer.hidden ? selected : NEW;
}

function askForName(wanted) {
  Object.assign(form.newcomer, { hidden: !wanted, value: "" });
  if (wanted) form.newcomer.focus();
  else form.wearer.value = selected;
}

async function select(wearer) {
  await request("select", { wearer }).then(() => (selected = wearer), showError);
  askForName(false);
  form.wearer.blur(); // the page's keys would otherwise pick another wearer
  refresh();
}

form.wearer.addEventListener("change", () => (form.wearer.value === NEW ? askForName(true) : select(form.wearer.value)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (form.newcomer.value.trim()) select(form.newcomer.value.trim());
});
form.newcomer.addEventListener("keydown", ({ key }) => key === "Escape" && askForName(false));

on("status", ({ status }) => {
  form.hidden &&= !status;
  if (!status || status.wearer === selected) return;
  selected = status.wearer;
  refresh();
});
on("notice", ({ topic }) => selected && ["calibration", "camera", "connection", "validation"].includes(topic) && refresh());

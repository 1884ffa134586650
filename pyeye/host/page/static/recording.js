// The recording bar: starts a recording on this computer, and lists every client's with its time and size.

import { sentence, show } from "./drawing.js";
import { on, request } from "./link.js";
import { showError } from "./readouts.js";

const form = document.getElementById("record");
const list = document.getElementById("recordings");
const rows = new Map();

function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) => `${Math.floor(part)}`.padStart(2, "0"));
  return `${seconds >= 3600 ? `${Number(hours)}:` : ""}${minutes}:${rest}`;
}

const size = (bytes) => (bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`);

function addRow(key, { name, source }) {
  const row = list.appendChild(document.getElementById("recording-row").content.firstElementChild.cloneNode(true));
  row.querySelector("button").addEventListener("click", () => {
    if (source === "page" || confirm(`Another program started ${name}. Stop it?`)) request("stop", { name, source }).catch(showError);
  });
  rows.set(key, row);
  return row;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.start.disabled = true;
  await request("record", { name: form.file.value.trim(), on: form.raw.checked }).then(() => (form.file.value = ""), showError);
  form.start.disabled = false;
  form.file.blur();
});

on("hello", ({ folder }) => (form.file.title = `Saved in ${folder}. Left empty, it is the wearer and the time.`));
on("recordings", ({ recordings }) => {
  form.hidden = recordings.some(({ source, running }) => source === "page" && running);
  const present = new Map(recordings.map((each) => [`${each.source} ${each.name}`, each]));
  for (const [key, row] of rows) if (!present.has(key) && rows.delete(key)) row.remove();
  for (const [key, recording] of present) {
    const { name, seconds, bytes, note, running, path, review, problems, can_stop } = recording;
    const row = rows.get(key) ?? addRow(key, recording);
    row.dataset.tone = running ? "bad" : problems.length ? "warn" : "good";
    row.title = path ?? "";
    show(row.querySelector("b"), name);
    show(row.querySelector("span"), [seconds !== null && clock(seconds), size(bytes), note].filter(Boolean).join(" · "));
    show(row.querySelector("p"), problems.map(sentence).join(" "));
    row.querySelector("button").hidden = !can_stop;
    Object.assign(row.querySelector("a"), { hidden: !review, href: review ?? "" });
  }
});

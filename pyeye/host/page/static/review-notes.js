// Lists the markers, checks and gaps around the cursor. Choosing one seeks to it.

import { show } from "./drawing.js";
import { seconds, seek, state } from "./review-state.js";

const section = document.getElementById("notes");
const [search, list] = ["input", "ol"].map((name) => section.querySelector(name));
let [listed, current, height] = [null, null, 0];

/** The list is fetched again only when the cursor nears one of its ends. */
export function notesWanted() {
  const { notes, cursor } = state;
  const hasMoreBefore = notes?.skipped > 0 && cursor <= notes.rows[1].t;
  const hasMoreAfter = notes && notes.skipped + notes.rows.length < notes.count && cursor >= notes.rows.at(-2).t;
  return { t: !notes || hasMoreBefore || hasMoreAfter || notes.text !== search.value ? Math.round(cursor) : notes.t, text: search.value };
}

export function seekNote(isForward) {
  const rows = state.notes?.rows ?? [];
  const note = isForward ? rows.find(({ t }) => t > state.cursor) : rows.findLast(({ t }) => t < state.cursor);
  if (note) seek(note.t);
}

function makeRow({ t, text, tone }) {
  const [item, button, time, words] = ["li", "button", "time", "span"].map((name) => document.createElement(name));
  show(time, seconds(t));
  show(words, text, tone);
  button.append(time, words);
  Object.assign(button, { title: text, onclick: () => seek(t) });
  item.append(button);
  return item;
}

export function showNotes() {
  const { rows, count } = state.notes;
  section.hidden = !count && !search.value && !state.notes.text;
  show(section.querySelector(".state"), count.toLocaleString("en"));
  const content = JSON.stringify([rows, state.recording.origin]);
  if (listed !== content) list.replaceChildren(...rows.map(makeRow)); // new rows would lose a click that is under way
  listed = content;
  const row = list.children[rows.findLastIndex(({ t }) => t <= state.cursor)];
  if (row === current && list.clientHeight === height) return;
  current?.firstChild.removeAttribute("aria-current");
  row?.firstChild.setAttribute("aria-current", "true");
  [current, height] = [row, list.clientHeight];
  const offset = (row?.offsetTop ?? 0) - list.scrollTop;
  if (offset < 0 || offset > list.clientHeight - 24) list.scrollTop += offset - list.clientHeight / 2;
}

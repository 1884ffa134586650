// What the review page shows: the time in view, the cursor, and the data fetched for them. Times are sensor microseconds.

import { request } from "./link.js";

const MIN_SPAN_US = 1000;
const MARGIN = 0.01; // of the recording, so that what lies at its very ends can be seen

export const state = {
  recording: null, // the latest "recording" message
  start: 0,
  span: 1e6,
  showsAll: true,
  cursor: 0,
  asEvents: false,
  asPupil: false,
  traces: null,
  moment: null,
  notes: null,
};

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const seconds = (t, decimals = 3) => ((t - state.recording.origin) / 1e6).toFixed(decimals);
export const signal = () => (state.recording.has_gaze && !state.asPupil ? "gaze" : "pupil");

export function setView(start, span) {
  const { first, last } = state.recording;
  const whole = Math.max((1 + 2 * MARGIN) * (last - first), MIN_SPAN_US);
  const earliest = (first + last - whole) / 2;
  state.span = clamp(span, MIN_SPAN_US, whole);
  state.start = clamp(start, earliest, earliest + whole - state.span);
  state.showsAll = span >= whole;
}

/** The time `around` stays where it is on the screen. */
export function zoom(factor, around) {
  const span = Math.max(state.span * factor, MIN_SPAN_US);
  setView(around - ((around - state.start) * span) / state.span, span);
}

/** If the cursor leaves the view, the view moves to put it at this share of its width. */
export function seek(t, share = 0.5) {
  state.cursor = clamp(t, state.recording.first, state.recording.last);
  if (state.cursor < state.start || state.cursor > state.start + state.span) setView(state.cursor - share * state.span, state.span);
}

/** A function that keeps `state[name]` up to date with its fields. One request is under way at most, so none queue up. */
export function fetcher(name, prepare = (result) => result) {
  let [busy, latest] = [false, ""];
  return async (fields) => {
    const wanted = JSON.stringify([fields, state.recording.revision]);
    if (busy || wanted === latest) return;
    [busy, latest] = [true, wanted];
    try {
      state[name] = await prepare(await request(name, fields));
    } finally {
      busy = false;
    }
  };
}

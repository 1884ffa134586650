// Constants and drawing helpers that the views share.

export const State = { LOST: 0, TRACKING: 1, BLINK: 2 };
export const Movement = { FIXATION: 1, SACCADE: 2, PURSUIT: 4 };

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

/** A cleared context in CSS pixels, sharp on any display. */
export function begin(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [columns, rows] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `12px ${style.fontFamily}`;
  context.lineJoin = "round";
  return { context, width, height };
}

export function stroke(context, name, lineWidth, trace) {
  context.beginPath();
  trace();
  Object.assign(context, { strokeStyle: colour(name), lineWidth });
  context.stroke();
}

export function label(context, text, x, y, textAlign = "left", name = "dim") {
  Object.assign(context, { fillStyle: colour(name), textAlign, textBaseline: "middle" });
  context.fillText(text, x, y);
}

export function show(element, text, tone = "") {
  if (element.textContent !== text) element.textContent = text;
  element.dataset.tone = tone;
}

/** Millimetres right of and above the screen's centre, at which the gaze meets it. */
export function onScreen(screen, yaw, pitch) {
  const right = screen.distance_mm * Math.tan((yaw * Math.PI) / 180);
  return [right, Math.hypot(right, screen.distance_mm) * Math.tan((pitch * Math.PI) / 180)];
}

export const tone = (degrees) => (degrees < 1 ? "good" : degrees < 2 ? "warn" : "bad");

/** One of pyeye's messages, with a capital and a full stop. A file's or a wearer's name at its start is left alone. */
export const sentence = (text) => `${text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase())}${text.endsWith(".") ? "" : "."}`;

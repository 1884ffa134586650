// Draws an eye's frame or events at the cursor, under the eye that was fitted at that picture's own time.

import { begin, colour, label, show, stroke } from "./drawing.js";
import { STATES, drawModel } from "./eye.js";
import { seconds } from "./review-state.js";

export async function decodeFrames(moment) {
  for (const { picture } of moment.eyes) {
    if (!picture?.jpeg) continue;
    picture.image = Object.assign(new Image(), { src: `data:image/jpeg;base64,${picture.jpeg}` });
    await picture.image.decode();
  }
  return moment;
}

export function drawEye({ eye, picture }) {
  const section = document.getElementById(`eye-${eye}`);
  section.hidden = !picture;
  if (!picture) return;
  const { t, size, image, events, model } = picture;
  const [status, tone] = STATES[picture.state];
  show(section.querySelector(".state"), status, tone);
  const { context, width, height } = begin(section.querySelector("canvas"));
  const scale = Math.min(width / size[0], height / size[1]);
  context.save();
  context.translate((width - scale * size[0]) / 2, (height - scale * size[1]) / 2);
  context.scale(scale, scale);
  context.beginPath();
  context.rect(0, 0, ...size);
  context.clip();
  if (image) context.drawImage(image, picture.left, picture.top);
  else stroke(context, "line", 2 / scale, () => context.rect(0, 0, ...size));
  const [fills, dot] = [[colour("x"), colour("y")], Math.max(1, 1.25 / scale)];
  events?.x.forEach((x, index) => {
    context.fillStyle = fills[events.on[index]];
    context.fillRect(x, events.y[index], dot, dot);
  });
  context.translate(0.5, 0.5); // the model's coordinates are pixel centres
  drawModel(context, model, 1.5 / scale);
  context.restore();
  const caption = image ? "Frame at" : events.x.length ? `${(events.span_us / 1000).toFixed(1)} ms of events to` : "No events at";
  const text = `${caption} ${seconds(t)} s`;
  section.querySelector("canvas").setAttribute("aria-label", text);
  context.fillStyle = colour("well");
  context.fillRect(0, height - 20, context.measureText(text).width + 14, 20);
  label(context, text, 7, height - 10);
}

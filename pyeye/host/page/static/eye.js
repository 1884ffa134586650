// Draws one eye's preview or events, with the fitted pupil, lid and glint.

import { State, begin, colour, label, show, stroke } from "./drawing.js";
import { history } from "./history.js";
import { on } from "./link.js";

const EVENT_FADE_MS = 150;
export const STATES = { [State.LOST]: ["Searching", "bad"], [State.TRACKING]: ["Tracking", "good"], [State.BLINK]: ["Blink", "warn"] };

export class EyeView {
  preview = null;
  events = [];

  constructor(eye) {
    this.eye = eye;
    this.section = document.getElementById(`eye-${eye}`);
    on("preview", async (preview) => {
      if (preview.eye !== eye) return;
      const image = Object.assign(new Image(), { src: `data:image/jpeg;base64,${preview.jpeg}` });
      await image.decode();
      this.preview = { ...preview, image };
    });
    on("events", (batch) => {
      const now = performance.now();
      if (batch.eye === eye) this.events = [...this.events.filter(({ receivedAt }) => now - receivedAt < EVENT_FADE_MS), { ...batch, receivedAt: now }];
    });
  }

  draw(asEvents) {
    if (this.section.hidden) return;
    show(this.section.querySelector(".state"), ...STATES[history.eyes[this.eye].at(-1)?.state ?? State.LOST]);
    const { context, width, height } = begin(this.section.querySelector("canvas"));
    if (!this.preview) return label(context, "No picture yet", width / 2, height / 2, "center");
    const { image, model, width: columns, height: rows } = this.preview;
    const scale = Math.min(width / columns, height / rows);
    context.translate((width - scale * columns) / 2, (height - scale * rows) / 2);
    context.scale(scale, scale);
    context.beginPath();
    context.rect(0, 0, columns, rows);
    context.clip();
    if (asEvents) this.drawEvents(context);
    else context.drawImage(image, 0, 0, columns, rows);
    context.translate(0.5, 0.5); // the model's coordinates are pixel centres
    drawModel(context, model, 1.75 / scale);
  }

  drawEvents(context) {
    const fills = [colour("x"), colour("y")];
    for (const { x, y, on, receivedAt } of this.events) {
      context.globalAlpha = Math.max(1 - (performance.now() - receivedAt) / EVENT_FADE_MS, 0);
      x.forEach((column, index) => {
        context.fillStyle = fills[Number(on[index])];
        context.fillRect(column, y[index], 1, 1);
      });
    }
    context.globalAlpha = 1;
  }
}

export function drawModel(context, { pupil, lid, glint }, line) {
  if (!pupil) return;
  const { x, y, a, b, angle } = pupil;
  stroke(context, "good", line, () => {
    context.ellipse(x, y, a, b, angle, 0, 2 * Math.PI);
    for (const [across, down] of [[3 * line, 0], [0, 3 * line]]) {
      context.moveTo(x - across, y - down);
      context.lineTo(x + across, y + down);
    }
  });
  if (glint) stroke(context, "glint", line, () => context.arc(glint.x, glint.y, glint.radius + 2 * line, 0, 2 * Math.PI));
  if (lid) {
    stroke(context, "warn", line, () => {
      for (let column = x - 2.5 * a; column <= x + 2.5 * a; column += 2) context.lineTo(column, (lid.a * column + lid.b) * column + lid.c);
    });
  }
}

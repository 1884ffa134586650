// Draws one eye's preview or events, with the fitted pupil, lid and glint, and the region in which the pupil is sought.

import { State, begin, colour, label, show, stroke } from "./drawing.js";
import { history } from "./history.js";
import { on } from "./link.js";

const EVENT_FADE_MS = 150;
const STALE_US = 400e3; // samples go first, so a burst of them can hold pictures up
export const STATES = { [State.LOST]: ["Searching", "bad"], [State.TRACKING]: ["Tracking", "good"], [State.BLINK]: ["Blink", "warn"] };

export class EyeView {
  preview = null;
  received = 0;
  events = [];
  region = null; // left, top, width and height

  constructor(eye) {
    this.eye = eye;
    this.section = document.getElementById(`eye-${eye}`);
    this.canvas = this.section.querySelector("canvas");
    on("preview", async (preview) => {
      if (preview.eye !== eye) return;
      const number = ++this.received;
      const image = Object.assign(new Image(), { src: `data:image/jpeg;base64,${preview.jpeg}` });
      await image.decode();
      if (number > (this.preview?.number ?? 0)) this.preview = { ...preview, image, number }; // decoding can end out of order
    });
    on("events", (batch) => {
      const now = performance.now();
      if (batch.eye === eye) this.events = [...this.events.filter(({ receivedAt }) => now - receivedAt < EVENT_FADE_MS), { ...batch, receivedAt: now }];
    });
  }

  /** Where the picture lies in the canvas, in CSS pixels. */
  placement() {
    const [{ clientWidth, clientHeight }, { width, height }] = [this.canvas, this.preview];
    const scale = Math.min(clientWidth / width, clientHeight / height);
    return { scale, left: (clientWidth - scale * width) / 2, top: (clientHeight - scale * height) / 2 };
  }

  /** The nearest corner of a pixel of the picture. */
  pixelAt({ offsetX, offsetY }) {
    const { scale, left, top } = this.placement();
    const within = (value, most) => Math.min(Math.max(Math.round(value / scale), 0), most);
    return [within(offsetX - left, this.preview.width), within(offsetY - top, this.preview.height)];
  }

  draw(asEvents) {
    if (this.section.hidden) return;
    show(this.section.querySelector(".state"), ...STATES[history.eyes[this.eye].at(-1)?.state ?? State.LOST]);
    const { context, width, height } = begin(this.canvas);
    if (!this.preview) return label(context, "No picture yet", width / 2, height / 2, "center");
    const { image, model, width: columns, height: rows } = this.preview;
    const { scale, left, top } = this.placement();
    context.save();
    context.translate(left, top);
    context.scale(scale, scale);
    context.beginPath();
    context.rect(0, 0, columns, rows);
    context.clip();
    if (asEvents) this.drawEvents(context);
    else context.drawImage(image, 0, 0, columns, rows);
    if (this.region) {
      context.beginPath();
      context.rect(0, 0, columns, rows);
      context.rect(...this.region);
      context.fillStyle = "#0008";
      context.fill("evenodd");
      stroke(context, "x", 2 / scale, () => context.rect(...this.region));
    }
    context.translate(0.5, 0.5); // the model's coordinates are pixel centres
    drawModel(context, model, 1.75 / scale);
    context.restore();
    const age = history.newest - this.preview.t;
    if (age < STALE_US) return;
    context.fillStyle = "#000a";
    context.fillRect(left, top, scale * columns, 24);
    label(context, `${asEvents ? "Outline" : "Picture"} from ${(age / 1e6).toFixed(1)} s ago`, left + 8, top + 12, "left", "warn");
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

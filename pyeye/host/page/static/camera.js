// The controls beside an eye's picture: exposure, sensitivity, rotation, and the region, which can be dragged on it.

import { show } from "./drawing.js";
import { on, request } from "./link.js";
import { showError } from "./readouts.js";

const EXPOSURES_US = [100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12000, 16000, 24000, 32000];
const USUAL_EXPOSURE_US = 4000;
const MIN_DRAG_PX = 4; // of the picture; anything less is a click
const LACKING = "not available";
const exposureText = (us) => (us ? `${us / 1000} ms` : "automatic");
const sensitivityText = (steps) => (steps > 0 ? `+${steps}` : `${steps}`.replace("-", "−"));

export class CameraControls {
  settings = null;
  edited = null; // a control whose value is not yet the camera's
  pending = 0;

  constructor(view) {
    this.view = view;
    view.canvas.after(document.getElementById("camera-controls").content.cloneNode(true));
    const form = (this.form = view.section.querySelector("form"));
    const exposure = () => EXPOSURES_US[form.exposure.value];
    form.exposure.max = EXPOSURES_US.length - 1;
    const changes = {
      exposure: () => ({ exposure_us: exposure() }),
      automatic: () => ({ exposure_us: form.automatic.checked ? 0 : exposure() }),
      sensitivity: () => ({ sensitivity: form.sensitivity.valueAsNumber }),
      rotation: () => ({ rotation: Number(form.rotation.value) }),
      region: () => ({ region: form.region.value.match(/[^\s,]+/g)?.map((side) => (isNaN(side) ? side : Number(side))) ?? "all" }),
    };
    form.addEventListener("input", ({ target }) => {
      this.edited = target;
      if (target === form.exposure) show(form.exposure_text, exposureText(exposure()));
      if (target === form.sensitivity) show(form.sensitivity_text, sensitivityText(target.valueAsNumber));
    });
    form.addEventListener("change", ({ target }) => this.adjust(changes[target.name]()));
    form.addEventListener("focusout", () => (this.edited = null));
    form.addEventListener("submit", (event) => event.preventDefault());
    form.whole.addEventListener("click", () => this.adjust({ region: "all" }));
    form.restore.addEventListener("click", () => this.adjust({ reset: true }));
    view.canvas.addEventListener("pointerdown", (event) => this.drag(event));
    on("status", ({ status }) => status && this.update(status.camera_settings));
  }

  async adjust(changes) {
    this.edited = null;
    this.pending++;
    const settings = await request("adjust", { eye: this.view.eye, ...changes }).catch(showError);
    this.pending--;
    this.update(settings ?? [this.settings]);
  }

  drag(down) {
    const { view } = this;
    if (!this.settings || !view.preview || down.button) return;
    const [[startX, startY], listening] = [view.pixelAt(down), new AbortController()];
    const regionTo = (event) => {
      const [x, y] = view.pixelAt(event);
      const region = [Math.min(x, startX), Math.min(y, startY), Math.abs(x - startX), Math.abs(y - startY)];
      return Math.max(...region.slice(2)) < MIN_DRAG_PX ? null : region;
    };
    const finish = (region) => {
      listening.abort();
      this.pending--;
      if (region) this.adjust({ region });
    };
    const listen = (type, handler) => view.canvas.addEventListener(type, handler, { signal: listening.signal });
    this.pending++;
    view.canvas.setPointerCapture(down.pointerId);
    listen("pointermove", (event) => (view.region = regionTo(event) ?? this.settings.region));
    listen("pointerup", (event) => finish(regionTo(event)));
    listen("pointercancel", () => finish(null));
  }

  update(everyCamera) {
    const { form, view } = this;
    this.settings = everyCamera.find(({ eye }) => eye === ["left", "right"][view.eye]);
    form.hidden = !this.settings; // an older headset cannot be adjusted
    if (!this.settings || this.pending || this.edited) return;
    const { exposure_us, sensitivity, rotation, region, lacks, adjusted } = this.settings;
    const [noExposure, noSensitivity] = ["exposure_us", "sensitivity"].map((name) => lacks.includes(name));
    const distances = EXPOSURES_US.map((us) => Math.abs(Math.log(us / (exposure_us || USUAL_EXPOSURE_US))));
    Object.assign(form.exposure, { value: distances.indexOf(Math.min(...distances)), disabled: noExposure || !exposure_us });
    Object.assign(form.automatic, { checked: exposure_us === 0, disabled: noExposure });
    Object.assign(form.sensitivity, { value: sensitivity ?? 0, disabled: noSensitivity });
    show(form.exposure_text, noExposure ? LACKING : exposureText(exposure_us));
    show(form.sensitivity_text, noSensitivity ? LACKING : sensitivityText(sensitivity));
    if (Number(form.rotation.value) !== rotation) form.rotation.value = rotation;
    if (form.region.value !== (region ?? []).join(", ")) form.region.value = (region ?? []).join(", ");
    form.whole.disabled = !region;
    form.restore.disabled = !adjusted.length;
    view.region = region;
  }
}

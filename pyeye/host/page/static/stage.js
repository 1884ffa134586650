// Shows the wearer a target: over this whole page in full screen, or in the target window while that is open.

import { show } from "./drawing.js";

const SETTLE_MS = 1000; // for the window to resize and the wearer to fixate
const WAITING = "Move this window to the wearer's screen, then click to fill it";
const button = document.getElementById("target-window");
let popup = null;
let current = null; // the stage in use

export const hasTargetWindow = () => popup !== null;
export const coversPage = () => current?.view === window;

function showWaiting() {
  if (!popup || current?.view === popup) return;
  show(popup.document.getElementById("hint"), popup.document.fullscreenElement ? "" : WAITING);
}

function setPopup(view) {
  popup = view;
  button.setAttribute("aria-pressed", hasTargetWindow());
  showWaiting();
}

/** False if the browser blocks it. */
export function toggleTargetWindow() {
  if (popup) {
    popup.close();
    return true;
  }
  const view = open("targets.html", "_blank", "popup,width=960,height=600");
  view?.addEventListener("load", () => {
    setPopup(view);
    view.addEventListener("click", () => current || view.document.documentElement.requestFullscreen?.().catch(() => {}));
    view.document.addEventListener("fullscreenchange", showWaiting);
    view.addEventListener("pagehide", () => {
      if (popup === view) setPopup(null);
      if (current?.view === view) current.interrupt("the target window was closed");
    });
  });
  return view !== null;
}

export class Stage {
  /** `interrupt` is called with a reason if the targets can no longer be seen, or with none if the user cancels. */
  constructor(interrupt) {
    current?.close();
    current = Object.assign(this, { interrupt, view: popup ?? window });
    [this.element, this.target, this.hint] = ["stage", "target", "hint"].map((id) => this.view.document.getElementById(id));
  }

  /** Shows the middle target, and waits until the window's size and the eye have settled. */
  async open() {
    this.element.classList.add("active");
    this.show([0.5, 0.5], "Keep your head still, and look at the dot");
    if (this.view === window) {
      setInert(true);
      await document.documentElement.requestFullscreen?.().catch(() => {});
      this.wasFullScreen = this.isFullScreen();
      if (!current && this.wasFullScreen) document.exitFullscreen(); // it was closed meanwhile
    }
    await new Promise((done) => setTimeout(done, SETTLE_MS));
    this.bounds = this.presentBounds();
  }

  close() {
    if (current !== this) return;
    current = null;
    this.element.classList.remove("active");
    setInert(false);
    showWaiting();
    if (document.fullscreenElement) document.exitFullscreen();
  }

  presentBounds() {
    return ["screenX", "screenY", "innerWidth", "innerHeight"].map((name) => this.view[name]).join();
  }

  /** Every target has then moved too. */
  hasMoved() {
    return this.bounds !== this.presentBounds();
  }

  isFullScreen() {
    return Boolean(this.view.document.fullscreenElement);
  }

  /** `position` is in fractions of the window. */
  show([x, y], hint) {
    Object.assign(this.target.style, { left: `${100 * x}%`, top: `${100 * y}%` });
    this.target.animate({ scale: [2.2, 1] }, { duration: 500, easing: "ease-out" });
    show(this.hint, hint);
  }

  /** The window as a pyeye `Screen`. In full screen it is the whole display. */
  measure({ diagonal_inches, distance_cm }) {
    const { innerWidth, innerHeight, screen } = this.view;
    const perPixel = (25.4 * diagonal_inches) / Math.hypot(screen.width, screen.height);
    const [width_px, height_px] = this.pixels();
    return { width_px, height_px, width_mm: perPixel * innerWidth, height_mm: perPixel * innerHeight, distance_mm: 10 * distance_cm };
  }

  pixels(ratio = this.view.devicePixelRatio) {
    return [this.view.innerWidth, this.view.innerHeight].map((side) => Math.round(side * ratio));
  }

  /** Whether it has that screen's size. On a high-density display, other programs may count either kind of pixel. */
  matches({ width_px, height_px }) {
    return [this.pixels(), this.pixels(1)].some(([width, height]) => Math.abs(width - width_px) <= 2 && Math.abs(height - height_px) <= 2);
  }
}

function setInert(inert) {
  for (const behind of document.querySelectorAll("header, #session, main")) behind.inert = inert;
}

// The browser consumes the Escape key that leaves full screen.
document.addEventListener("fullscreenchange", () => !document.fullscreenElement && current?.wasFullScreen && current.interrupt());
addEventListener("pagehide", () => popup?.close());

// One run of targets: shows each on the stage while the headset measures the eye, and repeats those that fail.

import { request } from "./link.js";
import { Stage } from "./stage.js";

const MAX_PRESENTATIONS = 3;
const MAX_FAILURES = 2; // consecutive failed targets; continuing would only tire the wearer
const grid = (steps) => steps.flatMap((y) => steps.map((x) => [x, y]));
const OUTER = [0.08, 0.5, 0.92];
// Target positions, as fractions of the screen. Validation uses other positions than calibration.
export const MIDDLE = [0.5, 0.5];
export const LAYOUTS = {
  5: [MIDDLE, ...grid([0.08, 0.92])],
  9: grid(OUTER),
  13: [...grid(OUTER), ...grid([0.29, 0.71])],
  25: grid([0.08, 0.29, 0.5, 0.71, 0.92]),
};
export const VALIDATION_LAYOUT = [...grid([0.17, 0.83]), [0.5, 0.2], [0.5, 0.78], [0.2, 0.5], [0.8, 0.5]];

/** The middle first, then in an order that the wearer cannot anticipate. */
function shuffled(positions) {
  const rank = ([x, y]) => (x === 0.5 && y === 0.5 ? -1 : Math.random());
  return positions.map((position) => [rank(position), position]).sort(([a], [b]) => a - b).map(([, position]) => position);
}

export class Sequence {
  screen = null;
  results = []; // of the latest set of targets
  shown = null;
  isOver = false;

  /** `onProgress` is called with a line of text. `interrupt` is as for a `Stage`. */
  constructor(onProgress, interrupt) {
    this.onProgress = onProgress;
    this.stage = new Stage(interrupt);
  }

  end() {
    [this.isOver, this.shown] = [true, null];
    this.stage.close();
  }

  /** A request that fails if the run has ended or its targets have moved, before it is sent or by its reply. */
  async ask(command, fields) {
    const check = () => {
      if (this.isOver) throw new Error("it was cancelled");
      if (this.stage.hasMoved()) throw new Error("the window of the targets was moved or resized; start again");
    };
    check();
    const result = await request(command, fields);
    check();
    return result;
  }

  async showTargets(command, positions, activity) {
    this.results = [];
    let failures = 0;
    for (const [index, position] of shuffled(positions).entries()) {
      let measurements;
      let problem = null;
      for (let presentation = 0; presentation < MAX_PRESENTATIONS && (!presentation || problem); presentation++) {
        const text = problem ? `Once more: ${problem}` : `${activity}, ${index + 1} of ${positions.length}`;
        this.stage.show((this.shown = position), text);
        this.onProgress(text);
        measurements = await this.ask(command, { x: position[0] * this.screen.width_px, y: position[1] * this.screen.height_px });
        problem = measurements.find((each) => each.problem)?.problem;
      }
      failures = problem ? failures + 1 : 0;
      if (failures === MAX_FAILURES) throw new Error(`${problem}; check on the live view that the camera sees the pupil`);
      this.results.push({ position, measurements });
    }
  }
}

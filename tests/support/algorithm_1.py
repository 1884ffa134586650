"""The paper's Algorithm 1 in plain numpy, with A and b kept as it prints them, in centred and scaled coordinates."""

import numpy as np

TURN = np.linspace(0, 2 * np.pi, 720)


def frame_candidates(image, settings):
    radius = settings.opening_radius_px
    disc = [(i, j) for i in range(-radius, radius + 1) for j in range(-radius, radius + 1) if np.hypot(i, j) <= radius]
    dark = image < settings.pupil_threshold
    eroded = np.all([np.roll(dark, shift, (0, 1)) for shift in disc], axis=0)
    opened = np.any([np.roll(eroded, shift, (0, 1)) for shift in disc], axis=0)
    across = np.argwhere(opened[:, 1:] != opened[:, :-1]) + np.array([0, 0.5])
    down = np.argwhere(opened[1:] != opened[:-1]) + np.array([0.5, 0])
    return np.r_[across, down][:, ::-1]


class Algorithm1:
    def __init__(self, points, settings):
        self.settings, self.waiting = settings, []
        self.origin = points.mean(0)
        self.scale = np.sqrt(((points - self.origin) ** 2).sum(1).mean())
        self.inverse, self.b = np.eye(5), np.zeros(5)
        self.batch(points, 0.0)

    def features(self, points):
        x, y = ((np.asarray(points) - self.origin) / self.scale).T
        return np.array([x * x, x * y, y * y, x, y])

    def batch(self, points, gamma):
        v = self.features(points)
        self.inverse = np.linalg.inv(gamma * np.linalg.inv(self.inverse) + (1 - gamma) * v @ v.T)
        self.b = gamma * self.b + (1 - gamma) * v.sum(1)

    def event(self, point):
        """Whether the event led to a new fit."""
        if np.linalg.norm(self.outline() - point, axis=1).min() >= self.settings.delta_px:
            return False
        if self.settings.events_per_fit == 1:
            v, gamma, old = self.features(point), self.settings.event_gamma, self.inverse
            new = old / gamma - (1 - gamma) / gamma * (old @ np.outer(v, v) @ old) / (gamma + (1 - gamma) * v @ old @ v)
            self.inverse, self.b = (new + new.T) / 2, gamma * self.b + (1 - gamma) * v
            return True
        self.waiting.append(point)
        if len(self.waiting) == self.settings.events_per_fit:
            self.batch(self.waiting, self.settings.batch_gamma)
            self.waiting = []
        return not self.waiting

    def centre(self):
        a, h, b, g, f = self.inverse @ self.b
        return self.origin + self.scale * np.array([2 * b * g - h * f, 2 * a * f - h * g]) / (h * h - 4 * a * b)

    def outline(self):
        a, h, b, g, f = self.inverse @ self.b
        x, y = np.cos(TURN), np.sin(TURN)
        square, linear = a * x * x + h * x * y + b * y * y, g * x + f * y
        reach = (np.sqrt(linear**2 + 4 * square) - linear) / (2 * square)
        return self.origin + self.scale * np.c_[reach * x, reach * y]

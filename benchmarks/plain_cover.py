"""Arslan, Min and Koditschek's discrete law in plain NumPy: a reference for speed and results."""

import numpy as np

RANGE, KAPPA, SIGMA, LAMBDA = 7.0, 3.0, 2.0, 2.0


class PlainCover:
    """Distances and directions are computed once, as any fair version would."""

    def __init__(
        self, positions: np.ndarray, cells: np.ndarray, mass: np.ndarray, limited: bool
    ) -> None:
        offsets = cells - positions[:, None]
        self.distance = np.linalg.norm(offsets, axis=2)
        self.direction = offsets / self.distance[..., None]
        self.mass, self.limited = mass, limited
        self.far = LAMBDA * self.distance / ((LAMBDA + 1) * RANGE)
        self.radial = np.exp(-((self.distance - RANGE) ** 2) / (2 * SIGMA**2))
        if limited:
            self.radial = (self.distance / RANGE) ** LAMBDA

    def qualities(self, axes: np.ndarray, angles: np.ndarray) -> np.ndarray:
        cos = np.cos(angles)[:, None]
        perspective = (np.einsum("cnd,cd->cn", self.direction, axes) - cos) / (1 - cos)
        resolution = (LAMBDA + 1) * (cos - self.far) if self.limited else cos**KAPPA
        return np.maximum(perspective, 0) * np.maximum(resolution, 0) * self.radial

    def quality(self, axes: np.ndarray, angles: np.ndarray) -> float:
        return float(self.qualities(axes, angles).max(axis=0) @ self.mass)

    def weights(self, axes: np.ndarray, angles: np.ndarray) -> np.ndarray:
        qualities = self.qualities(axes, angles)
        return ((qualities == qualities.max(axis=0)) & (qualities > 0)) * self.radial * self.mass

    def step(self, axes: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = self.weights(axes, angles)
        if self.limited:
            weights = weights * (np.cos(angles)[:, None] - self.far)
        axes = np.einsum("cn,cnd->cd", weights, self.direction)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        weights = self.weights(axes, angles)
        off_axis = 1 - np.einsum("cnd,cd->cn", self.direction, axes)
        if self.limited:
            aperture = (weights * off_axis * (1 - self.far)).sum(axis=1) / weights.sum(axis=1)
            return axes, np.arccos(1 - np.sqrt(aperture))
        aperture = (weights * off_axis).sum(axis=1) / weights.sum(axis=1)
        root = np.sqrt((KAPPA - 1) ** 2 * aperture**2 + 4 * KAPPA * aperture)
        return axes, np.arccos(1 - ((KAPPA - 1) * aperture + root) / (2 * KAPPA))

import numpy as np
from scipy.optimize import rosen, rosen_der

from icr.learners.scg import scaled_conjugate_gradient


def test_solves_a_quadratic_in_as_many_steps_as_it_has_dimensions():
    random = np.random.default_rng(0)
    root, b = random.normal(size=(6, 6)), random.normal(size=6)
    a = root @ root.T + np.eye(6)
    found = scaled_conjugate_gradient(lambda w: (w @ a @ w / 2 - b @ w, a @ w - b), np.zeros(6), 6)
    np.testing.assert_allclose(found, np.linalg.solve(a, b), atol=1e-4)


def test_finds_the_minimum_of_rosenbrock():
    found = scaled_conjugate_gradient(lambda w: (rosen(w), rosen_der(w)), np.array([-1.2, 1.0]), 300)
    np.testing.assert_allclose(found, 1, atol=1e-6)


def test_leaves_a_region_of_negative_curvature():
    found = scaled_conjugate_gradient(lambda w: (np.cos(w).sum(), -np.sin(w)), np.array([0.1, 0.2]), 50)
    np.testing.assert_allclose(np.cos(found), -1)

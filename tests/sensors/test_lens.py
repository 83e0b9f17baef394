"""Rays are checked by projecting them back with OpenCV, which shares no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.sensors.lens import Lens

properties = settings(derandomize=True, deadline=None, max_examples=40, database=None)
PIXELS = np.stack(np.meshgrid(np.arange(40.0), np.arange(30.0)), axis=-1)
_AT_THE_ORIGIN = np.zeros(3), np.zeros(3)


def within(limit):
    return st.floats(-limit, limit)


def lenses(distortion=None, model="brown_conrady"):
    focal_px, distortion = st.floats(28, 80), st.just(()) if distortion is None else distortion
    fixed = st.just(40), st.just(30)
    return st.builds(Lens, *fixed, focal_px, focal_px, st.floats(17, 23), st.floats(12, 18), distortion, st.just(model))


_MILD = st.tuples(*map(within, (0.07, 0.01, 0.003, 0.003, 0.002, 0.05, 0.01, 0.002)))


def projected(lens, rays=None):
    cv2 = pytest.importorskip("cv2")
    rays = lens.rays() if rays is None else rays
    points = np.dstack([rays, np.ones(rays.shape[:2])]).reshape(-1, 1, 3)
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    coefficients = np.array([*lens.distortion, *[0.0] * 8][:8])
    if lens.model == "kannala_brandt":
        pixels, _ = cv2.fisheye.projectPoints(points, *_AT_THE_ORIGIN, matrix, coefficients[[0, 1, 4, 5]])
    else:
        pixels, _ = cv2.projectPoints(points, *_AT_THE_ORIGIN, matrix, coefficients)
    return pixels.reshape(rays.shape)


@properties
@given(lenses())
def test_pinhole_rays(lens):
    rays = lens.rays()
    assert rays.dtype == np.float32
    np.testing.assert_allclose(rays * (lens.fx, lens.fy) + (lens.cx, lens.cy), PIXELS, atol=1e-4)


@properties
@given(lenses(_MILD) | lenses(_MILD, "kannala_brandt"))
def test_every_ray_projects_back_onto_its_pixel(lens):
    np.testing.assert_allclose(projected(lens), PIXELS, atol=1e-3)


@properties
@given(lenses(_MILD, "inverse_brown_conrady"))
def test_the_inverse_model_applies_the_polynomial_to_the_pixel(lens):
    unit = Lens(40, 30, 1, 1, 0, 0, lens.distortion)
    np.testing.assert_allclose(
        lens.rays(), projected(unit, (PIXELS - (lens.cx, lens.cy)) / (lens.fx, lens.fy)), atol=1e-6
    )


@properties
@given(lenses(st.tuples(*map(within, (1.0, 0.5, 0.01, 0.01, 0.2, 1.0, 0.3, 0.1)))))
def test_a_wild_lens_gives_true_rays_or_none(lens):
    rays = lens.rays()
    given_ = np.isfinite(rays).all(axis=-1)
    assert given_[round(lens.cy), round(lens.cx)]
    np.testing.assert_allclose(projected(lens, np.nan_to_num(rays))[given_], PIXELS[given_], atol=0.01)


def test_the_large_coefficients_of_a_femto_bolt():
    lens = Lens(40, 36, 31.5, 31.5, 20.4, 21.5, (16.17, 8.45, 6e-5, -1.5e-5, 0.324, 16.48, 13.94, 1.996))
    np.testing.assert_allclose(projected(lens)[:30], PIXELS, atol=1e-3)


@pytest.mark.parametrize("distortion", [(-0.5,), (-0.5, 0.08)], ids=["falls for good", "rises again"])
def test_no_ray_is_given_past_the_fold_of_the_polynomial(distortion):
    k1, k2 = (*distortion, 0)[:2]
    radii = np.linspace(0, 3, 3001)
    fold = radii[np.argmax(1 + 3 * k1 * radii**2 + 5 * k2 * radii**4 < 0)]
    radius = np.linalg.norm(Lens.centred(40, 30, 25, distortion).rays(), axis=-1)
    assert np.isnan(radius[0, 0])
    assert 0.6 < np.nanmax(radius) <= fold


def test_no_ray_is_given_beyond_the_calibrated_radius():
    radius = np.linalg.norm(Lens.centred(40, 30, 20).rays(), axis=-1)
    np.testing.assert_array_equal(
        np.isnan(Lens(40, 30, 20, 20, 19.5, 14.5, max_radius=0.9).rays()[..., 0]), radius > 0.9
    )

"""The compiled kernels against plain statements of the same formulas, and exact laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

from daskchemo.geometry import Line, Peak, convolution
from daskchemo.geometry.graded import Grading
from daskchemo.model.initial import Start
from daskchemo.schemes import Steps
from studies import numpy_statement

from ..helpers import make_case, small, started

UNEVEN_PEAKS = [
    {"center": -0.8, "sharpness": 30.0},
    {"center": 0.5, "weight": 2.0, "sharpness": 9.0},
]
PARITY = [("parity1", "lax-wendroff"), ("parity2", "lax-wendroff"), ("parity2", "minmod")]


def assert_follows(statement, scheme, state):
    dt, parts = scheme.automatic_step(50.0), statement.split(state)
    for previous in (0.0, dt, dt, dt, dt):
        parts = statement.step(*parts, dt, previous)
    scheme.advance(state, Steps(dt, 5, 0.0))
    for ours, theirs in zip(statement.split(state), parts, strict=True):
        assert abs(ours - theirs).max() < 1e-10 * abs(theirs).max()


@pytest.mark.parametrize("eps", [3.0, 0.1, 1e-6])
@pytest.mark.parametrize("kernel", ["local", "nonlocal", "none"])
@pytest.mark.parametrize(("name", "transport"), PARITY)
@pytest.mark.parametrize("cells", [9, 515, 1100])  # one tile; the shortest second one; three
def test_line_kernels_follow_the_formulas(eps, kernel, name, transport, cells):
    case = small(
        eps=eps, kernel=kernel, scheme=name, transport=transport, cells=cells, v_max=1.5,
        equilibrium="gaussian", peaks=UNEVEN_PEAKS, mass=cells / 100,
    )  # fmt: skip
    scheme, state = started(case)
    assert_follows(numpy_statement.Line(case, scheme.model), scheme, state)


@pytest.mark.parametrize("eps", [3.0, 0.3, 1e-6])
@pytest.mark.parametrize("angles", [4, 6, 16])
def test_radial_kernel_follows_the_formulas(eps, angles):
    case = small(geometry="radial", eps=eps, scheme="parity1", angles=angles, extent=0.6)
    scheme, state = started(case)
    assert_follows(numpy_statement.Radial(case, scheme.model), scheme, state)


def test_cubic_shifts_agree_with_fourier_interpolation():
    """The paper shifts S in Fourier space. Local cubics approach that at fourth order."""
    gaps = []
    for cells in (100, 200):
        case = make_case(cells=cells, scheme="parity2")
        scheme, state = started(case)
        line = numpy_statement.Line(case, scheme.model)
        # A density of no mass has a field that dies away, so the padded S is smooth and periodic.
        S = line.field(np.diff(state[0], 4, prepend=[0, 0], append=[0, 0]))
        waves = 2 * np.pi * np.fft.rfftfreq(line.size, line.dx)
        shifted = np.fft.irfft(np.fft.rfft(S) * np.exp(1j * waves * line.eps * line.v), line.size)
        gaps.append(abs(line.rise(S, 1) - (shifted - S)[:, :cells]).max() / abs(S).max())
    assert gaps[1] < 2e-4
    assert np.log2(gaps[0] / gaps[1]) > 3.7


@given(cells=st.integers(6, 3000), margin=st.integers(1, 5000))
def test_the_multipole_sum_is_the_plain_sum(cells, margin):
    density = np.random.default_rng(cells).random(cells)
    distance = np.arange(1 - cells - margin, cells + margin)
    exact = signal.fftconvolve(density, -1 / (np.pi * (distance - 0.5)), "valid")
    found = convolution.convolve(convolution.plan("face gradient", cells, 1.0, margin), density)
    assert abs(found - exact).max() < 1e-12 * abs(exact).max()


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_a_reading_measures_f(geometry):
    scheme, state = started(small(geometry=geometry, scheme="parity1", eps=1, cells=9000))
    state[1:] = np.random.default_rng(0).normal(size=state[1:].shape)
    reading, f = scheme.read(state), scheme.distribution(state)
    by_speed = f.mean(axis=2) if geometry == "radial" else (f[:, 4:] + f[:, 3::-1]) / 2
    assert reading.lowest == pytest.approx(f.min())
    assert reading.numbers["speed_tail"] == pytest.approx(
        abs(by_speed @ scheme.model.speed_probe).max()
    )
    if geometry == "radial":
        velocities = scheme.model.velocities
        finest = np.sqrt(2) * np.cos(6 * velocities.coordinates["theta"]) * velocities.node_weights
        assert reading.numbers["angle_tail"] == pytest.approx(abs(np.tensordot(f, finest)).max())


@pytest.mark.parametrize("graded", [False, True])
def test_field_converges_to_dawsons_integral_at_second_order(graded):
    errors = []
    for cells in (200, 400):
        mesh = Line.spanning(1.0, cells)
        if graded:
            mesh = Grading(Line.spanning(1.0, 256), cells, 10**4).mesh([Peak(0.1, 1e-4, 0)])
        density = np.diff(special.erf(9 * mesh.edges)) * np.sqrt(np.pi) / 18 / mesh.widths
        exact = -2 / np.sqrt(np.pi) * special.dawsn(9 * mesh.edges)
        errors.append(abs(mesh.potential_gradient()(density) - exact).max())
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize(
    ("keys", "steps"),
    [
        ({"scheme": "parity1", "kernel": "local", "eps": 1e-8}, 10_000),
        ({"scheme": "parity2", "eps": 1e-8}, 10_000),
        ({"scheme": "parity2", "eps": 0.5, "transport": "minmod"}, 10_000),
        ({"scheme": "parity2", "eps": 0}, 10_000),
        ({"scheme": "parity1", "geometry": "radial", "eps": 1.0}, 10_000),
        ({"scheme": "parity1", "geometry": "radial", "eps": 1e-8}, 10_000),
        ({"scheme": "implicit", "eps": 0.01}, 10_000),
        ({"scheme": "implicit", "eps": 0}, 10_000),
        ({"scheme": "implicit", "geometry": "radial", "eps": 0.5}, 1000),
    ],
)
def test_mass_is_conserved_over_many_steps(keys, steps):
    scheme, state = started(small(mass="pi", peaks=UNEVEN_PEAKS, **keys))
    dt = 1e-4 if keys["scheme"] == "implicit" else scheme.automatic_step(20.0)
    scheme.advance(state, Steps(dt, steps, 0.0))
    density = scheme.read(state).density
    assert scheme.mesh.integrate(density) == pytest.approx(np.pi, rel=1e-12)
    weights = scheme.model.velocities.node_weights
    summed = np.tensordot(scheme.distribution(state), weights, weights.ndim)
    np.testing.assert_allclose(summed, density, rtol=1e-11)


@pytest.mark.parametrize("scheme", ["parity1", "implicit"])
@pytest.mark.parametrize("eps", [1.0, 1e-3, 0])
def test_uniform_radial_state_is_kept(scheme, eps):
    case = small(geometry="radial", kernel="none", eps=eps, scheme=scheme, peaks=[{"sharpness": 0}])
    stepper, state = started(case)
    stepper.advance(state, Steps(1e-6, 200, 0.0))
    np.testing.assert_allclose(stepper.read(state).density, 1.0, rtol=200 * 1e-15)


@given(
    eps=st.floats(-8, 1).map(lambda power: 10.0**power),
    v_max=st.sampled_from([0.3, 1.0, 4.0]),
    choice=st.sampled_from([*PARITY, ("radial", "minmod")]),
    equilibrium=st.sampled_from(["uniform", "gaussian"]),
)
def test_noise_does_not_grow_at_the_stability_limit(eps, v_max, choice, equilibrium):
    radial = choice[0] == "radial"
    case = small(
        eps=eps, v_max=v_max, kernel="none", cells=24, equilibrium=equilibrium, transport=choice[1],
        geometry="radial" if radial else "line", scheme="parity1" if radial else choice[0],
    )  # fmt: skip
    scheme, _ = started(case)
    state = scheme.start(Start(scheme.mesh, np.random.default_rng(1).random(24), None))
    scheme.advance(state, Steps(scheme.stability_limit(), 3000, 0.0))
    assert abs(state[0]).max() < 3

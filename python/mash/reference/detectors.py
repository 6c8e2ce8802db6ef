# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers. B antennas, U users, R training columns, T pilots, D data symbols."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .constellations import constellation, nearest, posterior, soft_bits
from .raised_frame import RaisedFrame, project_out
from .transforms import Array


class Estimate(NamedTuple):
    symbols: Array  #: Ŝ_D, [U, D]
    unbiased: Array  #: S_D plus noise, [U, D]
    variance: Array  #: of that noise, [U]


def _adjoint(matrix: Array) -> Array:
    return matrix.conj().T


def _lmmse_filter(channel: Array, noise: float) -> Array:
    """(Hᴴ H + N0 I)⁻¹ Hᴴ, [U, B]."""
    gram = _adjoint(channel) @ channel
    return np.linalg.solve(gram + noise * np.eye(len(gram)), _adjoint(channel))


def _gain_and_variance(weights: Array, channel: Array, noise: float) -> tuple[Array, Array]:
    """Each user's gain through the filter [U, B], and the noise and crosstalk at unit gain."""
    response = weights @ channel
    gain = np.maximum(response.diagonal().real, 1e-9)
    crosstalk = np.sum(abs(response - np.diag(response.diagonal())) ** 2, axis=1)
    return gain, (noise * np.sum(abs(weights) ** 2, axis=1) + crosstalk + 1e-12) / gain**2


def _apply(weights: Array, channel: Array, frame: RaisedFrame) -> Estimate:
    # The error of a channel estimate from T pilots acts like U / T times more noise.
    noise = frame.noise * (1 + frame.users / frame.pilots)
    gain, variance = _gain_and_variance(weights, channel, noise)
    symbols = weights @ frame.data
    return Estimate(symbols, symbols / gain[:, None], variance)


def unmitigated(frame: RaisedFrame, _points: Array) -> Estimate:
    """Least-squares channel estimate and LMMSE detection, as if there were no jammer."""
    return _apply(_lmmse_filter(frame.channel, frame.noise), frame.channel, frame)


def projection(frame: RaisedFrame, _points: Array) -> Estimate:
    """mash-p: Ĥ_P = P Ȳ_T S_T⁺ and Ŝ_D = (Ĥ_Pᴴ Ĥ_P + N0 I)⁻¹ Ĥ_Pᴴ P Ȳ_D."""
    channel = project_out(frame.jammer_scope(), frame.channel)
    return _apply(_lmmse_filter(channel, frame.noise), channel, frame)


def lmmse(frame: RaisedFrame, _points: Array) -> Estimate:
    """mash-l: Ĥ = (I + Ĉ_J / T)⁻¹ Ȳ_T S_T⁺ and Ŝ_D = Ĥᴴ (Ĥ Ĥᴴ + N0 I + Ĉ_J)⁻¹ Ȳ_D.

    These are the B × B equations, so they check the small-matrix form in the C++. The first assumes
    channel entries of unit power; here Ĉ_J is taken relative to their power.
    """
    identity = np.eye(frame.antennas)
    jammer = frame.training @ _adjoint(frame.training) / frame.redundancy
    doubt = jammer / (frame.pilots * frame.channel_power)
    channel = np.linalg.solve(identity + doubt, frame.channel)
    covariance = channel @ _adjoint(channel) + frame.noise * identity + jammer
    return _apply(_adjoint(np.linalg.solve(covariance, channel)), channel, frame)


def _follow_scope(scope: Array, residual: Array) -> Array:
    """One step of subspace iteration towards the leading left singular vectors of `residual`."""
    return np.linalg.qr(residual @ (_adjoint(residual) @ scope))[0] if scope.size else scope


def _pull_to_points(symbols: Array, points: Array) -> Array:
    """Clip each axis to the constellation, and move it a fifth further from the nearest border."""
    closest = points[nearest(symbols, points)]
    dead_zone = 0.2 * abs(points.real).min()

    def pull(values: Array, levels: Array, limit: float) -> Array:
        error = np.clip(values, -limit, limit) - levels
        return levels + np.sign(error) * np.maximum(1.2 * abs(error) - dead_zone, 0)

    real = pull(symbols.real, closest.real, points.real.max())
    return real + 1j * pull(symbols.imag, closest.imag, points.imag.max())


def joint(frame: RaisedFrame, points: Array) -> Estimate:
    """mash-m: minimise ‖P [Ȳ_T, Ȳ_D] - H_P [S_T, S_D]‖² over H_P, P and S_D in turn."""
    scope = frame.jammer_scope()
    received = frame.samples[:, frame.redundancy :]
    symbols = _pull_to_points(projection(frame, points).symbols, points)
    for _ in range(10):
        sent = np.hstack([frame.pilot_symbols, symbols])
        channel = received @ np.linalg.pinv(sent)
        residual = received - channel @ sent
        scope = _follow_scope(scope, residual)
        channel = project_out(scope, channel)
        weights = _lmmse_filter(channel, 8 * frame.noise)  # a damped Newton step
        previous, step = symbols, weights @ residual[:, frame.pilots :]
        symbols = _pull_to_points(previous + step, points)
    gain, _ = _gain_and_variance(weights, channel, frame.noise)
    # The fit has absorbed some of the noise, so the symbols look better than they are.
    columns = received.shape[1]
    noise = frame.noise * (columns / max(columns - frame.users - scope.shape[1], 1)) ** 2
    variance = (noise * np.sum(abs(weights) ** 2, axis=1) + 1e-12) / gain**2
    return Estimate(symbols, previous + step / gain[:, None], variance)


def _beam_weights(channel: Array, scope: Array, error: Array) -> Array:
    """Wiener weights [B, U] for a channel in the beam domain whose entries err by `error` [U]."""
    power: Array = abs(channel) ** 2
    power = (np.roll(power, 1, axis=0) + 2 * power + np.roll(power, -1, axis=0)) / 4
    floor = 1.3 * error * np.maximum(1 - np.sum(abs(scope) ** 2, axis=1, keepdims=True), 0)
    return np.maximum(1 - floor / (power + 1e-200), 0.05)


def _grow_scope(scope: Array, channel: Array, residual: Array, noise: float) -> Array:
    """Adds the residual's strongest direction, if noise could not have made it.

    A weak dimension of the jammer hides in R columns but not in L. Wrong symbols leave a residual
    too, so the search is outside the span of the users.
    """
    (antennas, length), taken = residual.shape, scope.shape[1] + channel.shape[1]
    if taken >= min(antennas, length):
        return scope
    rest = project_out(np.linalg.qr(np.hstack([scope, channel]))[0], residual)
    direction = rest[:, [np.argmax(np.sum(abs(rest) ** 2, axis=0))]]
    for _ in range(3):
        direction = _follow_scope(direction, rest)
    waveform = _adjoint(direction) @ rest
    edge = (np.sqrt(antennas - taken) + np.sqrt(length - taken) + 1.5) ** 2
    if np.sum(abs(waveform) ** 2) <= edge * noise:
        return scope
    return np.linalg.qr(np.hstack([scope, residual @ _adjoint(waveform)]))[0]


def soft(frame: RaisedFrame, points: Array) -> Estimate:
    """mash-soft: in turn, soft symbols from the channel, and channel and scope from the frame."""
    users, first_data = frame.users, frame.redundancy + frame.pilots
    scope = np.fft.fft(frame.jammer_scope(frame.noise_edge() + 1), axis=0, norm="ortho")
    received = np.fft.fft(frame.samples, axis=0, norm="ortho")
    channel = np.fft.fft(frame.channel, axis=0, norm="ortho")
    known = np.hstack([np.zeros((users, frame.redundancy)), frame.pilot_symbols])
    rank = scope.shape[1]

    noise = frame.noise * frame.redundancy / max(frame.redundancy - rank, 1)
    channel_error = np.full(users, noise / frame.pilots)
    noise *= 1 + users / frame.pilots
    prior_mean, prior_variance = np.zeros((users, frame.length - first_data)), np.ones(users)
    # What the last fit left over in each data column, and what that column gave to the fit.
    left_out, influence = np.zeros_like(frame.data), np.zeros_like(prior_mean)
    leverage = np.zeros(frame.length - first_data)

    for _ in range(6):
        # Channel: null the jammer, and turn down the beams that hold only noise.
        channel = project_out(scope, channel)
        weights = _beam_weights(channel, scope, channel_error)
        channel = project_out(scope, channel * weights)

        # Match each column with the channel as the other columns alone would have estimated it.
        # Otherwise a wrong symbol would bend the estimate, and so confirm itself.
        matched = _adjoint(channel) @ (received[:, first_data:] + left_out * leverage)
        matched -= influence * (weights.T @ abs(left_out) ** 2)

        # Symbols: one step of expectation propagation, with one variance per user.
        gram = _adjoint(channel) @ channel
        inverse = np.linalg.inv(gram + np.diag(noise / prior_variance))
        gain = np.clip((inverse @ gram).diagonal().real, 1e-9, 1)
        variance = np.maximum(noise * inverse.diagonal().real / gain, 1e-12)
        unbiased = prior_mean + inverse @ (matched - gram @ prior_mean) / gain[:, None]
        mean, spread = posterior(unbiased, variance, points)
        fresh = 1 / np.maximum(1 / np.maximum(spread.mean(axis=1), 1e-4) - 1 / variance, 1)
        extrinsic = mean + np.minimum(fresh / variance, 1e3)[:, None] * (mean - unbiased)
        prior_mean = 0.7 * extrinsic + 0.3 * prior_mean
        prior_variance = 0.7 * fresh + 0.3 * prior_variance

        # Fit channel, jammer scope and noise to all L columns.
        sent = np.hstack([known, mean])
        inverse = np.linalg.inv(sent @ _adjoint(sent) + np.diag(spread.sum(axis=1)))
        dual = inverse @ sent
        channel = received @ _adjoint(dual)
        residual = received - channel @ sent
        scope = _grow_scope(_follow_scope(scope, residual), channel, residual, frame.noise)
        rank = scope.shape[1]
        jamming = _adjoint(scope) @ residual
        residual -= scope @ jamming
        freedom = (frame.antennas - rank) * max(frame.length - users - rank, 1)
        noise = max(frame.noise, np.sum(abs(residual) ** 2) / freedom)
        channel_error = noise * inverse.diagonal().real

        jamming_dual = np.linalg.solve(jamming @ _adjoint(jamming) + noise * np.eye(rank), jamming)
        leverage = (sent.conj() * dual).sum(axis=0) + (jamming.conj() * jamming_dual).sum(axis=0)
        leverage = np.minimum(leverage.real[first_data:], 0.9)
        left_out, influence = residual[:, first_data:] / (1 - leverage), dual[:, first_data:]
        noise *= np.mean(1 / (1 - leverage))
    return Estimate(mean, unbiased, variance)


RECEIVERS: dict[str, Callable[[RaisedFrame, Array], Estimate]] = {
    "mash-p": projection,
    "mash-l": lmmse,
    "mash-m": joint,
    "mash-soft": soft,
    "unmitigated": unmitigated,
}


def detect_frame(
    raised: Array,
    users: int,
    redundancy: int,
    pilots: int,
    receiver: str = "mash-l",
    modulation: str = "qpsk",
    noise_power: float | None = None,
    channel_power: float | None = None,
) -> tuple[Array, Array]:
    """Symbols [users, data] and soft bits [users, data × bits] from Ȳ, [antennas, length]."""
    if receiver not in RECEIVERS:
        raise ValueError(f"unknown receiver {receiver!r}; choose from {', '.join(RECEIVERS)}")
    points = constellation(modulation)
    frame = RaisedFrame(raised, users, redundancy, pilots, noise_power, channel_power)
    estimate = RECEIVERS[receiver](frame, points)
    return estimate.symbols, soft_bits(estimate.unbiased, estimate.variance, points)


def genie(data: Array, channel: Array, jammer_covariance: Array, noise_power: float) -> Estimate:
    """LMMSE on Ȳ_D [B, D], told the true H [B, U], the jammer's covariance [B, B] and N0."""
    disturbance = jammer_covariance + noise_power * np.eye(len(channel))
    weights = _adjoint(np.linalg.solve(channel @ _adjoint(channel) + disturbance, channel))
    gain = np.clip((weights @ channel).diagonal().real, 1e-9, 1 - 1e-12)
    symbols = weights @ data
    return Estimate(symbols, symbols / gain[:, None], 1 / gain - 1)

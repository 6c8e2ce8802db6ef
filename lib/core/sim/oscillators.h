// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/waveforms.h"

#include <array>
#include <map>

/// The cheap jammers: one oscillator, and a voltage that tunes it.
///
/// A drive is made from a period in samples and its random draws. Its next() gives the next
/// sample's frequency, in widths from the band's centre.
namespace gr::mash::core::sim {

/// A ramp from -0.5 to 0.5 that bends, and whose length differs from one sweep to the next.
class sawtooth_drive
{
public:
    sawtooth_drive(int period, random_source random) : d_period(period), d_random(random)
    {
        draw_rate();
    }
    double next()
    {
        const double frequency = d_ramp + bend * d_ramp * (1 - d_ramp) - 0.5;
        if ((d_ramp += d_rate) >= 1) {
            d_ramp -= 1;
            draw_rate();
        }
        return frequency;
    }

private:
    /// It starts three times as fast as it ends, about as a capacitor charges in one time constant.
    static constexpr double bend = 0.5;
    /// Of the rate, either way. That is enough that no sweep is a copy of the one before.
    static constexpr double wander = 0.02;

    void draw_rate() { d_rate = (1 + wander * (2 * d_random.uniform() - 1)) / d_period; }

    int d_period;
    random_source d_random;
    double d_ramp = 0, d_rate = 0;
};

/// A new random frequency from -0.5 to 0.5 in each period.
class hop_drive
{
public:
    hop_drive(int period, random_source random) : d_period(period), d_random(random) {}
    double next()
    {
        if (!d_left)
            d_left = d_period, d_frequency = d_random.uniform() - 0.5;
        d_left--;
        return d_frequency;
    }

private:
    int d_period, d_left = 0;
    random_source d_random;
    double d_frequency = 0;
};

/// Gaussian noise up to about one cycle per period: a cubic B-spline on random knots.
class noise_drive
{
public:
    noise_drive(int period, random_source random)
        : d_step(knots_per_period / period), d_random(random)
    {
        for (std::size_t n = 0; n < d_knots.size(); n++)
            draw_knot();
    }
    double next()
    {
        if ((d_place += d_step) >= 1) {
            d_place -= 1;
            draw_knot();
        }
        const double x = d_place, y = 1 - x;
        const auto inner = [](double u) { return 4 + u * u * (3 * u - 6); };
        return (y * y * y * d_knots[0] + inner(x) * d_knots[1] + inner(y) * d_knots[2] +
                x * x * x * d_knots[3]) /
               6;
    }

private:
    /// This gives the RMS bandwidth of noise that is flat up to one cycle per period.
    static constexpr double knots_per_period = 3;
    /// RMS, so that the frequency is within the width for 95 % of the time.
    static constexpr double deviation = 0.25;
    /// The spline's variance over its knots'.
    static constexpr double spline_power = 151.0 / 315;

    void draw_knot()
    {
        std::rotate(d_knots.begin(), d_knots.begin() + 1, d_knots.end());
        // A Gaussian's real part has half its power.
        d_knots.back() = deviation * std::sqrt(2 / spline_power) * d_random.gaussian().real();
    }

    double d_step, d_place = 0;
    random_source d_random;
    std::array<double, 4> d_knots{};
};

/// A carrier of constant amplitude and unbroken phase, at the frequency that `Drive` gives.
template <typename Drive>
class oscillator : public waveform
{
public:
    explicit oscillator(const jammer_scene& scene)
        : waveform(1), d_width(scene.jammer.sweep_width), d_period(scene.jammer.sweep_period),
          d_drive(d_period, random_source(scene.seed, stream::jammer_choices))
    {
    }
    void emit(std::int64_t, int count, const std::vector<planar>& out) override
    {
        std::uint32_t phases[step_samples + overrun] = {};
        for (int n = 0; n < count; n++) {
            phases[n] = d_phase;
            d_phase += std::uint32_t(std::int64_t(d_width * d_drive.next() * 0x1p32));
        }
        fill(out[0], count, 1);
        kernels().rotate(out[0], phases, count);
    }
    /// Measured on a trial run, since a fast drive spreads the spectrum beyond its frequencies.
    cf64 correlation(int, int, int lag) const override
    {
        if (lag <= 0)
            return lag ? std::conj(correlation(0, 0, -lag)) : 1;
        const auto [known, is_new] = d_correlations.try_emplace(lag);
        if (is_new) {
            if (d_trial.empty())
                run_trial();
            for (int n = lag; n < trial_samples; n++)
                known->second += cf64(d_trial[n] * std::conj(d_trial[n - lag]));
            known->second /= trial_samples - lag;
        }
        return known->second;
    }

private:
    /// A slower drive has nearly the same spectrum, so the trial is never slower than this. Its
    /// thousand periods then give the power behind any echoes to about 0.15 dB.
    static constexpr int longest_trial_period = 128, trial_samples = 1000 * longest_trial_period;

    void run_trial() const
    {
        Drive drive(std::min(d_period, longest_trial_period), { 0, stream::jammer_choices });
        double turns = 0;
        for (int n = 0; n < trial_samples; n++) {
            d_trial.push_back(std::polar(1.f, float(2 * pi * turns)));
            turns += d_width * drive.next();
            turns -= int(turns);
        }
    }

    double d_width; ///< in sample rates
    int d_period;
    Drive d_drive;
    std::uint32_t d_phase = 0; ///< in turns, as a fraction of 2³²
    mutable std::vector<cf32> d_trial;
    mutable std::map<int, cf64> d_correlations; ///< by lag
};

} // namespace gr::mash::core::sim

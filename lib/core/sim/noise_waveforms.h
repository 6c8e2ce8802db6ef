// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/waveforms.h"

#include <array>

/// The jammers that send gated or steered noise.
namespace gr::mash::core::sim {

/// Independent white noise from each antenna.
class steady_noise : public waveform
{
public:
    steady_noise(int antennas, const jammer_scene& scene)
        : waveform(antennas), d_scene(scene), d_random(scene.seed, stream::jammer_choices)
    {
        for (int i = 0; i < antennas; i++)
            d_noise.emplace_back(scene.seed, stream::jammer_noise, i);
    }
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        for (int i = 0; i < antennas(); i++)
            d_noise[i].noise(first, count, out[i]);
    }
    cf64 correlation(int i, int j, int lag) const override { return i == j && !lag ? d_duty : 0; }
    double burstiness() const override { return 1 / d_duty; }

protected:
    const jammer_scene& d_scene;
    double d_duty = 1;
    random_source d_random;

private:
    std::vector<random_source> d_noise;
};

/// Noise on chosen symbols of each frame: those of some roles, or else a new random set.
class framed_noise : public steady_noise
{
public:
    framed_noise(int antennas, const jammer_scene& scene, const std::string& roles)
        : steady_noise(antennas, scene), d_layout(scene.layout), d_clock(scene.clock),
          d_mask(d_layout.samples())
    {
        const int symbols = int(d_layout.roles.size());
        int jammed = 0;
        for (int symbol = 0; symbol < symbols; symbol++)
            if (roles.find(d_layout.roles[symbol]) != std::string::npos)
                mark(symbol), jammed++;
        if (roles.empty())
            jammed = d_picks =
                std::max(1, int(std::lround(scene.jammer.duty.value_or(0.1) * symbols)));
        d_duty = double(jammed) / symbols;
    }

    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        steady_noise::emit(first, count, out);
        find_gate(first, count);
        for (planar row : out)
            for (int n = 0; n < count; n++)
                row.re[n] *= d_gate[n], row.im[n] *= d_gate[n];
    }

protected:
    /// Of the last samples. Until the jammer has its timing, it is a barrage of the same power.
    std::array<float, step_samples> d_gate{};

private:
    void find_gate(std::int64_t first, int count)
    {
        if (!d_scene.marked && !d_picks)
            return d_gate.fill(std::sqrt(d_duty));
        const std::int64_t offset = -d_scene.marked.value_or(0) - d_layout.pulse_delay;
        const std::int64_t length = d_layout.samples();
        for (int n = 0; n < count; n++) {
            const double lead = d_clock.lead(first + n);
            const std::int64_t sent =
                first + n + std::int64_t(lead + std::copysign(0.5, lead)) + offset;
            if (!d_frame || sent < *d_frame || sent >= *d_frame + length)
                enter_frame(sent - (sent % length + length) % length);
            d_gate[n] = d_mask[sent - *d_frame];
        }
    }
    void mark(int symbol)
    {
        std::fill_n(
            &d_mask[symbol * d_layout.samples_per_symbol], d_layout.samples_per_symbol, 1.f);
    }
    void enter_frame(std::int64_t start)
    {
        d_frame = start;
        if (!d_picks)
            return;
        std::fill(d_mask.begin(), d_mask.end(), 0.f);
        const auto order = d_random.shuffled(int(d_layout.roles.size()), d_picks);
        for (int pick = 0; pick < d_picks; pick++)
            mark(order[pick]);
    }

    const frame_layout& d_layout;
    sample_clock d_clock;
    std::optional<std::int64_t> d_frame; ///< the present frame's first sample
    int d_picks = 0;
    std::vector<float> d_mask;
};

/// Noise on the symbols of some roles, and in between a user's signal, a little late and as loud.
/// A receiver that trains there takes the jammer for the user.
class decoy : public framed_noise
{
public:
    using framed_noise::framed_noise;
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        framed_noise::emit(first, count, out);
        const float gain = 1 / d_scene.config.input_amplitude;
        for (int i = 0; i < antennas(); i++) {
            const planar heard = d_scene.heard[user_of(i)].at(first - d_scene.jammer.decoy_delay);
            for (int n = 0; n < count; n++)
                if (d_gate[n] == 0)
                    out[i].re[n] = gain * heard.re[n], out[i].im[n] = gain * heard.im[n];
        }
    }
    cf64 correlation(int i, int j, int lag) const override
    {
        const double share = user_of(i) == user_of(j) ? 1 - d_duty : 0;
        return framed_noise::correlation(i, j, lag) +
               share * heard_correlation(d_scene, user_of(i), lag);
    }
    /// Its copies may add up in phase.
    double burstiness() const override { return antennas(); }

private:
    int user_of(int antenna) const { return antenna % d_scene.heard.size(); }
};

/// Noise that is reshaped in spells of random length.
class changing_noise : public steady_noise
{
public:
    using steady_noise::steady_noise;
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        steady_noise::emit(first, count, out);
        for (int n = 0; n < count;) {
            if (!d_left)
                d_left = next_spell();
            const int part = int(std::min<std::int64_t>(d_left, count - n));
            shape(out, n, part);
            n += part, d_left -= part;
        }
    }

protected:
    /// Draws the next spell, and returns its length in samples.
    virtual std::int64_t next_spell() = 0;
    virtual void shape(const std::vector<planar>& out, int first, int count) = 0;
    std::int64_t around(int mean) { return 1 + d_random.below(2 * mean - 1); }

private:
    std::int64_t d_left = 0;
};

class pulsed_noise : public changing_noise
{
public:
    pulsed_noise(int antennas, const jammer_scene& scene) : changing_noise(antennas, scene)
    {
        d_duty = scene.jammer.duty.value_or(0.05);
    }

private:
    std::int64_t next_spell() override
    {
        d_on = d_random.uniform() < d_duty;
        return around(d_scene.jammer.pulse_length);
    }
    void shape(const std::vector<planar>& out, int first, int count) override
    {
        if (!d_on)
            for (planar row : out)
                fill(row + first, count);
    }
    bool d_on = false;
};

class switching_noise : public changing_noise
{
public:
    switching_noise(int antennas, const jammer_scene& scene) : changing_noise(antennas, scene)
    {
        d_duty = 1.0 / antennas;
    }

private:
    std::int64_t next_spell() override
    {
        d_active = (d_active + 1 + d_random.below(antennas() - 1)) % antennas();
        return around(d_scene.jammer.dwell);
    }
    void shape(const std::vector<planar>& out, int first, int count) override
    {
        for (int i = 0; i < antennas(); i++)
            if (i != d_active)
                fill(out[i] + first, count);
    }
    int d_active = 0;
};

/// The paper's dynamic beamformer: a Gaussian matrix on four fifths of the antennas, redrawn after
/// each symbol with a probability of 0.05.
class dynamic_noise : public changing_noise
{
public:
    dynamic_noise(int antennas, const jammer_scene& scene)
        : changing_noise(antennas, scene), d_active(antennas * 4 / 5), d_beams(d_active * antennas),
          d_mixed(d_active)
    {
        d_duty = d_active; // the mean power of an antenna
    }
    double burstiness() const override { return 4; }

private:
    std::int64_t next_spell() override
    {
        d_order = d_random.shuffled(antennas(), d_active);
        for (cf32& weight : d_beams)
            weight = cf32(d_random.gaussian());
        const auto repeats = std::int64_t(d_random.exponential() / -std::log(0.95));
        return (1 + repeats) * d_scene.layout.samples_per_symbol;
    }
    void shape(const std::vector<planar>& out, int first, int count) override
    {
        for (int row = 0; row < d_active; row++) {
            fill(d_mixed[row], count + overrun - 1);
            for (int i = 0; i < antennas(); i++) {
                const float* weight = parts(&d_beams[row * antennas() + i]);
                kernels().add_filtered(d_mixed[row], out[i] + first, weight, 1, count);
            }
        }
        for (int row = 0; row < antennas(); row++) {
            if (row < d_active)
                copy(d_mixed[row], count, out[d_order[row]] + first);
            else
                fill(out[d_order[row]] + first, count);
        }
    }
    int d_active;
    std::vector<int> d_order;
    std::vector<cf32> d_beams;
    step_rows d_mixed;
};

} // namespace gr::mash::core::sim

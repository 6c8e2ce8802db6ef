// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/waveforms.h"

#include "core/sim/noise_waveforms.h"
#include "core/sim/oscillators.h"

#include <volk/volk.h>

namespace gr::mash::core::sim {
namespace {

/// A carrier that climbs through `span` around `centre` (in sample rates) once per period.
class carrier : public waveform
{
public:
    carrier(double centre, double span, int period)
        : waveform(1), d_centre(centre), d_span(span), d_period(period)
    {
    }
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        const std::uint64_t lowest = fixed_turns(d_centre - d_span / 2);
        const std::uint64_t climb = fixed_turns(d_span / d_period);
        std::uint32_t phases[step_samples + overrun] = {};
        for (int n = 0, place = int(first % d_period); n < count; n++) {
            phases[n] = std::uint32_t(d_phase >> 32);
            d_phase += lowest + climb * place;
            place = place + 1 < d_period ? place + 1 : 0;
        }
        fill(out[0], count, 1);
        kernels().rotate(out[0], phases, count);
    }
    cf64 correlation(int, int, int lag) const override
    {
        const double x = pi * d_span * lag;
        return (x == 0 ? 1 : std::sin(x) / x) * std::polar(1.0, 2 * pi * d_centre * lag);
    }

private:
    double d_centre, d_span;
    int d_period;
    std::uint64_t d_phase = 0;
};

/// Sends user i again from antenna i, later. If it `scrambles`, its phase jumps at random times.
class echo : public waveform
{
public:
    echo(const jammer_scene& scene, std::int64_t delay, bool scrambles)
        : waveform(std::min(scene.jammer.antennas, int(scene.heard.size()))), d_scene(scene),
          d_delay(delay), d_scrambles(scrambles), d_random(scene.seed, stream::jammer_choices)
    {
    }
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        constexpr int mean_hold = 500;
        std::uint32_t phases[step_samples + overrun] = {};
        for (int n = 0; d_scrambles && n < count; n++, d_left--) {
            if (!d_left) {
                d_left = 1 + d_random.below(2 * mean_hold - 1);
                d_phase = std::uint32_t(d_random.bits());
            }
            phases[n] = d_phase;
        }
        for (int i = 0; i < antennas(); i++) {
            copy(d_scene.heard[i].at(first - d_delay), count, out[i]);
            if (d_scrambles)
                kernels().rotate(out[i], phases, count);
        }
    }
    cf64 correlation(int i, int j, int lag) const override
    {
        const double amplitude = i == j ? d_scene.config.input_amplitude : 0;
        return amplitude * amplitude * heard_correlation(d_scene, i, lag);
    }

private:
    const jammer_scene& d_scene;
    std::int64_t d_delay;
    bool d_scrambles;
    random_source d_random;
    int d_left = 0;
    std::uint32_t d_phase = 0;
};

class recording : public waveform
{
public:
    explicit recording(const complex_rows& rows)
        : waveform(int(rows.size())), d_rows(rows), d_length(rows[0].size())
    {
    }
    void emit(std::int64_t first, int count, const std::vector<planar>& out) override
    {
        for (int i = 0; i < antennas(); i++) {
            std::int64_t place = first % d_length;
            for (int n = 0; n < count; n++) {
                out[i].re[n] = d_rows[i][place].real(), out[i].im[n] = d_rows[i][place].imag();
                place = place + 1 < d_length ? place + 1 : 0;
            }
        }
    }
    cf64 correlation(int i, int j, int lag) const override
    {
        cf64 total = 0;
        for (std::int64_t n = 0, part; n < d_length; n += part) {
            const std::int64_t later = ((n + lag) % d_length + d_length) % d_length;
            part = std::min<std::int64_t>({ d_length - n, d_length - later, 4096 });
            cf32 product;
            volk_32fc_x2_conjugate_dot_prod_32fc(&product, &d_rows[i][later], &d_rows[j][n], part);
            total += product;
        }
        return total / double(d_length);
    }
    double burstiness() const override
    {
        constexpr int window = 32;
        double total = 0, recent = 0, loudest = 0;
        for (std::int64_t n = 0; n < d_length; n++) {
            double power = 0;
            for (const auto& row : d_rows)
                power += std::norm(cf64(row[n]));
            total += power;
            recent += (power - recent) / window;
            loudest = std::max(loudest, recent);
        }
        return std::max(1.0, loudest * d_length / total);
    }

private:
    const complex_rows& d_rows;
    std::int64_t d_length;
};

using made = std::unique_ptr<waveform>;
using scene_ref = const jammer_scene&;

int all(scene_ref scene) { return scene.jammer.antennas; }
int several(scene_ref scene) { return std::max(2, all(scene)); }
int one(scene_ref) { return 1; }
int none(scene_ref) { return 0; }

template <typename Noise, int (*Antennas)(scene_ref)>
made noise(scene_ref scene, [[maybe_unused]] const std::string& roles)
{
    if constexpr (std::is_base_of_v<framed_noise, Noise>)
        return std::make_unique<Noise>(Antennas(scene), scene, roles);
    else
        return std::make_unique<Noise>(Antennas(scene), scene);
}

made tone(scene_ref scene, const std::string&)
{
    const auto hertz = scene.jammer.tone_frequency;
    return std::make_unique<carrier>(hertz ? *hertz / scene.config.samp_rate : 0.07, 0, 1);
}

made sweep(scene_ref scene, const std::string&)
{
    return std::make_unique<carrier>(0, scene.jammer.sweep_width, scene.jammer.sweep_period);
}

template <typename Drive>
made driven(scene_ref scene, const std::string&)
{
    return std::make_unique<oscillator<Drive>>(scene);
}

made repeat(scene_ref scene, const std::string&)
{
    return std::make_unique<echo>(scene, scene.layout.samples_per_symbol, false);
}

made repeater(scene_ref scene, const std::string&)
{
    return std::make_unique<echo>(scene, scene.jammer.repeater_delay, true);
}

made replay(scene_ref scene, const std::string&)
{
    const std::int64_t frames = scene.jammer.replay_frames;
    return std::make_unique<echo>(scene, frames * scene.layout.samples(), false);
}

made recorded(scene_ref scene, const std::string&)
{
    require(!scene.jammer.waveform.empty(), "the jammer 'recorded' needs a waveform");
    return std::make_unique<recording>(scene.jammer.waveform);
}

struct kind_entry {
    const char* name;
    made (*make)(scene_ref, const std::string& roles);
    const char* roles = ""; ///< the symbols that it aims at, if it follows the frames
};

const kind_entry kinds[] = {
    { "none", noise<steady_noise, none> },
    { "barrage", noise<steady_noise, all> },
    { "data", noise<framed_noise, one>, "d" },
    { "pilot", noise<framed_noise, one>, "p" },
    { "sparse", noise<framed_noise, one> },
    // W = V W̃ with a unitary V and white Gaussian W̃ is white and Gaussian again, whatever V is.
    { "eigenbeam", noise<steady_noise, several> },
    { "multi-data", noise<framed_noise, several>, "d" },
    { "dynamic", noise<dynamic_noise, several> },
    { "repeat", repeat },
    { "replay", replay },
    { "tone", tone },
    { "sweep", sweep },
    { "pulsed", noise<pulsed_noise, all> },
    { "switching", noise<switching_noise, several> },
    { "repeater", repeater },
    { "recorded", recorded },
    { "sync-only", noise<framed_noise, all>, "s" },
    { "all-but-sync", noise<framed_noise, all>, "zpdo" },
    { "decoy", noise<decoy, all>, "d" },
    { "sawtooth", driven<sawtooth_drive> },
    { "hopper", driven<hop_drive> },
    { "fm", driven<noise_drive> },
};

} // namespace

std::int64_t jammer_memory(const jammer_config& config, const frame_layout& layout)
{
    return std::max<std::int64_t>(std::max(config.repeater_delay, config.decoy_delay),
                                  std::int64_t(config.replay_frames) * layout.samples());
}

cf64 heard_correlation(const jammer_scene& scene, int user, int lag)
{
    const double turns = per_user(scene.config.carrier_offset, user) / scene.config.samp_rate * lag;
    return scene.layout.correlation(lag) * std::polar(1.0, 2 * pi * turns);
}

std::unique_ptr<waveform> make_waveform(const std::string& kind, const jammer_scene& scene)
{
    std::string choices;
    for (const std::string& name : jammer_kinds(!scene.knows_timing))
        choices += (choices.empty() ? "; choose from " : ", ") + name;
    for (const kind_entry& entry : kinds) {
        if (kind != entry.name)
            continue;
        if (*entry.roles) {
            require(scene.knows_timing,
                    "the jammer '" + kind +
                        "' aims at part of each frame, and cannot know where the frames lie in "
                        "received samples unless follow_frames is set" +
                        choices);
            require(scene.layout.roles.find_first_of(entry.roles) != std::string::npos,
                    "frame_layout has none of the symbols that the jammer '" + kind + "' aims at");
        }
        return entry.make(scene, entry.roles);
    }
    throw std::invalid_argument("there is no jammer called '" + kind + "'" + choices);
}

} // namespace gr::mash::core::sim

std::vector<std::string> gr::mash::jammer_kinds(bool added)
{
    std::vector<std::string> names;
    for (const auto& entry : core::sim::kinds)
        if (!added || !*entry.roles)
            names.push_back(entry.name);
    return names;
}

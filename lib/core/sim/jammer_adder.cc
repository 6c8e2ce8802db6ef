// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/jammer_adder.h"

#include "core/sim/checks.h"

namespace gr::mash::core {
namespace {

using lock = std::lock_guard<std::mutex>;

/// In windows: a steady input is averaged over about 65,000 samples. The median of the last few
/// windows ignores clicks, and yet follows a rise of over 3 dB within 1,100 samples.
constexpr int longest_average = 256;

channel_config for_adding(channel_config config)
{
    config.input_amplitude = 1;
    return sim::checked(config);
}

/// The received samples have met a real radio's noise and faults already. So these chains have only
/// what a strong jammer makes worse: their own oscillators, a gain and an ADC.
std::vector<sim::receive_chain> modelled_chains(const channel_config& config, std::int64_t first)
{
    if (!config.adc_bits && !config.gain_db && config.lo_jitter_deg == 0)
        return {};
    channel_config radio;
    radio.antennas = config.antennas;
    radio.samp_rate = config.samp_rate;
    radio.seed = config.seed;
    radio.adc_bits = config.adc_bits;
    radio.lo_jitter_deg = config.lo_jitter_deg;
    radio.lo_jitter_bandwidth = config.lo_jitter_bandwidth;
    return sim::receive_chain::make_all(radio, first);
}

} // namespace

bool sim::power_tracker::add(double power)
{
    std::rotate(d_recent.begin(), d_recent.begin() + 1, d_recent.end());
    d_recent.back() = power;
    auto sorted = d_recent;
    std::sort(sorted.begin(), sorted.end());
    const double median = sorted[sorted.size() / 2];
    if (median == 0)
        return false;
    d_quiet = median < d_level / 2 ? d_quiet + 1 : 0;
    const bool is_new = median > 2 * d_level || d_quiet > d_patience;
    if (is_new)
        d_averaged = 0, d_quiet = 0;
    if (!d_quiet) {
        d_averaged = std::min(d_averaged + 1, longest_average);
        d_level += (median - d_level) / d_averaged;
    }
    return is_new;
}

jammer_adder::jammer_adder(const channel_config& config, bool follow_frames)
    : d_config(for_adding(config)), d_follows_frames(follow_frames),
      d_layout(d_config.frame_layout), d_heard(1, sim::sample_line(0)), d_rows(config.antennas + 1),
      d_tracker(std::max<std::int64_t>(longest_average, std::llround(config.samp_rate / window))),
      d_energy(config.antennas)
{
    build();
}

void jammer_adder::build()
{
    d_memory = sim::jammer_memory(d_config.jammer, d_layout);
    d_heard[0].reach_back(d_position - d_memory);
    d_drawn = d_config;
    // Apart from the draws of a simulated channel with the same seed, which may lie upstream.
    d_drawn.seed = ~d_config.seed;
    const sim::jammer_scene scene{ d_drawn, d_drawn.jammer,   d_drawn.seed, d_layout,
                                   d_heard, d_follows_frames, d_marked };
    const int look_ahead = d_jammer.emplace(scene, complex_rows()).paths().look_ahead();
    if (d_marked)
        *d_marked += d_look_ahead - look_ahead;
    d_look_ahead = look_ahead;
    d_chains = modelled_chains(d_drawn, d_position);
}

void jammer_adder::change(const config_change& edit)
{
    lock guard(d_mutex);
    sim::change(d_config, edit, [this] { build(); });
}

void jammer_adder::process(const cf32* const* in, cf32* const* out, std::int64_t count)
{
    lock guard(d_mutex);
    for (std::int64_t done = 0; done < count;) {
        const int part = int(std::min(count - done, window - d_position % window));
        if (d_position % window == 0)
            take_marks();
        listen(in, done, part);
        d_jammer->set_reference(d_tracker.power());
        d_jammer->send(part);
        d_heard[0].release(d_position + part - d_memory);
        for (int antenna = 0; antenna < d_config.antennas; antenna++)
            sim::fill(d_rows[antenna], part + overrun - 1);
        d_jammer->add(d_position - d_look_ahead, part, d_rows);
        for (int antenna = 0; antenna < d_config.antennas; antenna++) {
            const planar row = d_rows[antenna];
            for (int n = 0; n < part; n++)
                out[antenna][done + n] = in[antenna][done + n] + cf32(row.re[n], row.im[n]);
        }
        if (!d_chains.empty())
            convert(out, done, part);
        done += part, d_position += part;
        if (d_position % window == 0)
            close_window();
    }
}

/// Measures the input, and keeps one antenna's samples, at unit power, for the repeating jammers.
void jammer_adder::listen(const cf32* const* in, std::int64_t offset, int count)
{
    for (int antenna = 0; antenna < d_config.antennas; antenna++) {
        double energy = d_energy[antenna];
        int valid = 0;
        for (int n = 0; n < count; n++) {
            const double power = std::norm(cf64(in[antenna][offset + n]));
            if (std::isfinite(power))
                energy += power, valid++;
        }
        d_energy[antenna] = energy;
        d_valid += valid;
    }
    const double power = d_tracker.power() * d_ear_share;
    const auto gain = float(power > 0 ? 1 / std::sqrt(power) : 0);
    const planar heard = d_heard[0].extend(count);
    for (int n = 0; n < count; n++) {
        // The repeater's own input saturates, here at 8 times its usual amplitude.
        const auto limited = [](float x) {
            return std::isfinite(x) ? std::clamp(x, -8.f, 8.f) : 0;
        };
        const cf32 sample = in[d_ear][offset + n] * gain;
        heard.re[n] = limited(sample.real()), heard.im[n] = limited(sample.imag());
    }
}

/// Passes the sum through the modelled radio, in place.
void jammer_adder::convert(cf32* const* samples, std::int64_t offset, int count)
{
    double jamming = 0;
    for (int antenna = 0; antenna < d_config.antennas; antenna++)
        jamming = std::max(jamming, d_jammer->peak_power(antenna));
    const double gain = sim::shared_gain(d_config, jamming + d_tracker.power() * d_ear_share);
    for (int antenna = 0; antenna < d_config.antennas; antenna++) {
        cf32* const sum = samples[antenna] + offset;
        const planar row = d_rows[antenna];
        for (int n = 0; n < count; n++)
            row.re[n] = sum[n].real(), row.im[n] = sum[n].imag();
        d_chains[antenna].set_gain(gain);
        d_chains[antenna].convert(d_position, count, row, d_rows[d_config.antennas], sum);
    }
}

void jammer_adder::close_window()
{
    const double total = std::accumulate(d_energy.begin(), d_energy.end(), 0.0);
    const double power = d_valid ? total / d_valid : 0;
    if (d_tracker.add(power)) {
        d_ear = int(std::max_element(d_energy.begin(), d_energy.end()) - d_energy.begin());
        d_ear_windows = 0;
    }
    if (power > d_tracker.power() / 2) {
        d_ear_windows = std::min(d_ear_windows + 1, longest_average);
        d_ear_share += (d_energy[d_ear] * d_config.antennas / total - d_ear_share) / d_ear_windows;
    }
    std::fill(d_energy.begin(), d_energy.end(), 0.0);
    d_valid = 0;
}

void jammer_adder::take_marks()
{
    while (!d_marks.empty() && (!d_marked || *d_marks.begin() < d_position + window)) {
        // What the jammer sends arrives later by its paths' look-ahead.
        d_marked = *d_marks.begin() - d_look_ahead;
        d_marks.erase(d_marks.begin());
    }
}

void jammer_adder::mark_frame(std::int64_t sample)
{
    sim::check_range("the first sample of a frame", sample, -1e18, 1e18);
    lock guard(d_mutex);
    // Most marks follow from the one before, and a long file's would fill the memory.
    const auto later = d_marks.upper_bound(sample);
    if (later == d_marks.begin() || (sample - *std::prev(later)) % d_layout.samples())
        d_marks.insert(sample);
}

void jammer_adder::set_jammer(const std::string& kind)
{
    lock guard(d_mutex);
    d_jammer->select(kind);
    d_config.jammer.kind = kind;
}

void jammer_adder::set_jsr_db(double jsr_db)
{
    lock guard(d_mutex);
    d_jammer->set_jsr_db(jsr_db);
    d_config.jammer.jsr_db = jsr_db;
}

double jammer_adder::reference_power() const
{
    lock guard(d_mutex);
    return d_tracker.power();
}

} // namespace gr::mash::core

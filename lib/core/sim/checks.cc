// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/checks.h"

#include "core/dsp/types.h"

#include <cmath>
#include <sstream>
#include <tuple>

namespace gr::mash::core::sim {
namespace {

void check_per_user(const char* name, const std::vector<double>& values, int users, double limit)
{
    require(values.size() == 1 || int(values.size()) == users,
            std::string(name) + " needs one value, or one for each of the " +
                std::to_string(users) + " users, and has " + std::to_string(values.size()));
    for (double value : values)
        check_range(name, value, -limit, limit);
}

void check_values(const std::string& name, const complex_rows& rows)
{
    double energy = 0;
    for (const auto& row : rows) {
        require(row.size() == rows[0].size(), "the rows of " + name + " differ in length");
        for (cf32 value : row)
            energy += std::norm(cf64(value));
    }
    require(std::isfinite(energy), name + " holds NaN or infinity");
    require(rows.empty() || energy > 0, name + " holds nothing but zeros");
}

void check_matrix(const std::string& name, const complex_rows& rows, int antennas, int columns)
{
    check_values(name, rows);
    require(rows.empty() || (int(rows.size()) == antennas && int(rows[0].size()) == columns),
            name + " must have the shape [" + std::to_string(antennas) + ", " +
                std::to_string(columns) + "]");
}

void check_jammer(const jammer_config& jammer, double samp_rate)
{
    check_jsr(jammer.jsr_db);
    check_range("jammer_antennas", jammer.antennas, 1, 16);
    check_range("duty", jammer.duty.value_or(1), 1e-4, 1);
    check_range("pulse_length", jammer.pulse_length, 1, 1e9);
    check_range("dwell", jammer.dwell, 1, 1e9);
    check_range("tone_frequency", jammer.tone_frequency.value_or(0), -samp_rate / 2, samp_rate / 2);
    check_range("sweep_period", jammer.sweep_period, 8, 1e9);
    check_range("sweep_width", jammer.sweep_width, 0, 1);
    check_range("repeater_delay", jammer.repeater_delay, 0, 4e6);
    check_range("decoy_delay", jammer.decoy_delay, 0, 1000);
    check_range("replay_frames", jammer.replay_frames, 1, 1000);
    check_range("the number of rows in waveform", jammer.waveform.size(), 0, 16);
    check_values("waveform", jammer.waveform);
}

void check_interferers(const channel_config& c)
{
    check_range("the number of interferers", c.interferers.size(), 0, 16);
    for (std::size_t n = 0; n < c.interferers.size(); n++) {
        const jammer_config& one = c.interferers[n];
        try {
            check_jammer(one, c.samp_rate);
            require(!one.duty || one.kind == "pulsed" || one.kind == "sparse",
                    "only the kinds pulsed and sparse have a duty, not '" + one.kind + "'");
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument("interferer " + std::to_string(n) + ": " + error.what());
        }
    }
}

void check_propagation(const channel_config& c)
{
    check_range("delay_spread (seconds)", c.delay_spread, 0, 32 / c.samp_rate);
    check_range("doppler", c.doppler, 0, c.samp_rate / 500);
    check_path_doppler(c.path_doppler, c.samp_rate);
    check_range("doppler_share", c.doppler_share, 0, 1);
    check_matrix("user_matrix", c.user_matrix, c.antennas, c.users);
    check_matrix("jammer_matrix", c.jammer_matrix, c.antennas, c.jammer.antennas);
    check_range("fade_duration", c.fade_duration, 0, 1e6);
    check_range("fade_depth_db", c.fade_depth_db, 0, 200);
    if (c.fade_interval != 0)
        check_range("fade_interval", c.fade_interval, c.fade_duration + 1 / c.samp_rate, 1e6);
}

void check_chains(const channel_config& c)
{
    check_range("skew", c.skew, 0, 32);
    check_range("gain_spread_db", c.gain_spread_db, 0, 100);
    check_range("noise_spread_db", c.noise_spread_db, 0, 100);
    check_range("dc_offset_db", c.dc_offset_db.value_or(0), -200, 120);
    check_range("iq_image_db", c.iq_image_db.value_or(0), -200, 0);
    check_range("iq_tilt_db", c.iq_tilt_db.value_or(0), -200, 0);
    check_range("intercept_dbfs", c.intercept_dbfs.value_or(0), -200, 200);
    check_range("lo_jitter_deg", c.lo_jitter_deg, 0, 90);
    if (c.lo_jitter_deg > 0)
        check_range("lo_jitter_bandwidth", c.lo_jitter_bandwidth, 1e-7 * c.samp_rate, c.samp_rate);
    for (int antenna : c.dead_antennas)
        check_range("each of dead_antennas", antenna, 0, c.antennas - 1);
    for (int antenna : c.unplugged_antennas)
        check_range("each of unplugged_antennas", antenna, 0, c.antennas - 1);
    check_gain(c.gain_db);
    if (c.adc_bits != 0)
        check_range("adc_bits, unless 0,", c.adc_bits, 2, 20);
    check_range("adc_headroom_db", c.adc_headroom_db, -60, 120);
    check_range("invalid_share", c.invalid_share, 0, 1);
    check_range("drop_length", c.drop_length, 1, 1e12);
    if (c.drop_interval != 0)
        check_range("drop_interval", c.drop_interval, (c.drop_length + 1) / c.samp_rate, 1e6);
}

} // namespace

void check_range(const char* name, double value, double lowest, double highest)
{
    if (value >= lowest && value <= highest)
        return;
    std::ostringstream message;
    message << name << " must be from " << lowest << " to " << highest << ", not " << value;
    throw std::invalid_argument(message.str());
}

void check_jsr(double jsr_db) { check_range("jsr_db", jsr_db, -120, 120); }
void check_snr(double snr_db) { check_range("snr_db", snr_db, -120, INFINITY); }
void check_gain(std::optional<double> gain_db)
{
    check_range("gain_db", gain_db.value_or(0), -200, 200);
}
void check_path_doppler(double path_doppler, double samp_rate)
{
    check_range("path_doppler", path_doppler, 0, samp_rate / 500);
}

const channel_config& checked(const channel_config& c)
{
    check_range("antennas", c.antennas, 1, 64);
    check_range("users", c.users, 1, 16);
    check_range("samp_rate", c.samp_rate, 1e-3, 1e11);
    check_snr(c.snr_db);
    check_range("input_amplitude", c.input_amplitude, 1e-9, 1e9);
    check_range("start_time", c.start_time, 0, 1e11);
    check_per_user("delay", c.delay, c.users, 1e12);
    check_per_user("carrier_offset", c.carrier_offset, c.users, c.samp_rate / 2);
    check_per_user("clock_ppm", c.clock_ppm, c.users, 1e4);
    check_per_user("user_gain_db", c.user_gain_db, c.users, 120);
    check_range("phase_noise", c.phase_noise, 0, c.samp_rate / 100);
    check_jammer(c.jammer, c.samp_rate);
    check_interferers(c);
    check_propagation(c);
    check_chains(c);
    return c;
}

void change(channel_config& config, const config_change& edit, const std::function<void()>& build)
{
    channel_config other = config;
    edit(other);
    const auto fixed = [](const channel_config& c) {
        return std::tie(
            c.antennas, c.users, c.samp_rate, c.start_time, c.frame_layout, c.announce_drops);
    };
    require(
        fixed(other) == fixed(config),
        "antennas, users, samp_rate, start_time, frame_layout and announce_drops cannot change");
    checked(other);
    std::swap(config, other);
    try {
        build();
    } catch (...) {
        std::swap(config, other);
        build();
        throw;
    }
}

} // namespace gr::mash::core::sim

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/api.h>

#include <complex>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

/// Settings of the simulated channel; docs/simulation.md explains each one.
///
/// Powers in dB are means per antenna, over time and the whole sampled band, relative to one user.
namespace gr::mash {

using complex_rows = std::vector<std::vector<std::complex<float>>>;

/// The names of all jammers, or of those that add_jammer takes without being told of frames.
MASH_API std::vector<std::string> jammer_kinds(bool added = false);

struct jammer_config {
    std::string kind = "none";
    double jsr_db = 30;
    int antennas = 1;                     ///< 1 to 16
    std::optional<double> duty;           ///< of "pulsed" (0.05) and "sparse" (0.1)
    int pulse_length = 40;                ///< mean, in samples
    int dwell = 300;                      ///< mean samples on one antenna, for "switching"
    std::optional<double> tone_frequency; ///< Hz; 0.07 × the sample rate
    int sweep_period = 1000;              ///< samples per sweep, hop, or cycle of FM
    int repeater_delay = 24;              ///< samples
    int replay_frames = 1;                ///< how late "replay" is
    complex_rows waveform;                ///< [jammer antenna][sample], looped by "recorded"
    int decoy_delay = 3;                  ///< samples
    double sweep_width = 0.8;             ///< of sweeps, hops and FM, in sample rates
};

struct channel_config {
    int antennas = 4; ///< 1 to 64
    double samp_rate = 2e6;
    int users = 1; ///< 1 to 16
    std::uint64_t seed = 0;
    double snr_db = 20;            ///< infinity turns the noise off
    double input_amplitude = 0.25; ///< RMS of each input: the reference for every power
    double start_time = 0;         ///< Unix time of the first sample: sets "rx_time", and the slots
    /// "link", "link-2", "paper", or one letter per sample: s(ync), z(ero), p(ilot), d(ata),
    /// o(ther).
    std::string frame_layout = "link";
    jammer_config jammer;

    // Users: one value for all, or one each.
    std::vector<double> delay{ 0 };          ///< samples; below 0, the start is missed
    std::vector<double> carrier_offset{ 0 }; ///< Hz; one value means one shared oscillator
    std::vector<double> clock_ppm{ 0 };      ///< above 0, the user's sample clock is fast
    std::vector<double> user_gain_db{ 0 };
    double phase_noise = 0; ///< line width in Hz

    // Propagation
    double delay_spread = 0;     ///< seconds
    double doppler = 0;          ///< largest shift in Hz
    double doppler_share = 0.05; ///< of the power, on paths that move
    complex_rows user_matrix;    ///< [antenna][user], in place of a random draw
    complex_rows jammer_matrix;  ///< [antenna][jammer antenna], likewise
    double fade_interval = 0;    ///< seconds from the start of one fade to the next; 0 for none
    double fade_duration = 0.02; ///< seconds
    double fade_depth_db = 40;

    // Receive chains
    double skew = 0; ///< samples between the earliest chain and the latest
    double gain_spread_db = 0;
    double noise_spread_db = 0;
    std::optional<double> dc_offset_db;
    std::optional<double> iq_image_db;   ///< relative to whatever the chain receives
    std::vector<int> dead_antennas;      ///< give zeros
    std::vector<int> unplugged_antennas; ///< give noise
    std::optional<double> gain_db;       ///< without it: 0 dB, or automatic with an ADC
    int adc_bits = 0;                    ///< 0 for none; an ADC clips at ±1
    double adc_headroom_db = 12;         ///< what the automatic gain leaves
    double invalid_share = 0;            ///< of the samples, which become NaN or infinite
    double drop_interval = 0;            ///< seconds between losses of samples; 0 for none
    std::int64_t drop_length = 10000;    ///< samples
    bool announce_drops = true;          ///< with "rx_time" tags

    // A harder room. All is off by default.
    double path_doppler = 0; ///< largest shift in Hz, with every path of every source moving
    std::vector<jammer_config> interferers; ///< besides the jammer, each with paths of its own
    std::optional<double> intercept_dbfs;   ///< of third order, after the gain
    std::optional<double> iq_tilt_db;       ///< an image that grows to this at the band's edges
    double lo_jitter_deg = 0;               ///< RMS phase noise of each chain's own oscillator
    double lo_jitter_bandwidth = 20e3;      ///< Hz
};

/// Edits the settings of a block that may be running. It must not call that block.
using config_change = std::function<void(channel_config&)>;

} // namespace gr::mash

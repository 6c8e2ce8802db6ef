// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/channel_config.h>

namespace gr::mash::core::sim {

/// Each throws std::invalid_argument with the name of the setting and what it may be.
void check_range(const char* name, double value, double lowest, double highest);
void check_jsr(double jsr_db);
void check_snr(double snr_db);
void check_path_doppler(double path_doppler, double samp_rate);
void check_gain(std::optional<double> gain_db);
const channel_config& checked(const channel_config& config);

/// Edits `config`, and has `build` follow it. If either is refused, the settings before are built.
void change(channel_config& config, const config_change& edit, const std::function<void()>& build);

} // namespace gr::mash::core::sim

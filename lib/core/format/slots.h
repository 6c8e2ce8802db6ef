// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

#include <cmath>

/// What all air formats share, so that one front end serves them all: the slot and the pulse.
/// Samples and slots are counted from the Unix epoch, at the nominal sample rate.
namespace gr::mash::core {

constexpr int samples_per_symbol = 2;
constexpr int slot_symbols = 2304;
constexpr int slot_samples = slot_symbols * samples_per_symbol;
constexpr double roll_off = 0.35;
/// Symbol k of a slot peaks at the slot's sample 2 k + pulse_delay.
constexpr int pulse_delay = 16;
constexpr int max_users = 16;

/// The root-raised cosine, cut to `taps` samples and scaled to unit energy.
std::vector<float> pulse(int taps, int per_symbol = samples_per_symbol);

/// The pulse that gives symbols of unit power this RMS. It refuses one that is out of range.
std::vector<float> transmit_taps(double amplitude);
void check_amplitude(double amplitude);

inline void check_sample_rate(double rate)
{
    require(rate >= 1e3 && rate <= 1e9, "the sample rate must be between 1 kS/s and 1 GS/s");
}

inline void check_users(int users)
{
    require(users >= 1 && users <= max_users, "a key serves 1 to 16 users");
}

inline void check_user(int user, int users)
{
    check_users(users);
    require(user >= 0 && user < users,
            "users count from 0: with " + std::to_string(users) + " there is no user " +
                std::to_string(user));
}

inline std::int64_t sample_at(double unix_time, double rate)
{
    const long double sample = (long double)unix_time * rate;
    if (!(std::abs(sample) < 4e18L && std::abs(unix_time) < 2.5e11))
        throw std::invalid_argument("the time " + std::to_string(unix_time) +
                                    " is not a usable count of seconds since 1970");
    return std::llround(sample);
}

constexpr std::int64_t divide_down(std::int64_t count, std::int64_t parts)
{
    return count / parts - (count % parts < 0);
}

/// The slot that holds a sample.
constexpr std::int64_t slot_of(std::int64_t sample) { return divide_down(sample, slot_samples); }

/// How far into its slot a sample lies.
constexpr int within_slot(std::int64_t sample) { return sample - slot_of(sample) * slot_samples; }

/// How many slots cover a duration, rounded up.
inline std::int64_t slots_in(double seconds, double rate)
{
    return std::int64_t(std::ceil(seconds * rate / slot_samples));
}

} // namespace gr::mash::core

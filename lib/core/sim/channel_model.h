// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/jammer.h"
#include "core/sim/receive_chain.h"

#include <deque>
#include <mutex>

namespace gr::mash::core {

/// Users and a jammer to antennas. Push each user's samples, then pull the antennas'.
///
/// Output sample n holds a user's input at n - delay. The output is the same for any chunk sizes.
/// Without delay spread, skew, clock offset or a fractional delay it is memoryless; otherwise it
/// waits for up to 40 later input samples. Every method is safe from any thread.
class MASH_API channel_model
{
public:
    /// An unbroken run of output samples.
    struct run {
        std::int64_t position; ///< of its first sample, counting the lost ones too
        std::int64_t count;
        std::int64_t lost; ///< just before it
    };

    explicit channel_model(const channel_config& config);
    /// As it was made.
    const channel_config& config() const { return d_first_config; }

    int users() const;
    /// One more user, as if it had been there all along and had sent zeros in step with the first.
    /// The config must have no user_matrix, and one value for all users in each list.
    void add_user();

    void push(int user, const cf32* samples, std::int64_t count);
    /// Ends a user's input. Silence follows it, and the output ends after the last user.
    void finish(int user);
    /// Takes input again after finish().
    void resume(int user);
    /// How many more samples of this user the next `outputs` need.
    std::int64_t missing(int user, std::int64_t outputs) const;
    /// How far the output can advance, with the samples that will be lost.
    std::int64_t available() const;
    bool ended() const;
    /// Writes up to `limit` samples to each of `out[antenna]`. It stops short of a loss.
    run pull(cf32* const* out, std::int64_t limit);
    /// Where a user's input sample, `ahead` of the next one pushed, arrives, as a run::position.
    std::int64_t arrival(int user, std::int64_t ahead) const;

    /// The first user's first sample was sent at this time, which tells jammers where frames start.
    void set_user_time(double unix_time);
    void set_jammer(const std::string& kind);
    void set_jsr_db(double jsr_db);
    void set_snr_db(double snr_db);
    void set_gain_db(std::optional<double> gain_db);
    void set_path_doppler(double path_doppler);
    /// As in channel.h.
    void change(const config_change& edit);
    /// Loses the next samples.
    void drop(std::int64_t samples);
    /// Lowers all users by `fade_depth_db` for a while, from now.
    void fade(double seconds);

private:
    void build();
    void scale_user_paths();
    void set_levels();
    std::int64_t samples(double seconds) const;
    std::int64_t end() const;
    std::int64_t ready() const;
    int step(std::int64_t limit, cf32* const* out, std::int64_t offset);
    void send_until(std::int64_t end);
    void apply_fades(int count);

    const channel_config d_first_config;
    channel_config d_config;
    const sim::frame_layout d_layout;
    std::optional<std::int64_t> d_marked;
    std::vector<sim::user> d_users;
    sim::propagation d_paths;
    std::int64_t d_history = 0;
    std::vector<sim::sample_line> d_sent;
    std::deque<sim::jammer> d_jammers; ///< the jammer, and then the interferers
    std::vector<sim::receive_chain> d_chains;
    sim::step_rows d_rows;
    std::vector<cf32> d_discarded = std::vector<cf32>(sim::step_samples);
    std::vector<double> d_user_power; ///< per antenna

    mutable std::mutex d_mutex;
    std::int64_t d_position = 0;
    std::int64_t d_fade_end = 0;
    std::int64_t d_drop_interval = 0, d_next_drop = INT64_MAX;
    std::int64_t d_to_lose = 0;
    std::int64_t d_lost = 0; ///< since the last sample that was pulled
};

} // namespace gr::mash::core

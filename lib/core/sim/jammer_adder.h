// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/jammer.h"
#include "core/sim/receive_chain.h"

#include <array>
#include <mutex>
#include <set>

namespace gr::mash::core {
namespace sim {

/// Follows the power of a transmission, given the powers of successive short windows.
///
/// It takes a rise at once, averages a steady level, holds its value through a pause, and
/// ignores a click.
class power_tracker
{
public:
    /// \param patience how many windows a lower level must last before it counts
    explicit power_tracker(std::int64_t patience) : d_patience(patience) {}
    /// True if this window starts a new level.
    bool add(double power);
    double power() const { return d_level; }

private:
    std::int64_t d_patience;
    std::array<double, 5> d_recent{};
    double d_level = 0;
    int d_averaged = 0;
    std::int64_t d_quiet = 0;
};

} // namespace sim

/// Adds a jammer to received samples, at a power relative to theirs, and can pass the sum through
/// a modelled radio. The output is the same for any chunk sizes. Every method is safe from any
/// thread.
class MASH_API jammer_adder
{
public:
    /// Heeds the same settings as add_jammer::make().
    explicit jammer_adder(const channel_config& config, bool follow_frames = false);

    /// One pointer per antenna on each side.
    void process(const cf32* const* in, cf32* const* out, std::int64_t count);
    void set_jammer(const std::string& kind);
    void set_jsr_db(double jsr_db);
    /// As in add_jammer.h.
    void change(const config_change& edit);
    double reference_power() const;
    /// As in add_jammer.h.
    void mark_frame(std::int64_t sample);

private:
    static constexpr int window = 256;

    void build();
    void listen(const cf32* const* in, std::int64_t offset, int count);
    void convert(cf32* const* samples, std::int64_t offset, int count);
    void close_window();
    void take_marks();

    channel_config d_config, d_drawn; ///< as given, and as the jammer has it
    const bool d_follows_frames;
    const sim::frame_layout d_layout;
    std::int64_t d_memory = 0;
    std::vector<sim::sample_line> d_heard;
    std::optional<std::int64_t> d_marked; ///< the mark in force
    std::set<std::int64_t> d_marks;       ///< those to come
    std::optional<sim::jammer> d_jammer;
    int d_look_ahead = 0;                     ///< of its paths
    std::vector<sim::receive_chain> d_chains; ///< none without a modelled radio
    sim::step_rows d_rows;                    ///< one per antenna, and a spare

    mutable std::mutex d_mutex;
    std::int64_t d_position = 0;
    sim::power_tracker d_tracker;
    std::vector<double> d_energy; ///< per antenna, in the present window
    int d_valid = 0;              ///< samples in it
    int d_ear = 0;                ///< the antenna that a repeater listens to: the strongest
    double d_ear_share = 1;       ///< its power over the mean
    int d_ear_windows = 0;        ///< averaged into that
};

} // namespace gr::mash::core

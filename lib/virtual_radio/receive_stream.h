// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/channel_model.h"
#include "virtual_radio/air.h"
#include "virtual_radio/settings.h"

namespace gr::mash::virtual_radio {

/// The air through the channel model, at the pace of the clock.
class receive_stream
{
public:
    static constexpr int max_read = 4096;

    /// \param antennas those that the caller reads
    /// \param start    the time of the first sample, by steady_clock()
    receive_stream(const settings& settings,
                   const air& air,
                   const std::vector<std::size_t>& antennas,
                   double rate,
                   double start);

    /// Loses samples if the reader is late or an injected overflow is due, and says so.
    bool overflow(double frequency);
    /// Writes what has arrived, up to `limit` samples, to `out[i]` for `antennas[i]`.
    int read(void* const* out, int limit, double frequency, double gain);
    /// Turns the samples that were just read into those of a channel tuned so many Hz higher. It
    /// hears nothing if that is NaN.
    void detune(cf32* samples, int count, double offset) const;
    /// From the first sample to the next one that read() returns.
    std::int64_t elapsed_ns() const;

private:
    std::int64_t waiting(double frequency) const;
    void admit(int last, double frequency);
    std::int64_t switch_jammer();
    void hear(int count, double frequency);

    const settings& d_settings;
    const air& d_air;
    const std::vector<std::size_t> d_antennas;
    const double d_rate;
    core::channel_model d_model;
    std::int64_t d_next;        ///< sample on the air
    std::int64_t d_elapsed = 0; ///< samples, delivered or lost
    std::int64_t d_heard = 0;   ///< samples with a transmitter in them since the last injection
    std::vector<int> d_lanes;   ///< of the model's users
    std::vector<cf32> d_input;
    std::vector<cf32> d_unread = std::vector<cf32>(max_read);
    std::vector<cf32*> d_outputs;
};

} // namespace gr::mash::virtual_radio

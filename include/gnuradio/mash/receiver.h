// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/key.h>
#include <gnuradio/mash/link_types.h>
#include <gnuradio/sync_block.h>

#include <functional>

namespace gr::mash {

/// One stream per antenna in. Out, as messages: "packets" (byte PDUs), "symbols" (complex PDUs)
/// and "stats" (a dictionary per frame).
///
/// A forward step in the "rx_time" tags on input 0 is taken as that many lost samples. Only the
/// steps count: the radio's clock may have any origin. A source that delivers late can tell when a
/// sample was taken, in Unix seconds, with "wall_time" tags. They then replace the wall clock.
///
/// Without a start time it is live, and sheds work once it falls behind: see receiver_status.
class MASH_API receiver : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<receiver>;

    /// \param keys       one per independent transmitter
    /// \param antennas   1 to 16
    /// \param users      transmitters per key. Link number = key index × users + user.
    /// \param start_time Unix time of the first sample; without it, the wall clock is followed
    /// \param max_carrier_offset Hz
    /// \param max_time_error     seconds between the two wall clocks
    /// \param taps       per antenna, odd; 0 lets the receiver choose
    /// \param threads    that decode and search; 0 chooses by the number of cores
    /// \param scheme     "mash", or a baseline: "clear", "silent-slots", "unmitigated"
    static sptr make(const std::vector<key>& keys,
                     double samp_rate,
                     int antennas,
                     int users = 1,
                     std::optional<double> start_time = std::nullopt,
                     double max_carrier_offset = defaults::max_carrier_offset,
                     double max_clock_ppm = defaults::max_clock_ppm,
                     double max_time_error = defaults::max_time_error,
                     int taps = 0,
                     int threads = 0,
                     const std::string& scheme = "mash");

    /// Handlers are called in order, one at a time, from the receiver's threads. Unlike a message
    /// queue, a slow handler slows the receiver down. Set them before the flowgraph starts.
    virtual void on_packet(std::function<void(const packet&)> handler) = 0;
    virtual void on_frame(std::function<void(const frame_report&)> handler,
                          bool with_symbols = false) = 0;
    /// Has the handlers called in batches of up to 64 while stored input waits, so status() may
    /// then be ahead of them. The scope gets each batch to run, and can take a lock that they need
    /// once.
    using handler_scope = std::function<void(const std::function<void()>& batch)>;
    virtual void batch_handlers(handler_scope scope) = 0;
    /// Replaces the wall clock (Unix seconds), with a radio's or a simulated one. Call it first.
    virtual void set_clock(std::function<double()> clock) = 0;

    /// Safe from any thread. A lock outlasts them, unless its signal is then out of bounds.
    /// @{
    virtual void set_max_carrier_offset(double max_carrier_offset) = 0;
    virtual void set_max_clock_ppm(double max_clock_ppm) = 0;
    virtual void set_max_time_error(double max_time_error) = 0;
    virtual void set_taps(int taps) = 0;
    /// @}

    /// For input that can wait, such as a file. Call these before the flowgraph starts.
    /// @{
    /// The seconds of signal in which the search goes through all of max_time_error for one link.
    virtual double sweep_time() const = 0;
    /// Lets the search go this many times faster, and work this many times harder.
    virtual void set_search_effort(double effort) = 0;
    /// Lifts the limit on a link's work. Under the dearest jammers, more packets then arrive, in
    /// several times the CPU time.
    virtual void set_thorough(bool thorough) = 0;
    /// Tells of a frame that another receiver found in the same input, with the same keys and start
    /// time. The search then finds that signal as soon as it begins.
    virtual void expect(const frame_report& frame) = 0;
    /// @}

    /// Safe from any thread. Final once the flowgraph has stopped.
    virtual receiver_status status() const = 0;
    /// Asks for so many samples of the input, at most 131,072, and for each link's next slot. It
    /// returns after `seconds`, and the receiver never waits for it. For any one thread.
    virtual glimpse take_glimpse(int samples, double seconds) = 0;

    /// For trying other detectors. Call these before the flowgraph starts.
    /// @{
    /// Fills frame_report::raw and frame_report::symbols for the on_frame() handler.
    virtual void keep_samples() = 0;
    /// Decodes each frame from this function's estimate, and not from the nuller's. The nuller
    /// still finds timing and carrier. Calls come one at a time, also for frames that are only
    /// tried.
    virtual void set_detector(detector_function detect) = 0;
    /// @}

    /// For finding out why nothing locks: hands over stretches of 131,072 samples, on the thread
    /// that takes the input. Call it before the flowgraph starts.
    virtual void on_excerpt(excerpt_handler handler) = 0;
    /// Tries such a stretch with this receiver's settings, apart from its stream, and with this
    /// search effort, up to 5 s either way. It returns infinity if a code word authenticates, else
    /// the energy over the noise of a slow mode's secret pilots, or 0. Safe from any thread.
    virtual double probe(const excerpt& part, double effort) const = 0;
};

} // namespace gr::mash

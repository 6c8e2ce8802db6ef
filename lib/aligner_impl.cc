// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/aligner.h>

#include "core/testbed/paper_aligner.h"
#include "dictionary.h"
#include "frame_ports.h"
#include "stream_input.h"
#include "wall_clock.h"

namespace gr::mash {
namespace {

using namespace frame_ports;

constexpr int most_antennas = 16;

pmt::pmt_t to_dictionary(const paper_system& system)
{
    return dictionary({ { "users", pmt::from_long(system.users) },
                        { "length", pmt::from_long(system.length) },
                        { "redundancy", pmt::from_long(system.redundancy) },
                        { "pilots", pmt::from_long(system.pilots) },
                        { "modulation", pmt::mp(system.modulation) } });
}

class aligner_impl final : public aligner
{
public:
    aligner_impl(const core::receiver_settings& settings,
                 const std::string& frames,
                 std::optional<double> start_time)
        : gr::block("mash_aligner",
                    complex_ports("antennas", settings.antennas, most_antennas),
                    complex_ports("antennas", settings.antennas, most_antennas)),
          d_samp_rate(settings.samp_rate), d_feed(settings.antennas, !start_time), d_core(settings)
    {
        set_frames(frames);
        if (start_time)
            d_core.set_time(*start_time);
        set_tag_propagation_policy(TPP_DONT);
        // A cycle's frames come all at once.
        for (int port = 0; port < settings.antennas; ++port)
            set_min_output_buffer(port, 1 << 15);
    }

    aligner_status status() const override { return d_core.status(); }

    void set_frames(const std::string& frames) override
    {
        core::require(frames == "embedded" || frames == "interleaved" || frames == "all",
                      "unknown frames '" + frames + "'; choose embedded, interleaved or all");
        d_gives[0] = frames != "interleaved";
        d_gives[1] = frames != "embedded";
    }

    void set_max_carrier_offset(double value) override
    {
        d_core.wanted.set(&core::receiver_settings::max_carrier_offset, value);
    }
    void set_max_clock_ppm(double value) override
    {
        d_core.wanted.set(&core::receiver_settings::max_clock_ppm, value);
    }
    void set_max_time_error(double value) override
    {
        d_core.wanted.set(&core::receiver_settings::max_time_error, value);
    }

    bool start() override
    {
        d_finished = false;
        d_system.reset();
        d_sent = 0; // the blocks behind begin anew, with a whole frame
        return true;
    }

    void forecast(int, gr_vector_int& needed) override
    {
        const bool has_work = d_core.ready() || ends_before(*this, 1);
        std::fill(needed.begin(), needed.end(), !has_work);
    }

    int general_work(int room,
                     gr_vector_int& waiting,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (!d_core.ready()) {
            const int least = *std::min_element(waiting.begin(), waiting.end());
            const int count = std::min(least, 4 * core::slot_samples);
            get_tags_in_window(d_feed.tags, 0, 0, count);
            d_feed.feed(d_core, in, 0, nitems_read(0), count, [&] {
                return wall_clock() - least / d_samp_rate;
            });
            consume_each(count);
            if (!count && ends_before(*this, 1)) {
                if (std::exchange(d_finished, true))
                    return WORK_DONE;
                d_core.finish();
            }
        }
        int produced = 0;
        while (produced < room && d_core.ready())
            produced += give(produced, room - produced, out);
        return produced;
    }

private:
    /// Writes what fits of the next frame, and returns how many symbols that is.
    int give(int at, int room, gr_vector_void_star& out)
    {
        const core::aligned_frames& frames = *d_core.ready();
        const paper_system& system = frames.first.system;
        const auto number = std::int64_t(frames.first.next_frame + std::uint64_t(d_frame));
        const bool is_wanted = d_sent || !system.is_test() || d_gives[number & 1];
        const int count = is_wanted ? std::min(room, system.length - d_sent) : 0;
        if (is_wanted && d_sent == 0) {
            if (!(d_system == system))
                add_item_tag(0,
                             nitems_written(0) + at,
                             pmt::mp("mash_system"),
                             to_dictionary(*(d_system = system)));
            add_item_tag(0, nitems_written(0) + at, frame_tag(), pmt::from_long(number));
        }
        for (std::size_t antenna = 0; antenna < out.size(); ++antenna)
            std::copy_n(
                &frames.symbols[(antenna * frames.count + d_frame) * system.length + d_sent],
                count,
                static_cast<gr_complex*>(out[antenna]) + at);
        d_sent = (d_sent + count) % system.length;
        if (d_sent == 0 && ++d_frame == frames.count) {
            d_frame = 0;
            d_core.pop();
        }
        return count;
    }

    const double d_samp_rate;
    std::atomic<bool> d_gives[2]; ///< a test signal's even frames, and its odd ones
    timed_feed d_feed;
    core::paper_aligner d_core;
    std::optional<paper_system> d_system; ///< as last tagged
    int d_frame = 0, d_sent = 0;          ///< of the first frames that are ready, and its symbols
    bool d_finished = false;
};

} // namespace

aligner::sptr aligner::make(const key& key,
                            double samp_rate,
                            int antennas,
                            const std::string& frames,
                            std::optional<double> start_time,
                            double max_carrier_offset,
                            double max_clock_ppm,
                            double max_time_error)
{
    core::receiver_settings settings{ { key },       samp_rate,     antennas, 1, max_carrier_offset,
                                      max_clock_ppm, max_time_error };
    settings.can_wait = start_time.has_value();
    return gnuradio::make_block_sptr<aligner_impl>(settings, frames, start_time);
}

} // namespace gr::mash

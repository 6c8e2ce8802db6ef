// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/mash/receiver.h>

#include "core/link/link_receiver.h"
#include "dictionary.h"
#include "handler_queue.h"
#include "live_pace.h"
#include "stream_input.h"
#include "wall_clock.h"

namespace gr::mash {
namespace {

pmt::pmt_t to_pdu(const packet& whole)
{
    return pmt::cons(
        dictionary({ { "link", pmt::from_long(whole.link) },
                     { "sequence", pmt::from_uint64(whole.sequence) },
                     { "slot", pmt::from_long(whole.slot) },
                     { "lost_before", pmt::from_uint64(whole.lost_before) },
                     { "unknown_loss", pmt::from_bool(whole.unknown_loss) },
                     { "sinr_db", pmt::from_double(whole.sinr_db) },
                     { "carrier_offset_hz", pmt::from_double(whole.carrier_offset_hz) } }),
        pmt::init_u8vector(whole.bytes.size(), whole.bytes));
}

pmt::pmt_t to_dictionary(const frame_report& frame, const receiver_status& status)
{
    const link_status& totals = status.links[frame.link];
    return dictionary(
        { { "link", pmt::from_long(frame.link) },
          { "slot", pmt::from_long(frame.slot) },
          { "sample", pmt::from_long(frame.sample) },
          { "authenticated", pmt::from_bool(frame.authenticated) },
          { "modulation", pmt::mp(frame.modulation) },
          { "taps", pmt::from_long(frame.taps) },
          { "sinr_db", pmt::from_double(frame.sinr_db) },
          { "jammer_db", pmt::from_double(frame.jammer_db) },
          { "null_depth_db", pmt::from_double(frame.null_depth_db) },
          { "carrier_offset_hz", pmt::from_double(frame.carrier_offset_hz) },
          { "clock_offset_ppm", pmt::from_double(frame.clock_offset_ppm) },
          { "time_offset_s", pmt::from_double(frame.time_offset_s) },
          { "model", pmt::mp(frame.model) },
          { "motion_hz", pmt::from_double(frame.motion_hz) },
          { "blanked", pmt::from_double(frame.blanked) },
          { "image_db", pmt::from_double(frame.image_db) },
          { "distortion_db", pmt::from_double(frame.distortion_db) },
          { "clipped", pmt::from_double(frame.clipped) },
          { "phase_noise_deg", pmt::from_double(frame.phase_noise_deg) },
          { "narrow_db", pmt::from_double(frame.narrow_db) },
          { "air_format", pmt::from_long(frame.mode.air_format) },
          { "mode", pmt::from_long(frame.mode.number) },
          { "bit_rate", pmt::from_double(frame.mode.bit_rate) },
          { "margin_db", pmt::from_double(frame.margin_db) },
          { "fastest_bit_rate", pmt::from_double(frame.fastest ? frame.fastest->bit_rate : 0) },
          { "packets", pmt::from_uint64(totals.packets) },
          { "packets_lost", pmt::from_uint64(totals.packets_lost) },
          { "shedding", pmt::from_bool(status.shedding) } });
}

class receiver_impl final : public receiver
{
public:
    receiver_impl(const core::receiver_settings& settings, std::optional<double> start_time)
        : gr::sync_block("mash_receiver",
                         io_signature::make(std::max(settings.antennas, 1),
                                            std::max(settings.antennas, 1),
                                            sizeof(gr_complex)),
                         io_signature::make(0, 0, 0)),
          d_samp_rate(settings.samp_rate), d_follows_clock(!start_time),
          d_feed(settings.antennas, d_follows_clock), d_link(settings)
    {
        if (start_time)
            d_link.set_time(*start_time);
        set_history(2); // see forecast()
        for (const pmt::pmt_t& port : { d_packets_port, d_symbols_port, d_stats_port })
            message_port_register_out(port);
        d_link.on_packet([this](const packet& whole) { publish(whole); });
        d_link.on_frame([this](const frame_report& frame) { publish(frame); });
    }

    void on_packet(std::function<void(const packet&)> handler) override
    {
        d_on_packet = std::move(handler);
    }
    void on_frame(std::function<void(const frame_report&)> handler, bool with_symbols) override
    {
        d_on_frame = std::move(handler);
        d_handler_wants_symbols = with_symbols;
    }
    void batch_handlers(handler_scope scope) override { d_handlers.set_scope(std::move(scope)); }
    void set_clock(std::function<double()> clock) override { d_clock = std::move(clock); }
    void set_max_carrier_offset(double value) override
    {
        d_link.wanted.set(&core::receiver_settings::max_carrier_offset, value);
    }
    void set_max_clock_ppm(double value) override
    {
        d_link.wanted.set(&core::receiver_settings::max_clock_ppm, value);
    }
    void set_max_time_error(double value) override
    {
        d_link.wanted.set(&core::receiver_settings::max_time_error, value);
    }
    void set_taps(int taps) override { d_link.wanted.set(&core::receiver_settings::taps, taps); }
    double sweep_time() const override { return d_link.sweep_time(); }
    void set_search_effort(double effort) override { d_link.set_search_effort(effort); }
    void set_thorough(bool thorough) override { d_link.set_thorough(thorough); }
    void expect(const frame_report& frame) override { d_link.expect(frame); }
    receiver_status status() const override { return d_link.status(); }
    glimpse take_glimpse(int samples, double seconds) override
    {
        return d_link.glimpses->take(samples, seconds);
    }
    void keep_samples() override { d_keeps_samples = true; }
    void set_detector(detector_function detect) override { d_link.set_detector(std::move(detect)); }
    void on_excerpt(excerpt_handler handler) override { d_link.on_excerpt(std::move(handler)); }
    double probe(const excerpt& part, double effort) const override
    {
        return d_link.probe(part, effort);
    }

    bool start() override
    {
        const auto connected = [&](const pmt::pmt_t& port) {
            return !pmt::is_null(message_subscribers(port));
        };
        d_send_packets = connected(d_packets_port);
        d_send_symbols = connected(d_symbols_port);
        d_send_stats = connected(d_stats_port);
        using core::keep;
        const keep asked =
            d_send_symbols || d_handler_wants_symbols ? keep::symbols : keep::nothing;
        d_link.keep_in_reports(d_keeps_samples ? keep::samples : asked);
        d_finished_input = false;
        d_pace.restart();
        // unlock() empties the buffers, and does not put the item of history back.
        d_history_items = std::min(1, waiting_items());
        return true;
    }

    bool stop() override
    {
        d_handlers.hold(false);
        if (!d_finished_input) {
            take_the_rest(); // which a restart would throw away
            d_link.flush();
        }
        d_link.drain();
        return true;
    }

    /// The scheduler tells message receivers that this block is done before it calls stop(), too
    /// late for the last packets. One item of history makes it ask here first, with that item
    /// left over, and that is the moment to finish.
    void forecast(int noutput_items, gr_vector_int& required) override
    {
        gr::sync_block::forecast(noutput_items, required);
        if (!d_finished_input && ends_before(*this, history())) {
            d_finished_input = true;
            d_handlers.hold(false);
            take_the_rest();
            d_link.finish();
        }
    }

    int
    work(int noutput_items, gr_vector_const_void_star& input_items, gr_vector_void_star&) override
    {
        const int count = std::min(noutput_items, most_taken);
        d_handlers.hold(count < noutput_items && !d_follows_clock);
        const auto take_these = [&] { take(input_items, count, noutput_items); };
        if (d_follows_clock)
            d_link.note_pace(d_pace.measure(*this, count, noutput_items, d_clock, take_these));
        else
            take_these();
        return count;
    }

private:
    /// On every input, history included.
    int waiting_items()
    {
        if (!detail())
            return 0;
        int least = std::numeric_limits<int>::max();
        for (int port = 0; port < detail()->ninputs(); ++port) {
            gr::thread::scoped_lock lock(*detail()->input(port)->mutex());
            least = std::min(least, detail()->input(port)->items_available());
        }
        return least;
    }

    void take_the_rest()
    {
        const int count = waiting_items() - d_history_items;
        if (count <= 0)
            return;
        gr_vector_const_void_star ports;
        for (int port = 0; port < detail()->ninputs(); ++port)
            ports.push_back(detail()->input(port)->read_pointer());
        take(ports, count, count);
        consume_each(count);
    }

    /// Takes `count` of the samples that are `waiting`.
    void take(const gr_vector_const_void_star& ports, int count, int waiting)
    {
        get_tags_in_window(d_feed.tags, 0, 0, count);
        d_feed.feed(d_link, ports, d_history_items, nitems_read(0), count, [&] {
            return d_clock() - waiting / d_samp_rate;
        });
    }

    void publish(const packet& whole)
    {
        if (d_send_packets)
            message_port_pub(d_packets_port, to_pdu(whole));
        if (d_on_packet)
            d_handlers.add([this, whole] { d_on_packet(whole); });
    }

    void publish(const frame_report& frame)
    {
        if (d_send_stats || d_send_symbols) {
            const pmt::pmt_t stats = to_dictionary(frame, d_link.status());
            if (d_send_stats)
                message_port_pub(d_stats_port, stats);
            if (d_send_symbols && !frame.symbols.empty())
                message_port_pub(
                    d_symbols_port,
                    pmt::cons(stats, pmt::init_c32vector(frame.symbols.size(), frame.symbols)));
        }
        if (d_on_frame)
            d_handlers.add([this, frame] { d_on_frame(frame); });
    }

    const pmt::pmt_t d_packets_port = pmt::mp("packets"), d_symbols_port = pmt::mp("symbols"),
                     d_stats_port = pmt::mp("stats");
    double d_samp_rate;
    int d_history_items = 1;
    bool d_follows_clock, d_finished_input = false;
    bool d_handler_wants_symbols = false, d_keeps_samples = false;
    bool d_send_packets = false, d_send_symbols = false, d_send_stats = false;
    std::function<double()> d_clock = wall_clock;
    std::function<void(const packet&)> d_on_packet;
    std::function<void(const frame_report&)> d_on_frame;
    live_pace d_pace;
    handler_queue d_handlers;
    timed_feed d_feed;
    core::link_receiver d_link; ///< last, so that its threads end first
};

} // namespace

receiver::sptr receiver::make(const std::vector<key>& keys,
                              double samp_rate,
                              int antennas,
                              int users,
                              std::optional<double> start_time,
                              double max_carrier_offset,
                              double max_clock_ppm,
                              double max_time_error,
                              int taps,
                              int threads,
                              const std::string& scheme)
{
    core::receiver_settings settings;
    settings.keys = keys;
    settings.samp_rate = samp_rate;
    settings.antennas = antennas;
    settings.users = users;
    settings.max_carrier_offset = max_carrier_offset;
    settings.max_clock_ppm = max_clock_ppm;
    settings.max_time_error = max_time_error;
    settings.taps = taps;
    settings.threads = threads;
    settings.scheme = parse_link_scheme(scheme);
    return gnuradio::make_block_sptr<receiver_impl>(settings, start_time);
}

} // namespace gr::mash

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/mash/transmitter.h>

#include "clock_pace.h"
#include "core/format/slots.h"
#include "core/link/link_transmitter.h"
#include "message_input.h"
#include "queue_drain.h"
#include "wall_clock.h"

#include <condition_variable>
#include <mutex>

namespace gr::mash {
namespace {

using namespace std::chrono_literals;

/// send() waits above this many queued bytes. A message cannot wait, so it gets more room.
constexpr std::size_t send_limit = 32 << 10;
constexpr std::size_t message_limit = 16 << 20;
/// A body ends where packets were dropped. So a full queue drops them in runs, until it has this
/// much room again.
constexpr std::size_t room_after_drops = 16 << 10;
/// How long a block that is not continuous waits for more packets to fill a code word.
constexpr auto linger = 20ms;
/// A radio's queue counts towards the backlog, but leaves this share of it for bursts.
constexpr double least_backlog_share = 1.0 / 3;

class transmitter_impl final : public transmitter
{
public:
    transmitter_impl(const key& secret,
                     const core::transmitter_settings& settings,
                     std::optional<double> start_time,
                     bool continuous,
                     std::optional<double> max_backlog)
        : gr::sync_block("mash_transmitter",
                         io_signature::make(0, 0, 0),
                         io_signature::make(1, 1, sizeof(gr_complex))),
          d_link(secret, settings), d_samp_rate(settings.samp_rate), d_start_time(start_time),
          d_continuous(continuous), d_slot(core::slot_samples)
    {
        if (start_time)
            core::sample_at(*start_time, settings.samp_rate); // refuses a time out of range now
        set_max_backlog(max_backlog);
        // The scheduler would rest for 250 ms whenever work() has nothing yet.
        set_blkd_input_timer_value(1);
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& message) { take_message(message); });
        set_msg_handler(d_system_port, [this](const pmt::pmt_t&) { end_feeder(); });
    }

    bool send(const std::vector<std::uint8_t>& packet, double timeout) override
    {
        std::unique_lock lock(d_mutex);
        const std::chrono::duration<double> patience(timeout > 0 ? std::min(timeout, 1e6) : 0);
        const auto is_decided = [&] {
            return d_link.is_closing() || d_max_backlog || queued() < send_limit;
        };
        if (!d_room.wait_for(lock, patience, is_decided) || d_link.is_closing())
            return false;
        enqueue(packet);
        return true;
    }

    void skip(std::uint32_t count) override
    {
        std::lock_guard lock(d_mutex);
        d_link.skip(count);
    }

    void set_bit_rate(double bit_rate) override
    {
        std::lock_guard lock(d_mutex);
        d_link.set_bit_rate(bit_rate);
    }

    void set_modulation(const std::string& modulation) override
    {
        std::lock_guard lock(d_mutex);
        d_link.set_modulation(modulation);
    }

    void set_amplitude(double amplitude) override
    {
        std::lock_guard lock(d_mutex);
        d_link.set_amplitude(amplitude);
    }

    void set_max_backlog(std::optional<double> seconds) override
    {
        core::require(!seconds || (*seconds > 0 && *seconds <= 3600),
                      "the largest backlog must be above 0 and at most 3600 seconds");
        std::lock_guard lock(d_mutex);
        d_max_backlog = seconds;
        d_room.notify_all();
    }

    void keep_pace() override { d_pace.emplace(); }

    void expect_packets(bool are_coming) override
    {
        std::lock_guard lock(d_mutex);
        d_expects_packets = are_coming;
    }

    void close() override
    {
        std::lock_guard lock(d_mutex);
        d_link.close();
        d_ready.notify_one();
        d_room.notify_all();
    }

    void send_test_pattern(std::optional<std::uint64_t> count) override
    {
        std::lock_guard lock(d_mutex);
        core::require(count != 0u, "a test pattern has at least one packet");
        d_link.send_test_pattern(count.value_or(UINT64_MAX));
    }

    void set_clock(std::function<double()> clock) override { d_clock = std::move(clock); }

    transmitter_status status() const override
    {
        std::lock_guard lock(d_mutex);
        transmitter_status status = d_link.status();
        status.packets_dropped = d_dropped + d_trimmed;
        status.radio_queue_s = radio_queue();
        return status;
    }

    bool start() override
    {
        d_resumes = true;
        d_feeders = feeders_of(*this);
        return true;
    }

    /// After a restart, the feeders that had ended say so again.
    bool stop() override
    {
        while (delete_head_nowait(d_system_port))
            ;
        return true;
    }

    int
    work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& output_items) override
    {
        auto* out = static_cast<gr_complex*>(output_items[0]);
        int produced = 0;
        while (produced < noutput_items) {
            if (d_sent == d_made) {
                // A whole slot goes straight to the output. Part of one is made only when it must
                // be, so that a packet that comes meanwhile still catches it.
                const bool fits = noutput_items - produced >= core::slot_samples;
                const int count = fits || !produced
                                      ? make_slot(fits ? out + produced : d_slot.data(), !produced)
                                      : 0;
                if (count <= 0)
                    return produced ? produced : count;
                if (fits) {
                    produced += count;
                    continue;
                }
                d_sent = 0;
                d_made = count;
            }
            const int count = std::min(noutput_items - produced, d_made - d_sent);
            std::copy_n(&d_slot[d_sent], count, out + produced);
            d_sent += count;
            produced += count;
        }
        return produced;
    }

private:
    std::size_t queued() const { return d_link.status().bytes_queued; }

    double radio_queue() const
    {
        return d_start_time || !d_continuous ? 0 : d_link.status().radio_queue_s;
    }

    void enqueue(std::vector<std::uint8_t> packet)
    {
        d_link.push(std::move(packet));
        if (d_max_backlog)
            d_trimmed += d_link.trim(
                std::max(*d_max_backlog - radio_queue(), least_backlog_share * *d_max_backlog));
        d_last_packet = std::chrono::steady_clock::now();
        if (d_link.has_full_slot())
            d_ready.notify_one();
    }

    void take_message(const pmt::pmt_t& message)
    {
        std::lock_guard lock(d_mutex);
        try {
            std::vector<std::uint8_t> packet = packet_in(message);
            core::require(!d_link.is_closing(), "the transmitter is closed");
            d_overflowing = queued() >= message_limit - (d_overflowing ? room_after_drops : 0);
            core::require(!d_overflowing, "packets come faster than the link carries them");
            const bool had_room = !d_trimmed;
            enqueue(std::move(packet));
            if (had_room && d_trimmed)
                d_logger->warn("dropping older packets: they come faster than the link carries");
        } catch (const std::invalid_argument& error) {
            ++d_dropped;
            if (!d_link.is_closing())
                d_link.skip(1);
            if ((d_dropped & (d_dropped - 1)) == 0) // the 1st, 2nd, 4th, ... so as not to flood
                d_logger->warn("dropped a message ({} so far): {}", d_dropped, error.what());
        }
    }

    void end_feeder()
    {
        if (--d_feeders > 0)
            return;
        while (const pmt::pmt_t message = delete_head_nowait(d_port))
            take_message(message);
        close();
    }

    /// Returns the samples made, 0 if there is nothing to send yet, or WORK_DONE.
    int make_slot(gr_complex* out, bool may_wait)
    {
        const bool follows_clock = !d_start_time && (d_continuous || !d_started);
        // A user's function, so outside the lock.
        const double now = follows_clock || d_pace ? d_clock() : 0;
        const bool is_due = !d_pace || d_pace->is_due(now);
        if (d_continuous && !is_due)
            return 0;
        std::unique_lock lock(d_mutex);
        const bool resumes = std::exchange(d_resumes, false);
        if (!std::exchange(d_started, true)) {
            d_link.start(d_start_time.value_or(now));
            add_item_tag(0,
                         nitems_written(0),
                         pmt::mp("mash_time"),
                         pmt::from_double(d_start_time.value_or(now)));
        } else if (d_link.finished()) {
            return follows_clock ? pad(out, now) : WORK_DONE;
        } else if (follows_clock) {
            if (resumes)
                d_link.resume(now);
            d_link.follow_clock(now);
        }
        const auto ready = [&] {
            if (d_pace)
                return is_due || d_link.has_full_word();
            return d_continuous || d_link.has_full_slot() ||
                   (d_link.has_remainder() && !d_expects_packets &&
                    std::chrono::steady_clock::now() - d_last_packet > linger);
        };
        // The wait is short because messages are handled between calls to work().
        if (!d_ready.wait_for(lock, may_wait ? 2ms : 0ms, ready))
            return 0;
        const int count = d_link.next(out);
        if (d_pace)
            d_pace->spend(count / d_samp_rate);
        if (queued() < send_limit / 2)
            d_room.notify_all();
        return count;
    }

    /// Returns as make_slot() does.
    int pad(gr_complex* out, double now)
    {
        if (!d_drain)
            d_drain.emplace(d_link.radio_queue(), d_samp_rate, now);
        if (d_drain->is_over(now))
            return WORK_DONE;
        if (!d_drain->take(core::slot_samples, now))
            return 0;
        std::fill_n(out, core::slot_samples, 0);
        return core::slot_samples;
    }

    const pmt::pmt_t d_port = pmt::mp("packets");
    mutable std::mutex d_mutex;
    std::condition_variable d_ready, d_room;
    core::link_transmitter d_link;
    double d_samp_rate;
    std::optional<double> d_start_time, d_max_backlog;
    std::optional<clock_pace> d_pace;
    std::optional<queue_drain> d_drain;
    bool d_continuous, d_started = false, d_resumes = false, d_overflowing = false;
    bool d_expects_packets = false;
    std::function<double()> d_clock = wall_clock;
    std::chrono::steady_clock::time_point d_last_packet;
    std::uint64_t d_dropped = 0, d_trimmed = 0;
    int d_feeders = 0; ///< that have not ended
    core::buffer<gr_complex> d_slot;
    int d_made = 0, d_sent = 0;
};

} // namespace

transmitter::sptr transmitter::make(const key& key,
                                    double samp_rate,
                                    const std::string& modulation,
                                    int users,
                                    int user,
                                    std::optional<double> start_time,
                                    bool continuous,
                                    double amplitude,
                                    std::optional<double> lead_in,
                                    const std::string& scheme,
                                    std::optional<double> bit_rate,
                                    std::optional<double> max_backlog)
{
    const core::transmitter_settings settings{
        samp_rate, modulation, users, user, amplitude, lead_in, parse_link_scheme(scheme), bit_rate
    };
    return gnuradio::make_block_sptr<transmitter_impl>(
        key, settings, start_time, continuous, max_backlog);
}

} // namespace gr::mash

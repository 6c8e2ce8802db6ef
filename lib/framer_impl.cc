// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/framer.h>

#include "core/testbed/paper_framer.h"
#include "frame_ports.h"
#include "queue_drain.h"
#include "stream_input.h"

#include <thread>

namespace gr::mash {
namespace {

using namespace frame_ports;
using core::slot_samples;

class framer_impl final : public framer
{
public:
    framer_impl(const key& secret,
                double samp_rate,
                const paper_system& system,
                std::optional<int> user,
                std::optional<double> start_time,
                double amplitude)
        : gr::block("mash_framer",
                    complex_ports("users", user ? 1 : system.users, max_users),
                    complex_ports("users", user ? 1 : system.users, max_users)),
          d_samp_rate(samp_rate), d_start_time(start_time), d_in(user ? 1 : system.users),
          d_out(d_in.size()),
          d_core(secret, samp_rate, system, user.value_or(0), d_in.size(), amplitude)
    {
        if (start_time)
            core::sample_at(*start_time, samp_rate); // refuses a time out of range now
        set_output_multiple(slot_samples);
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_amplitude(double amplitude) override { d_core.set_amplitude(amplitude); }

    void announce_test_signal(int pilots, const std::string& modulation) override
    {
        d_core.announce_test_signal(pilots, modulation);
    }

    bool start() override
    {
        d_started = false;
        d_drain.reset();
        return true;
    }

    void forecast(int, gr_vector_int& needed) override
    {
        const int wanted = d_started ? d_core.wanted() : 1;
        std::fill(
            needed.begin(), needed.end(), d_started && ends_before(*this, wanted) ? 0 : wanted);
    }

    int general_work(int room,
                     gr_vector_int& waiting,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (!d_started && !begin())
            return WORK_DONE;
        if (d_core.finished())
            return d_start_time ? WORK_DONE : pad(out);
        const int least = *std::min_element(waiting.begin(), waiting.end());
        int taken = 0, made = 0;
        while (made + slot_samples <= room && !d_core.finished()) {
            if (least - taken < d_core.wanted() && (taken || !ends_before(*this, least + 1)))
                break;
            if (!d_start_time)
                d_core.follow_clock(wall_clock());
            for (std::size_t port = 0; port < d_in.size(); ++port) {
                d_in[port] = static_cast<const gr_complex*>(in[port]) + taken;
                d_out[port] = static_cast<gr_complex*>(out[port]) + made;
            }
            const auto step = d_core.next(d_in.data(), least - taken, d_out.data());
            made += step.made;
            taken += step.taken;
        }
        consume_each(taken);
        d_made += made;
        return made;
    }

private:
    bool begin()
    {
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, 1, frame_tag());
        if (tags.empty() || !pmt::is_integer(tags.back().value)) {
            d_logger->error("the first frame has no number, so every run would repeat the same "
                            "transforms: set the embedder's first_frame to None");
            return false;
        }
        const double time = d_start_time ? *d_start_time + d_made / d_samp_rate : wall_clock();
        d_core.start(time, pmt::to_long(tags.back().value));
        for (std::size_t port = 0; port < d_out.size(); ++port)
            add_item_tag(port, nitems_written(port), pmt::mp("mash_time"), pmt::from_double(time));
        return d_started = true;
    }

    int pad(gr_vector_void_star& out)
    {
        const double now = wall_clock();
        if (!d_drain)
            d_drain.emplace(d_core.radio_queue(), d_samp_rate, now);
        if (d_drain->is_over(now))
            return WORK_DONE;
        if (!d_drain->take(slot_samples, now)) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
            return 0;
        }
        for (void* port : out)
            std::fill_n(static_cast<gr_complex*>(port), slot_samples, 0);
        return slot_samples;
    }

    const double d_samp_rate;
    const std::optional<double> d_start_time;
    std::vector<const gr_complex*> d_in;
    std::vector<gr_complex*> d_out;
    core::paper_framer d_core;
    std::optional<queue_drain> d_drain;
    std::uint64_t d_made = 0;
    bool d_started = false;
};

} // namespace

framer::sptr framer::make(const key& key,
                          double samp_rate,
                          int users,
                          int length,
                          int redundancy,
                          std::optional<int> user,
                          std::optional<double> start_time,
                          double amplitude)
{
    return gnuradio::make_block_sptr<framer_impl>(
        key, samp_rate, paper_system{ users, length, redundancy }, user, start_time, amplitude);
}

} // namespace gr::mash

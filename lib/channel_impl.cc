// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/channel_model.h"
#include "core/sim/checks.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/mash/channel.h>

#include <deque>

namespace gr::mash {
namespace {

class channel_impl : public channel
{
public:
    explicit channel_impl(const channel_config& config)
        : gr::block("mash_channel",
                    io_signature::make(config.users, config.users, sizeof(gr_complex)),
                    io_signature::make(config.antennas, config.antennas, sizeof(gr_complex))),
          d_model(config)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_jammer(const std::string& kind) override { d_model.set_jammer(kind); }
    void set_jsr_db(double jsr_db) override { d_model.set_jsr_db(jsr_db); }
    void set_snr_db(double snr_db) override { d_model.set_snr_db(snr_db); }
    void set_gain_db(std::optional<double> gain_db) override { d_model.set_gain_db(gain_db); }
    void set_path_doppler(double path_doppler) override { d_model.set_path_doppler(path_doppler); }
    void change(const config_change& edit) override { d_model.change(edit); }
    void drop(std::int64_t samples) override { d_model.drop(samples); }
    void fade(double seconds) override { d_model.fade(seconds); }

    /// A flowgraph that has ended may run again. The channel then goes on where it stopped.
    bool start() override
    {
        for (int user = 0; user < d_model.config().users; user++)
            d_model.resume(user);
        return true;
    }

    /// Asks nothing of an input that has ended, or the scheduler would end this block with it.
    void forecast(int, gr_vector_int& required) override
    {
        for (int user = 0; user < int(required.size()); user++)
            required[user] = (d_model.missing(user, 1) > 0 || (user == 0 && !d_has_begun)) &&
                             !detail()->input(user)->done();
    }

    int general_work(int limit,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (!std::exchange(d_has_begun, true) && offered[0] > 0 && d_model.config().start_time == 0)
            take_start_time();
        for (int user = 0; user < int(in.size()); user++) {
            const int count =
                int(std::min<std::int64_t>(offered[user], d_model.missing(user, limit)));
            if (user == 0)
                take_tags(count);
            if (count > 0)
                d_model.push(user, static_cast<const gr_complex*>(in[user]), count);
            consume(user, count);
            if (exhausted(user))
                d_model.finish(user);
        }
        const auto run = d_model.pull(reinterpret_cast<gr_complex* const*>(out.data()), limit);
        if (run.count == 0)
            return d_model.ended() ? WORK_DONE : 0;
        give_tags(run);
        return int(run.count);
    }

private:
    bool exhausted(int user)
    {
        const auto reader = detail()->input(user);
        gr::thread::scoped_lock guard(*reader->mutex());
        return reader->done() && reader->items_available() == 0;
    }

    void take_start_time()
    {
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, 1, pmt::mp("mash_time"));
        for (const tag_t& tag : tags)
            if (pmt::is_real(tag.value) && std::isfinite(pmt::to_double(tag.value)))
                d_model.set_user_time(pmt::to_double(tag.value));
    }

    void take_tags(int count)
    {
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, count);
        for (tag_t& tag : tags) {
            const std::int64_t arrival = d_model.arrival(0, tag.offset - nitems_read(0));
            if (arrival < 0 || (d_model.config().announce_drops && pmt::eq(tag.key, d_rx_time)))
                continue;
            tag.offset = arrival;
            d_waiting.push_back(tag);
        }
    }

    void give_tags(const core::channel_model::run& run)
    {
        const channel_config& config = d_model.config();
        if (config.announce_drops && (run.lost || nitems_written(0) == 0)) {
            const double whole = std::floor(config.start_time);
            const double rest = config.start_time - whole + run.position / config.samp_rate;
            const auto time = pmt::make_tuple(pmt::from_uint64(whole + std::floor(rest)),
                                              pmt::from_double(rest - std::floor(rest)));
            tag_all(0, d_rx_time, time, alias_pmt());
        }
        for (; !d_waiting.empty(); d_waiting.pop_front()) {
            const tag_t& tag = d_waiting.front();
            const std::int64_t place = std::int64_t(tag.offset) - run.position;
            if (place >= run.count)
                break;
            if (place >= 0) // otherwise its sample was lost
                tag_all(place, tag.key, tag.value, tag.srcid);
        }
    }

    void tag_all(std::int64_t place, pmt::pmt_t key, pmt::pmt_t value, pmt::pmt_t source)
    {
        for (int antenna = 0; antenna < d_model.config().antennas; antenna++)
            add_item_tag(antenna, nitems_written(antenna) + place, key, value, source);
    }

    core::channel_model d_model;
    std::deque<tag_t> d_waiting; ///< with positions for offsets
    bool d_has_begun = false;
    const pmt::pmt_t d_rx_time = pmt::intern("rx_time");
};

} // namespace

channel::sptr channel::make(const channel_config& config)
{
    return gnuradio::make_block_sptr<channel_impl>(core::sim::checked(config));
}

} // namespace gr::mash

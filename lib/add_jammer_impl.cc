// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/checks.h"
#include "core/sim/jammer_adder.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/mash/add_jammer.h>

namespace gr::mash {
namespace {

class add_jammer_impl : public add_jammer
{
public:
    add_jammer_impl(const channel_config& config, bool follow_frames)
        : gr::sync_block("mash_add_jammer",
                         io_signature::make(config.antennas, config.antennas, sizeof(gr_complex)),
                         io_signature::make(config.antennas, config.antennas, sizeof(gr_complex))),
          d_adder(config, follow_frames)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
        message_port_register_in(pmt::mp("frames"));
        set_msg_handler(pmt::mp("frames"), [this](const pmt::pmt_t& stats) { take_stats(stats); });
    }

    void set_jammer(const std::string& kind) override { d_adder.set_jammer(kind); }
    void set_jsr_db(double jsr_db) override { d_adder.set_jsr_db(jsr_db); }
    void change(const config_change& edit) override { d_adder.change(edit); }
    double reference_power() const override { return d_adder.reference_power(); }
    void mark_frame(std::int64_t sample) override { d_adder.mark_frame(sample); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        d_adder.process(reinterpret_cast<const gr_complex* const*>(in.data()),
                        reinterpret_cast<gr_complex* const*>(out.data()),
                        count);
        return count;
    }

private:
    /// Takes a receiver's "stats", and heeds the authenticated frames of its first link.
    void take_stats(const pmt::pmt_t& stats)
    {
        try {
            const auto field = [&](const char* name) {
                return pmt::dict_ref(stats, pmt::mp(name), pmt::PMT_NIL);
            };
            if (pmt::to_bool(field("authenticated")) && pmt::to_long(field("link")) == 0)
                mark_frame(pmt::to_long(field("sample")));
        } catch (const std::logic_error&) {
            d_logger->warn("dropped a message: the port 'frames' takes a MASH Receiver's stats");
        }
    }

    core::jammer_adder d_adder;
};

} // namespace

add_jammer::sptr add_jammer::make(int antennas,
                                  double samp_rate,
                                  const jammer_config& jammer,
                                  std::uint64_t seed,
                                  double delay_spread,
                                  bool follow_frames)
{
    channel_config config;
    config.antennas = antennas;
    config.samp_rate = samp_rate;
    config.jammer = jammer;
    config.seed = seed;
    config.delay_spread = delay_spread;
    return make(config, follow_frames);
}

add_jammer::sptr add_jammer::make(const channel_config& config, bool follow_frames)
{
    return gnuradio::make_block_sptr<add_jammer_impl>(core::sim::checked(config), follow_frames);
}

} // namespace gr::mash

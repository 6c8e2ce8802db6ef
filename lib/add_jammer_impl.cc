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
    add_jammer_impl(int antennas,
                    double samp_rate,
                    const jammer_config& jammer,
                    std::uint64_t seed,
                    double delay_spread)
        : gr::sync_block("mash_add_jammer",
                         io_signature::make(antennas, antennas, sizeof(gr_complex)),
                         io_signature::make(antennas, antennas, sizeof(gr_complex))),
          d_adder(antennas, samp_rate, jammer, seed, delay_spread)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    void set_jammer(const std::string& kind) override { d_adder.set_jammer(kind); }
    void set_jsr_db(double jsr_db) override { d_adder.set_jsr_db(jsr_db); }
    double reference_power() const override { return d_adder.reference_power(); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        d_adder.process(reinterpret_cast<const gr_complex* const*>(in.data()),
                        reinterpret_cast<gr_complex* const*>(out.data()),
                        count);
        return count;
    }

private:
    core::jammer_adder d_adder;
};

} // namespace

add_jammer::sptr add_jammer::make(int antennas,
                                  double samp_rate,
                                  const jammer_config& jammer,
                                  std::uint64_t seed,
                                  double delay_spread)
{
    core::sim::check_range("antennas", antennas, 1, 64);
    return gnuradio::make_block_sptr<add_jammer_impl>(
        antennas, samp_rate, jammer, seed, delay_spread);
}

} // namespace gr::mash

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/detector.h>

#include "core/paper/frame_detector.h"
#include "frame_ports.h"

#include <mutex>

namespace gr::mash {
namespace {

using namespace core::paper;
using namespace frame_ports;

io_signature::sptr output_ports(const std::string& output, int users)
{
    require_range("users", users, 1, max_users);
    std::vector<int> sizes;
    if (output != "soft-bits")
        sizes.insert(sizes.end(), users, sizeof(gr_complex));
    if (output != "symbols")
        sizes.insert(sizes.end(), users, sizeof(float));
    return io_signature::makev(int(sizes.size()), int(sizes.size()), sizes);
}

class detector_impl final : public detector
{
public:
    explicit detector_impl(const detector_settings& s)
        : gr::block("mash_detector",
                    complex_ports("antennas", s.antennas, max_antennas),
                    output_ports(s.output, s.users)),
          d_settings(s), d_detector(std::make_unique<frame_detector>(s)), d_length(s.layout.length),
          d_data(s.layout.data()), d_bits(d_data * d_detector->bits_per_symbol()),
          d_symbol_ports(s.output == "soft-bits" ? 0 : s.users),
          d_bit_ports(s.output == "symbols" ? 0 : s.users), d_raised(s.antennas * d_length),
          d_symbols(s.users * d_data), d_soft_bits(d_bit_ports * d_bits)
    {
        // The scheduler knows one rate per block, so it is told that of the fastest ports.
        set_output_multiple(d_bit_ports ? d_bits : d_data);
        set_relative_rate(std::uint64_t(output_multiple()), std::uint64_t(d_length));
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_receiver(const std::string& name) override { set(&detector_settings::receiver, name); }
    void set_modulation(const std::string& name) override
    {
        set(&detector_settings::modulation, name);
    }
    void set_noise_power(std::optional<double> power) override
    {
        set(&detector_settings::noise_power, power);
    }
    void set_channel_power(std::optional<double> power) override
    {
        set(&detector_settings::channel_power, power);
    }

    void forecast(int produced, gr_vector_int& needed) override
    {
        std::fill(needed.begin(), needed.end(), produced / output_multiple() * d_length);
    }

    int general_work(int room,
                     gr_vector_int&,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const int frames = room / output_multiple();
        if (std::lock_guard lock(d_mutex); d_next)
            d_detector = std::move(d_next);
        for (int i = 0; i < frames; ++i) {
            gather(in, i, d_length, d_raised.data(), d_length);
            d_detector->detect(
                d_raised.data(), d_symbols.data(), d_bit_ports ? d_soft_bits.data() : nullptr);
            scatter(d_symbols.data(), d_data, out.data(), d_symbol_ports, i);
            scatter(d_soft_bits.data(), d_bits, out.data() + d_symbol_ports, d_bit_ports, i);
        }
        forward_tags(frames);
        consume_each(frames * d_length);
        for (int port = 0; port < int(out.size()); ++port)
            produce(port, frames * items_per_frame(port));
        return WORK_CALLED_PRODUCE;
    }

private:
    template <typename Value>
    void set(Value detector_settings::*which, const Value& value)
    {
        std::lock_guard lock(d_mutex);
        detector_settings next = d_settings;
        next.*which = value;
        core::require(!d_bit_ports || next.modulation == d_settings.modulation,
                      "the modulation cannot change, since it sets the rate of the soft bits");
        d_next = std::make_unique<frame_detector>(next);
        d_settings.*which = value;
    }

    int items_per_frame(int port) const { return port < d_symbol_ports ? d_data : d_bits; }

    /// A tag on the first antenna goes to the start of its frame on every output.
    void forward_tags(int frames)
    {
        get_tags_in_window(d_tags, 0, 0, std::uint64_t(frames) * d_length);
        for (tag_t tag : d_tags) {
            const std::uint64_t frame = tag.offset / d_length;
            for (int port = 0; port < d_symbol_ports + d_bit_ports; ++port) {
                tag.offset = frame * items_per_frame(port);
                add_item_tag(port, tag);
            }
        }
    }

    std::mutex d_mutex; ///< for d_settings and d_next
    detector_settings d_settings;
    std::unique_ptr<frame_detector> d_detector, d_next;
    const int d_length, d_data, d_bits, d_symbol_ports, d_bit_ports;
    core::buffer<gr_complex> d_raised, d_symbols;
    core::buffer<float> d_soft_bits;
    std::vector<tag_t> d_tags;
};

} // namespace

detector::sptr detector::make(int antennas,
                              int users,
                              int length,
                              int redundancy,
                              int pilots,
                              const std::string& receiver,
                              const std::string& modulation,
                              const std::string& output,
                              std::optional<double> noise_power,
                              std::optional<double> channel_power)
{
    const frame_layout layout(length, redundancy, pilots);
    return gnuradio::make_block_sptr<detector_impl>(detector_settings{
        antennas, users, layout, receiver, modulation, output, noise_power, channel_power });
}

} // namespace gr::mash

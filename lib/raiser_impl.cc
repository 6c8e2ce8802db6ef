// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/raiser.h>

#include "frame_ports.h"
#include "transform_choice.h"

#include <utility>

namespace gr::mash {
namespace {

using namespace frame_ports;

class raiser_impl final : public raiser
{
public:
    raiser_impl(const key& secret,
                int antennas,
                int length,
                int redundancy,
                const std::string& transform,
                std::int64_t first_frame)
        : gr::sync_block("mash_raiser",
                         complex_ports("antennas", antennas, max_antennas),
                         complex_ports("antennas", antennas, max_antennas)),
          d_antennas(antennas), d_length(length),
          d_transform(transform, secret, length, redundancy, antennas), d_frame(antennas * length),
          d_next_frame(first_frame)
    {
        set_output_multiple(length);
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    void set_transform(const std::string& name) override { d_transform.set(name); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const int frames = count / d_length;
        get_tags_in_window(d_tags, 0, 0, count, frame_tag());
        auto tag = d_tags.begin();
        const auto transform = d_transform.get();
        for (int i = 0; i < frames; ++i) {
            const std::uint64_t start = nitems_read(0) + i * d_length;
            for (; tag != d_tags.end() && tag->offset < start + d_length; ++tag)
                heed(*tag, start);
            gather(in, i, d_length, d_frame.data(), d_length);
            transform->select(std::int64_t(d_next_frame++));
            transform->raise(d_frame.data(), d_frame.data());
            scatter(d_frame.data(), d_length, out.data(), d_antennas, i);
        }
        return frames * d_length;
    }

private:
    void heed(const tag_t& tag, std::uint64_t frame_start)
    {
        if (tag.offset == frame_start && pmt::is_integer(tag.value))
            d_next_frame = pmt::to_long(tag.value);
        else if (tag.offset != frame_start && !std::exchange(d_has_warned, true))
            d_logger->warn("the frames that come in are not of length {}", d_length);
    }

    const int d_antennas, d_length;
    transform_choice d_transform;
    core::buffer<gr_complex> d_frame; ///< [antennas, length]
    std::uint64_t d_next_frame;       ///< Unsigned, so that it wraps as the embedder's does.
    std::vector<tag_t> d_tags;
    bool d_has_warned = false;
};

} // namespace

raiser::sptr raiser::make(const key& key,
                          int antennas,
                          int length,
                          int redundancy,
                          const std::string& transform,
                          std::int64_t first_frame)
{
    return gnuradio::make_block_sptr<raiser_impl>(
        key, antennas, length, redundancy, transform, first_frame);
}

} // namespace gr::mash

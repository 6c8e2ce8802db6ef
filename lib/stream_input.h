// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <optional>

/// What blocks ask of their input streams: the time, and whether they have ended.
namespace gr::mash {

/// An "rx_time" tag holds whole and fractional seconds.
inline std::optional<long double> read_time(const tag_t& tag)
{
    static const pmt::pmt_t key = pmt::mp("rx_time");
    if (!pmt::eq(tag.key, key) || !pmt::is_tuple(tag.value) || pmt::length(tag.value) < 2)
        return std::nullopt;
    const pmt::pmt_t whole = pmt::tuple_ref(tag.value, 0), fraction = pmt::tuple_ref(tag.value, 1);
    if (!(pmt::is_uint64(whole) || pmt::is_integer(whole)) || !pmt::is_real(fraction))
        return std::nullopt;
    const long double seconds =
        pmt::is_uint64(whole) ? std::int64_t(pmt::to_uint64(whole)) : pmt::to_long(whole);
    return seconds + pmt::to_double(fraction);
}

/// A "wall_time" tag holds Unix seconds.
inline std::optional<double> read_wall_time(const tag_t& tag)
{
    static const pmt::pmt_t key = pmt::mp("wall_time");
    constexpr double far_future = 4e9;
    if (!pmt::eq(tag.key, key) || !pmt::is_real(tag.value))
        return std::nullopt;
    const double time = pmt::to_double(tag.value);
    return time >= 0 && time < far_future ? std::optional(time) : std::nullopt;
}

/// Gives a receiver of the core its samples, and between them the time that their tags tell.
class timed_feed
{
public:
    timed_feed(int antennas, bool follows_clock)
        : d_follows_clock(follows_clock), d_inputs(std::clamp(antennas, 0, 16))
    {
    }

    std::vector<tag_t> tags; ///< of the next samples, for the caller to fill

    /// Takes `count` samples from `first` in each port. That is item number `item` of the stream.
    /// `now` gives its wall time, and is asked until a tag has told that.
    template <typename Core, typename Now>
    void feed(Core& core,
              const gr_vector_const_void_star& ports,
              int first,
              std::uint64_t item,
              int count,
              Now now)
    {
        d_told_wall_time |= std::any_of(tags.begin(), tags.end(), read_wall_time);
        if (d_follows_clock && !d_told_wall_time)
            core.set_time(now(), true);
        int done = 0;
        const auto push_until = [&](int end) {
            for (std::size_t antenna = 0; antenna < d_inputs.size(); ++antenna)
                d_inputs[antenna] = static_cast<const gr_complex*>(ports[antenna]) + first + done;
            core.push(d_inputs.data(), end - done);
            done = end;
        };
        // A step in rx_time moves the clock, so a wall time on the same sample comes after it.
        std::stable_sort(tags.begin(), tags.end(), [](const tag_t& a, const tag_t& b) {
            return std::pair(a.offset, !read_time(a)) < std::pair(b.offset, !read_time(b));
        });
        for (const tag_t& tag : tags) {
            if (const std::optional<long double> seconds = read_time(tag)) {
                push_until(tag.offset - item);
                core.stamp(*seconds);
            } else if (const auto time = read_wall_time(tag); time && d_follows_clock) {
                push_until(tag.offset - item);
                core.set_time(*time, true);
            }
        }
        push_until(count);
    }

private:
    bool d_follows_clock, d_told_wall_time = false;
    std::vector<const gr_complex*> d_inputs;
};

/// Whether one of a block's inputs will never hold so many items again.
inline bool ends_before(const gr::block& block, int items)
{
    for (int port = 0; port < block.detail()->ninputs(); ++port) {
        const buffer_reader_sptr input = block.detail()->input(port);
        gr::thread::scoped_lock lock(*input->mutex());
        if (input->done() && input->items_available() < items)
            return true;
    }
    return false;
}

} // namespace gr::mash

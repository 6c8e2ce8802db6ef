// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/embedder.h>

#include "frame_ports.h"
#include "transform_choice.h"
#include "wall_clock.h"

#include <atomic>
#include <utility>

namespace gr::mash {
namespace {

using namespace core::paper;
using namespace frame_ports;

class embedder_impl final : public embedder
{
public:
    embedder_impl(const key& secret,
                  int users,
                  const frame_layout& layout,
                  const std::string& transform,
                  std::optional<std::int64_t> first_frame,
                  int first_user)
        : gr::block("mash_embedder",
                    complex_ports("users", users, max_users),
                    complex_ports("users", users, max_users)),
          d_users(users), d_layout(layout),
          d_transform(transform, secret, layout.length, layout.redundancy, users),
          d_frame(users * layout.length), d_embedded(d_frame.size()),
          d_next_frame(first_frame ? *first_frame : std::int64_t(wall_clock() * 1e9)),
          d_tells_number(!first_frame)
    {
        require_range("first_user", first_user, 0, max_users - users);
        core::require(layout.pilots == 0 || layout.pilots >= first_user + users,
                      "pilots (" + std::to_string(layout.pilots) +
                          ") must be 0, or at least first_user + users (" +
                          std::to_string(first_user + users) + ")");
        for (int user = 0; user < users; ++user)
            for (int i = 0; i < layout.pilots; ++i)
                d_frame[user * layout.length + layout.redundancy + i] =
                    gr_complex(pilot_symbol(layout.pilots, first_user + user, i));
        set_output_multiple(layout.length);
        set_relative_rate(std::uint64_t(layout.length), std::uint64_t(layout.data()));
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    std::int64_t next_frame() const override { return d_next_frame; }
    void set_transform(const std::string& name) override { d_transform.set(name); }

    void forecast(int produced, gr_vector_int& needed) override
    {
        std::fill(needed.begin(), needed.end(), produced / d_layout.length * d_layout.data());
    }

    int general_work(int room,
                     gr_vector_int&,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const int length = d_layout.length, frames = room / length;
        if (std::exchange(d_tells_number, true) && nitems_written(0) == 0)
            for (int user = 0; user < d_users; ++user)
                add_item_tag(user, 0, frame_tag(), pmt::from_long(d_next_frame));
        const auto transform = d_transform.get();
        for (int i = 0; i < frames; ++i) {
            gather(in, i, d_layout.data(), &d_frame[d_layout.first_data()], length);
            transform->select(d_next_frame++);
            transform->embed(d_frame.data(), d_embedded.data());
            scatter(d_embedded.data(), length, out.data(), d_users, i);
        }
        consume_each(frames * d_layout.data());
        return frames * length;
    }

private:
    const int d_users;
    const frame_layout d_layout;
    transform_choice d_transform;
    core::buffer<gr_complex> d_frame, d_embedded; ///< [users, length]
    std::atomic<std::int64_t> d_next_frame;
    bool d_tells_number; ///< on the first frame of a run
};

} // namespace

embedder::sptr embedder::make(const key& key,
                              int users,
                              int length,
                              int redundancy,
                              int pilots,
                              const std::string& transform,
                              std::optional<std::int64_t> first_frame,
                              int first_user)
{
    return gnuradio::make_block_sptr<embedder_impl>(
        key, users, frame_layout(length, redundancy, pilots), transform, first_frame, first_user);
}

} // namespace gr::mash

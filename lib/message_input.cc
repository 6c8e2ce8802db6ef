// SPDX-License-Identifier: GPL-3.0-or-later
#include "message_input.h"

#include <gnuradio/block_registry.h>

namespace gr::mash {
namespace {

// Only the feeders know of their connections, and only the registry knows of all blocks. It has no
// way to list them, but an explicit instantiation may name private members.
using block_list = std::map<std::string, gr::block*>;
const block_list& blocks_in(block_registry& registry);
gr::thread::mutex& mutex_of(block_registry& registry);

template <auto Blocks, auto Mutex>
struct registry_access {
    friend const block_list& blocks_in(block_registry& registry) { return registry.*Blocks; }
    friend gr::thread::mutex& mutex_of(block_registry& registry) { return registry.*Mutex; }
};
template struct registry_access<&block_registry::primitive_map, &block_registry::d_mutex>;

int connections(gr::block& from, const pmt::pmt_t& to)
{
    int count = 0;
    const pmt::pmt_t ports = from.message_ports_out();
    for (std::size_t n = 0; n < pmt::length(ports); ++n) {
        pmt::pmt_t rest = from.message_subscribers(pmt::vector_ref(ports, n));
        for (; pmt::is_pair(rest); rest = pmt::cdr(rest))
            count += pmt::eq(pmt::caar(rest), to);
    }
    return count;
}

} // namespace

std::vector<std::uint8_t> packet_in(const pmt::pmt_t& message)
{
    const pmt::pmt_t body = pmt::is_pair(message) ? pmt::cdr(message) : message;
    if (pmt::is_symbol(body)) {
        const std::string text = pmt::symbol_to_string(body);
        return { text.begin(), text.end() };
    }
    if (pmt::is_s8vector(body)) {
        const std::vector<std::int8_t> values = pmt::s8vector_elements(body);
        return { values.begin(), values.end() };
    }
    if (!pmt::is_u8vector(body))
        throw std::invalid_argument("it is not a PDU of bytes, a byte vector or a string");
    return pmt::u8vector_elements(body);
}

int feeders_of(const gr::block& fed)
{
    const pmt::pmt_t name = fed.alias_pmt();
    gr::thread::scoped_lock lock(mutex_of(global_block_registry));
    int count = 0;
    for (const auto& [_, other] : blocks_in(global_block_registry))
        if (other->detail())
            count += connections(*other, name);
    return count;
}

} // namespace gr::mash

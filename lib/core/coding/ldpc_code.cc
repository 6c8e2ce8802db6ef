// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/ldpc_code.h"

#include "core/coding/ldpc_graphs.h"
#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

struct lifting {
    int size, set;
};
/// The largest size of each of the standard's sets. All are multiples of 16, as the kernel needs.
constexpr lifting liftings[] = { { 208, 6 }, { 224, 3 }, { 240, 7 }, { 256, 0 },
                                 { 288, 4 }, { 320, 2 }, { 352, 5 }, { 384, 1 } };
constexpr int unsent_columns = 2, core_rows = 4;
/// Twice as many would gain under 0.05 dB.
constexpr int most_iterations = 40;

lifting lifting_for(const base_graph& graph, int bits)
{
    for (const lifting& each : liftings)
        if (each.size * graph.information_columns >= bits)
            return each;
    throw std::logic_error("the block is too long for its base graph");
}

class ldpc final : public code
{
public:
    ldpc(const ldpc_shape& shape, int coded_bits)
        : d_shape(shape), d_bits(8 * shape.block_bytes / shape.pieces)
    {
        const base_graph& graph = ldpc_graph(shape.graph);
        const lifting lift = lifting_for(graph, d_bits);
        d_size = lift.size;
        d_information = graph.information_columns;

        // A row whose own parity column is never sent checks nothing.
        const int sent_parity = coded_bits / shape.pieces - (d_bits - unsent_columns * d_size);
        const int rows =
            std::clamp((sent_parity + d_size - 1) / d_size, core_rows, graph.edges.back().row + 1);
        d_degrees.resize(rows);
        for (const base_edge& edge : graph.edges)
            if (edge.row < rows) {
                d_edges.push_back({ edge.column, edge.shifts[lift.set] % d_size });
                ++d_degrees[edge.row];
            }
        d_length = (d_information + rows) * d_size;
        place_bits(coded_bits);
    }

    int block_bytes() const override { return d_shape.block_bytes; }
    double work() const override { return d_work; }

    void encode(const std::uint8_t* block, std::uint8_t* coded) const override
    {
        std::vector<std::uint8_t> words(d_shape.pieces * d_length);
        for (int piece = 0; piece < d_shape.pieces; ++piece) {
            std::uint8_t* word = &words[piece * d_length];
            const std::uint8_t* bytes = block + piece * d_bits / 8;
            for (int bit = 0; bit < d_bits; ++bit)
                word[bit] = bytes[bit / 8] >> bit % 8 & 1;
            add_parity(word);
        }
        for (std::size_t first = 0; first < d_places.size(); first += 8) {
            int byte = 0;
            for (int bit = 0; bit < 8; ++bit)
                byte |= words[d_places[first + bit]] << bit;
            *coded++ = byte;
        }
    }

    void decode(const llr* ratios, std::uint8_t* block) override
    {
        const stage_timer timer("error correction");
        d_sums.assign(d_shape.pieces * d_length, 0);
        for (std::size_t bit = 0; bit < d_places.size(); ++bit)
            d_sums[d_places[bit]] += ratios[bit];
        d_beliefs.resize(2 * d_length);
        d_messages.resize(d_edges.size() * d_size);
        d_work = 0;
        for (int piece = 0; piece < d_shape.pieces; ++piece) {
            llr* sums = &d_sums[piece * d_length];
            std::fill(sums + d_bits, sums + d_information * d_size, INFINITY); // known zeros
            const int iterations = kernels().ldpc({ sums,
                                                    d_edges.data(),
                                                    d_degrees.data(),
                                                    d_size,
                                                    int(d_degrees.size()),
                                                    d_information,
                                                    most_iterations,
                                                    d_beliefs.data(),
                                                    d_messages.data(),
                                                    d_bits,
                                                    block + piece * d_bits / 8 });
            d_work += double(work_per_message) * (iterations + 1) * d_messages.size();
            if (iterations == most_iterations)
                break;
        }
    }

private:
    static constexpr int work_per_message = 3;

    void place_bits(int coded_bits)
    {
        std::vector<int> ring;
        for (int place = unsent_columns * d_size; place < d_length; ++place)
            if (place < d_bits || place >= d_information * d_size)
                ring.push_back(place);
        const int bits = d_shape.symbol_bits, slots = d_shape.slots;
        const int symbols = coded_bits / bits, in_piece = symbols / d_shape.pieces;
        d_places.resize(coded_bits);
        for (int symbol = 0; symbol < symbols; ++symbol) {
            const int column = symbol / slots, slot = (symbol + column) % slots;
            for (int bit = 0; bit < bits; ++bit)
                d_places[(slot * (symbols / slots) + column) * bits + bit] =
                    symbol / in_piece * d_length +
                    ring[(bit * in_piece + symbol % in_piece) % ring.size()];
        }
    }

    /// to[t] ^= the edge's column at t + shift.
    void add_turned(const std::uint8_t* word, const ldpc_edge& edge, std::uint8_t* to) const
    {
        const std::uint8_t* from = word + edge.column * d_size;
        const int rest = d_size - edge.shift;
        std::transform(to, to + rest, from + edge.shift, to, std::bit_xor<>());
        std::transform(to + rest, to + d_size, from, to + rest, std::bit_xor<>());
    }

    /// In the sum of the core's rows, all parity columns cancel but one turned copy of the first.
    /// Each row but the core's last then ends in a column that is not turned, and not yet known.
    void add_parity(std::uint8_t* word) const
    {
        std::vector<std::uint8_t> sum(d_size);
        const ldpc_edge* edge = d_edges.data();
        int odd_shift = 0;
        for (int row = 0; row < core_rows; ++row)
            for (int n = 0; n < d_degrees[row]; ++n, ++edge)
                if (edge->column < d_information)
                    add_turned(word, *edge, sum.data());
                else if (edge->column == d_information)
                    odd_shift ^= edge->shift;
        std::rotate_copy(
            sum.begin(), sum.end() - odd_shift, sum.end(), word + d_information * d_size);

        edge = d_edges.data();
        for (std::size_t row = 0; row < d_degrees.size(); edge += d_degrees[row++]) {
            const int last = d_degrees[row] - 1;
            for (int n = 0; n < last && row != core_rows - 1; ++n)
                add_turned(word, edge[n], word + edge[last].column * d_size);
        }
    }

    ldpc_shape d_shape;
    int d_bits;                          ///< of information, in one piece
    int d_size, d_information, d_length; ///< of a column; such columns; bits in a code word
    std::vector<ldpc_edge> d_edges;
    std::vector<int> d_degrees;
    std::vector<std::uint16_t> d_places; ///< of each bit that is sent, in the pieces' code words
    buffer<llr> d_sums;
    buffer<std::int16_t> d_beliefs, d_messages;
    double d_work = 0;
};

} // namespace

std::unique_ptr<code> ldpc_code(const ldpc_shape& shape, int coded_bits)
{
    return std::make_unique<ldpc>(shape, coded_bits);
}

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

/// All vector code, behind one table. The code itself is in kernels/.
///
/// It is compiled once per instruction set, and chosen at run time, so one binary suits every
/// machine of its architecture. A kernel must call no inline function or template from outside
/// kernels/ and simd.h: the linker keeps only one copy of those, which might be the widest.
namespace gr::mash::core {

/// Complex samples with their real and imaginary parts in separate arrays.
template <typename T>
struct planes {
    T* re;
    T* im;

    planes operator+(std::int64_t count) const { return { re + count, im + count }; }
};
using row = planes<const float>;
using planar = planes<float>;

/// Counts of samples given to a signal kernel are multiples of this, unless it says otherwise.
constexpr int kernel_block = 64;
constexpr int matched_taps = 17;
constexpr int pulse_taps = 33;
constexpr int decimating_taps = 32, image_taps = 3;
constexpr int sync_lags = 3;
constexpr int slide_steps = 3;

/// Rows are padded with zeros to a multiple of this many entries, the widest vector.
constexpr int matrix_padding = 8;

struct raw_view {
    double* re;
    double* im;
    int rows, columns;
    std::ptrdiff_t row_step, column_step;
    bool conjugate;
};

/// out = weights × in, on interleaved complex floats.
struct filter_job {
    const float* weights; ///< transposed: [inputs, outputs]
    const float* in;      ///< [inputs, columns], with rows `in_step` floats apart
    float* out;           ///< [outputs, columns]
    std::ptrdiff_t inputs, outputs, in_step;
    std::ptrdiff_t columns; ///< at least matrix_padding
};

/// out(j, i) = Σₖ rows[j][k] conj(rows[i][k]), for i ≥ j. The count may be any, but whole vectors
/// are read.
struct gram_job {
    const row* rows;
    int count;
    raw_view out;
};

/// Rows are dealt into this many pieces of equal length, which have so many moments each.
constexpr int slot_pieces = 32, moment_count = 3, moment_values = moment_count * slot_pieces;

struct row_pair {
    int a, b;
    int place;    ///< among the results, which are those of the lower row times the higher
    bool follows; ///< both rows lie one step after those of the pair before
};

/// In a dealt row, a vector holds one step of as many pieces as it has lanes. The next step comes
/// next, and the next pieces `group_step` floats on.
struct moments_job {
    const row* rows;
    const row_pair* pairs;
    int count, steps, group_step;
    const float* mask; ///< dealt too, or null
    void* out;         ///< [place, real and imaginary, moment, piece], of floats or doubles
};

/// out = Σᵢ conj(weightᵢ) rows[i], on dealt rows. Within a piece, a weight is its value at the end
/// plus a slope times the steps until then.
struct moving_filter_job {
    const row* rows;
    int size, steps, group_step;
    const float* lines; ///< [size, end and slope, real and imaginary, piece]
    planar out;
};

/// The rows that the widest vector holds, one complex sample of each.
constexpr int wide_rows = 8;

/// One pass of a Stockham inverse FFT.
struct wide_pass {
    int radix;            ///< 2, 3, 4 or 5
    int span;             ///< the product of the radices before it in the same FFT
    const float* factors; ///< [length] complex; the pass first multiplies by their conjugates
};

/// Takes each row through all passes.
struct wide_job {
    const wide_pass* passes;
    int pass_count, rows, length;
    const float* in; ///< complex, [rows, length]
    float* out;
    float* scratch; ///< aligned, for 2 × length × wide_rows complex values
};

/// The lengths of the link's frames, and the width of the table that an FFT takes each for.
constexpr int keyed_lengths[] = { 2048, 2304 };
template <int Length>
constexpr int keyed_columns = Length % 3 ? 64 : 48;

/// Embeds by an FFT and then the phases, in each round; or undoes that.
struct keyed_job {
    int length, rounds;
    bool raises;
    row phases;         ///< [rounds, length]
    row twiddles;       ///< exp(2πj row column / length), for the table
    const float* roots; ///< exp(2πj n / length)
    const float* in;    ///< complex
    float* out;
    float* scratch; ///< aligned, for 2 × length complex values
};

/// The search's correlations run side by side, one in each lane of a vector. Its FFTs have these
/// lengths, and work in this many floats for each lane, which are aligned.
constexpr int beacon_points = 2304, sync_points = 1024;
constexpr int most_lanes = 16;
constexpr int beacon_scratch = 3 * beacon_points + 32,
              sync_scratch = 2 * (2 * sync_lags + 1) * sync_points;

/// Is told of each correlation's powers that pass their bound.
struct peak_sink {
    void (*take)(void* context, int lane, int place, float power);
    void* context;
};

/// Lane l has the power of the inverse FFT of spectra[l + k] conj(beacon[k]), summed over antennas.
struct beacon_job {
    const row* spectra; ///< of each antenna, with beacon_points + most_lanes values
    int antennas;
    const float* beacon; ///< complex
    const float* roots;  ///< exp(2πj n / beacon_points)
    float bound;
    float* scratch;
    peak_sink peaks;
};

/// Lane l correlates some blocks with the sum of its words' products, 1 to sync_lags symbols apart.
/// A peak's place is its block × sync_points + its lag.
struct sync_job {
    const float* words;   ///< complex, [lanes, group, length]
    int group, length;    ///< the second is a multiple of most_lanes
    const float* spectra; ///< complex, [blocks, sync_lags, sync_points]
    int blocks;
    const float* roots;  ///< exp(2πj n / sync_points)
    const float* bounds; ///< of each lane
    float* scratch;
    peak_sink peaks;
};

/// A short-time spectrum has frames of so many samples, which begin a hop apart.
constexpr int cell_points = 32, cell_hop = 8;

/// Planes come in pairs of real and imaginary parts. Each has zeros before and after its values.
struct cell_job {
    int hops;   ///< of the samples: a multiple of most_lanes
    int stride; ///< from plane to plane
    const float* window;
    const float* roots; ///< exp(2πj n / cell_points)
    float* dealt;       ///< room for a pair for each place in a hop
    float* cells;       ///< a pair for each bin, with a value for each frame
};

/// Check t of a row takes bit t + shift of this column, around its end.
struct ldpc_edge {
    int column, shift;
};

struct ldpc_job {
    const float* ratios;    ///< [information_columns + rows, size]
    const ldpc_edge* edges; ///< row by row
    const int* degrees;     ///< of each row
    int size, rows, information_columns, most_iterations;
    std::int16_t* beliefs;  ///< room for twice the ratios
    std::int16_t* messages; ///< room for [edges, size]
    int bits;               ///< so many are packed into `out`
    std::uint8_t* out;
};

constexpr int viterbi_states = 64;

/// The channel's kernels work in whole vectors, so that a sample rounds alike wherever a chunk
/// starts. They read and write up to this many samples past the count that they are given.
constexpr int overrun = 64;

/// A plain pointer to "complex" values means re, im, re, im, ...
struct kernel_table {
    /// Whether all `count` floats (any number) are finite and small enough to square and sum.
    bool (*usable)(const float* in, int count);
    /// Of a multiple of 32 complex values.
    void (*mean)(const float* in, int count, float* out);
    /// Removes `dc` or else the mean, multiplies sample n by exp(j (phase + turn n)), and deals
    /// 2 × `pairs` samples (a multiple of 16 pairs) to four planes, `stride` apart: even re,
    /// even im, odd re, odd im. Returns their energy.
    float (*split)(const float* in,
                   int pairs,
                   const float* dc,
                   double phase,
                   double turn,
                   float* planes,
                   int stride);
    /// out[m] = Σ taps[k] in[m + k] on such planes. The taps are symmetric. Reads 16 pairs past
    /// `pairs`.
    void (*matched)(const float* in, int pairs, const float* taps, float* out, int stride);
    /// out[m] = Σ h[k] in[first + 2 m + k] on such planes, in whole vectors. `taps` has h at even
    /// k, and then at odd k. Reads 16 pairs more.
    void (*decimate)(
        const float* planes, int stride, int first, const float* taps, int count, planar out);
    /// out[n] = in[n + 1] - Σ taps[k] conj(in[n + k]), for a multiple of 8 complex samples.
    void (*unmirror)(const float* in, int count, const float* taps, float* out);
    /// Interpolates complex symbols by two, limited to ±1. Reads 16 symbols before the first.
    void (*shape)(const float* symbols, int count, const float* taps, float* out);

    /// out[k] = Σᵢ conj(weights[i]) rows[i][first + k]; complex.
    void (*combine)(
        const row* rows, int size, const float* weights, int first, int count, float* out);
    /// out[i] = Σₖ rows[i][first + k] conj(x[k]); complex. The count is a multiple of most_lanes.
    void (*correlate)(const row* rows, int size, const float* x, int first, int count, double* out);
    /// out = Σₖ a[k] conj(b[k]), of any number of complex values.
    void (*dot)(const float* a, const float* b, int count, float* out);
    /// out[n] = Σₖ weights[k] values[places[n] + k]; real. The length is a multiple of most_lanes,
    /// and the count of 4.
    void (*dots_at)(const float* values,
                    const float* weights,
                    int length,
                    const int* places,
                    int count,
                    float* out);
    /// out[d] = Σₖ a[k + d] conj(b[k]), for d up to slide_steps - 1; complex.
    void (*slide)(const float* a, const float* b, int count, float* out);
    /// out[k] = in[k] exp(j turn k); complex. Over a slot, it errs by 10⁻⁴ at most.
    void (*shift)(const float* in, int count, double turn, float* out);

    /// out[k] = a x[k] + b y[k], on `count` floats.
    void (*mix)(float a, const float* x, float b, const float* y, int count, float* out);
    /// Multiplies complex values by re + j im.
    void (*rescale)(float* values, int count, float re, float im);
    /// out[k] = in[k] gains[k], of any number of complex values and real gains.
    void (*weigh)(const float* in, const float* gains, int count, float* out);

    /// out[k] = level × Σ tanh(slope (in[k] − t)) over the `thresholds` (odd) values t of an
    /// evenly spaced constellation rail: close to the mean of the level sent, given in[k].
    /// Returns Σ (1 − tanh²).
    float (*soften)(
        const float* in, int count, int thresholds, float level, float slope, float* out);
    /// out[k] = 128 − scale × in[k], limited to a byte.
    void (*quantise)(const float* in, int count, float scale, unsigned char* out);
    /// For a code of rate 1/2 whose polynomials both tap the first and the seventh bit. `leads` is
    /// [steps, states], with the even states first: by how much the path from the higher state
    /// wins.
    void (*viterbi)(const int* polynomials,
                    const std::uint8_t* soft,
                    int steps,
                    std::int16_t* leads);
    /// Returns the iterations that ended without a code word.
    int (*ldpc)(const ldpc_job& job);

    /// Scales each column of `size` rows (re, then im one `stride` on; `pitch` apart) to norm 1.
    void (*normalise)(float* planes, int size, int stride, int pitch, int count);
    /// out[k] = Σᵢ rows[i][k + lag] conj(rows[i][k]); complex.
    void (*lag_product)(const row* rows, int size, int lag, int count, float* out);
    /// sums[k] += |in[k]|², of complex values.
    void (*add_power)(const float* in, int count, float* sums);
    /// The lanes that the next two work on.
    int lanes;
    void (*beacon_peaks)(const beacon_job& job);
    void (*sync_peaks)(const sync_job& job);

    /// Fills the cells from complex samples.
    void (*cell_spectra)(const cell_job& job, const float* in);
    /// Turns the cells down to a power of `bound`, as smoothed over three bins. Writes their
    /// samples times `scale`, and returns the sum of what the gains lack of 1. The cells are
    /// overwritten.
    float (*cut_cells)(const cell_job& job, float bound, float scale, float* out);

    /// Entry 0 sums in single precision, and entry 1 in double.
    void (*gram[2])(const gram_job& job);
    void (*moments[2])(const moments_job& job);
    /// Fills the one row of `out` with the moments of as many pairs, summed with these weights.
    void (*weigh_moments[2])(const void* moments, const void* weights, const raw_view& out);
    void (*combine_moving)(const moving_filter_job& job);

    /// The loops of matrix.h, which says what each does. NaN and infinity are read as zero.
    void (*add_product)(const raw_view& to, const raw_view& a, const raw_view& b, double weight);
    bool (*cholesky)(const raw_view& a);
    /// b = F⁻ᴴ b, and then b = F⁻¹ b unless it goes `only_down`.
    void (*substitute)(const raw_view& factor, const raw_view& b, bool only_down);
    /// x = F⁻ᴴ x going `down`, and else x = F⁻¹ x; complex.
    void (*solve_vector)(const raw_view& factor, bool down, double* x);
    void (*multiply)(const raw_view& a, const double* x, double* out);
    double (*energy)(const raw_view& source);
    /// Fills `to` from rows of complex floats, `step` floats apart.
    void (*widen)(const raw_view& to, const float* from, std::ptrdiff_t step);
    void (*filter)(const filter_job& job);

    void (*keyed_rounds)(const keyed_job& job);
    void (*wide_passes)(wide_job job);

    /// Unit-power complex Gaussian samples, each a function of `keys` and its counter alone.
    void (*gaussian)(planar out, const std::uint32_t* keys, std::uint32_t counter, int count);
    /// samples[n] *= exp(2πj phases[n] / 2³²)
    void (*rotate)(planar samples, const std::uint32_t* phases, int count);
    /// out[n] = Σ taps[k] in[n + k]
    void (*interpolate)(planar out, planar in, const float* taps, int length, int count);
    /// out[n] is the complex value of `in` at the time first + n stride, which is not negative.
    /// `filters` is delay_filter(0).
    void (*resample)(
        row in, const float* filters, double first, double stride, int count, float* out);
    /// out[n] += Σ taps[k] in[n + k], with interleaved complex taps
    void (*add_filtered)(planar out, planar in, const float* taps, int length, int count);
};

/// The table of the vector path in use; see vector_path.h.
const kernel_table& kernels();

} // namespace gr::mash::core

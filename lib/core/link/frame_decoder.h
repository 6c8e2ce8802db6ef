// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/sample_history.h"
#include "core/nulling/space_time_filter.h"

namespace gr::mash::core {

/// Where a frame is expected, and how its predecessors were best received. A frame that these
/// hints do not fit is tried in other ways, so it never depends on them for more than speed.
struct frame_job {
    int link = 0;
    std::int64_t slot = 0;
    std::int64_t position = 0; ///< index of the slot's first sample
    double carrier = 0;        ///< radians a sample
    int taps = 0;
    bool precise = true;
    bool mirrored = false;      ///< filter the antennas' conjugates too
    bool rough_carrier = false; ///< known from the sync word only
    bool probe = false;         ///< fit the longest filter, to learn how many taps are needed
    bool persist = true;        ///< try the slower ways if the first fails
};

struct frame_result {
    bool authenticated = false;
    frame_body body;
    double position = 0; ///< as measured
    double carrier = 0;
    int taps = 0;
    int taps_needed = 0; ///< 0 unless the longest filter was fitted
    bool needs_precision = true;
    bool mirrored = false;
    double sinr = 0;
    double interference = 0; ///< jammer and noise over signal, at the antennas
    std::vector<cf32> symbols;
};

struct decoder_settings {
    std::vector<key> keys;
    int users = 1;
    int antennas = 1;
    int taps = 0;
    link_scheme scheme = link_scheme::mash;

    int links() const { return keys.size() * users; }
    /// The longest filter, and the one to begin with.
    int most_taps(bool mirrored = false) const;
    int first_taps() const;
    /// Whether the antennas are few enough to double with their conjugates.
    bool can_mirror() const
    {
        return scheme == link_scheme::mash && antennas <= 4 &&
               2 * antennas * taps <= max_stacked_rows;
    }
};

/// Decodes one frame from its own samples: null, raise, refit on soft decisions, decode, open.
/// Its result depends on the job and the samples alone, so any thread's decoder gives the same.
class frame_decoder
{
public:
    /// The samples that a frame is read from, relative to its position.
    static constexpr int first_sample =
        air::pulse_delay - space_time_filter::centre - matched_filter::delay;
    static constexpr int symbols = air::slot_symbols + 32;
    static constexpr int end_sample = first_sample + matched_filter::samples_for(symbols);

    frame_decoder(const decoder_settings& settings, const sample_history& history);
    frame_decoder(const frame_decoder&) = delete;

    void decode(const frame_job& job, bool keep_symbols, frame_result& result);

private:
    enum class training { sync, raised };
    struct plan {
        training start;
        int start_taps, taps;
        bool precise;
    };

    struct stage {
        stage(int antennas, int most_taps)
            : input(antennas, symbols), filter(input, antennas, most_taps)
        {
        }
        matched_filter input;
        space_time_filter filter;
    };

    void load(double carrier, bool mirrored);
    bool train(const plan& how);
    void find_carrier(const plan& how);
    bool attempt(const plan& how, frame_result& result);
    void equalise();
    void learn();
    bool open(frame_body& body);
    void describe(const plan& how, frame_result& result);

    const decoder_settings& d_settings;
    const sample_history& d_history;
    std::vector<frame_secrets> d_links;
    stage d_plain;
    std::optional<stage> d_doubled;
    fec_decoder d_fec;

    frame_secrets* d_secrets = nullptr;
    space_time_filter* d_filter = nullptr;
    bool d_mirrored = false;
    std::int64_t d_position = 0;
    bool d_keep_symbols = false;
    double d_carrier = 0, d_input_power = 0;

    buffer<cf32> d_output;  ///< of the filter
    buffer<cf32> d_phases;  ///< what the carrier does to it, beyond d_carrier
    buffer<cf32> d_columns; ///< raised, and scaled to the constellation
    buffer<cf32> d_target;
    buffer<std::uint8_t> d_soft;
    bool d_turning = false; ///< whether d_phases is in use
    double d_phase_slope = 0;
    modulation d_kind = modulation::qpsk;
    float d_gain = 0, d_noise = 0;
};

} // namespace gr::mash::core

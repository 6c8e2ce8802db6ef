// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/frame_job.h"

namespace gr::mash::core {

struct decoder_settings {
    std::vector<key> keys;
    int users = 1;
    int antennas = 1;
    int taps = 0;
    link_scheme scheme = link_scheme::mash;
    air_format format = format_1(); ///< the one with a sync word
    bool fixed_filter = false;      ///< a baseline for benchmarks: only its length is chosen
    direction way = direction::forward;

    int links() const { return keys.size() * users; }
    const air_format& format_of(bool with_beacon) const
    {
        return with_beacon ? format_2() : format;
    }
    frame_secrets secrets_of(int link, bool with_beacon) const
    {
        return { format_of(with_beacon), keys[link / users], link % users, scheme, way };
    }
    /// One for each link.
    std::vector<frame_secrets> secrets(bool with_beacon = false) const;
    tap_limits limits() const { return { antennas, taps, fixed_filter }; }
};

/// Decodes one slot of one format, by one attempt after another. Its result depends on the job and
/// the samples alone, so any thread's decoder gives the same.
class frame_decoder
{
public:
    frame_decoder(const decoder_settings& settings,
                  const sample_history& history,
                  bool with_beacon);

    void decode(const frame_job& job, keep kept, frame_result& result);
    /// For the frame of the last decode(), which an outside detector has opened since: takes its
    /// timing and carrier from the symbols that are now known.
    void find_timing(const frame_job& job, frame_result& result);

private:
    struct tried {
        model_set model;
        double carrier;
        bool on_sync, shuns_loud;
    };
    bool is_new(training known, const model_set& model);
    void refine();
    bool refine_until_open(const frame_secrets& secrets, frame_result& result);
    bool refine_labelled(const frame_job& job, frame_result& result);
    double strength() const;
    void note_pilots(frame_result& result) const;
    bool is_spent() const;
    void finish_fit(frame_result& result);
    void note_estimate(frame_result& result) const;
    void note_samples(const frame_job& job, frame_result& result);
    void find_needs(bool probe, frame_result& result);

    const decoder_settings& d_settings;
    const air_format& d_format;
    const sample_history& d_history;
    std::vector<frame_secrets> d_links;
    nuller d_nuller;
    frame_codec d_codec;
    std::vector<tried> d_tried; ///< on the present frame
    float d_noise_before = 0;   ///< the last refine()
    double d_earlier_work = 0;  ///< of the codec, before the present frame
    bool d_keep_symbols = false;
};

} // namespace gr::mash::core

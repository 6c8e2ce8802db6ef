// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/work_allowance.h"
#include "core/sync/format_search.h"

namespace gr::mash::core {

/// Samples in, sightings of each link in each format out.
class acquirer
{
public:
    acquirer(const receiver_settings& settings, const sample_history& history, crew& helpers);
    acquirer(const acquirer&) = delete;

    /// Whether these orders ask anything of that window.
    bool has_work(std::int64_t first, const std::vector<search_order>& orders) const;
    /// Searches one window, with an order for each link.
    std::vector<search_result>
    search(std::int64_t first, const std::vector<search_order>& orders, bool last_chance);
    /// Of all windows so far, as nuller::work() counts it.
    double work() const;

private:
    int stride() const { return window_stride(d_settings.samp_rate); }
    bool is_short(const search_order& order, double share) const;
    bool whiten(std::int64_t first, bool thrifty);
    bool is_stirred_by(double leftover);
    bool is_due(std::int64_t first, const search_order& order, bool last_chance = false) const;

    const receiver_settings& d_settings;
    const sample_history& d_history;
    recent_windows d_windows;
    std::vector<std::unique_ptr<format_search>> d_searches; ///< for each of the settings' formats
    std::optional<whitener> d_whitener;
    work_allowance d_allowance{ 0, 0 }; ///< for the whitener
    std::int64_t d_last_first = 0;
    double d_leftover = 0, d_usual_step = 0, d_work = 0;
};

} // namespace gr::mash::core

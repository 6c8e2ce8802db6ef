// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/filter_inputs.h"

#include "core/dsp/vectors.h"

#include <numeric>

namespace gr::mash::core {
namespace {

double variance(const cf32* samples, int count)
{
    const cf32 mean = std::reduce(samples, samples + count) / float(count);
    return dot(samples, samples, count).real() / count - std::norm(mean);
}

} // namespace

filter_inputs::filter_inputs(const air_format& format, const sample_history& history)
    : d_format(format), d_history(history),
      d_samples(history.antennas(), end_sample - first_sample), d_series(terms().size()),
      d_distorted(end_sample - first_sample)
{
}

void filter_inputs::select(std::int64_t position, double carrier, const shared_slot* shared)
{
    d_position = position;
    d_samples.select(d_history, position + first_sample);
    d_repaired = {};
    d_unrepaired_power = 0;
    retune(carrier);
    d_shared = shared;
    d_power = shared ? shared->power : 0;
}

void filter_inputs::retune(double carrier)
{
    d_carrier = carrier;
    d_shared = nullptr;
    for (series& each : d_series)
        each.made = false;
}

void filter_inputs::repair(repair_set allowed)
{
    const repair_set before = d_repaired.acted;
    d_repaired = d_samples.apply(allowed);
    if (d_repaired.acted != before)
        retune(d_carrier);
    d_unrepaired_power = 0;
    for (int antenna = 0; d_repaired.acted && antenna < antennas(); ++antenna)
        d_unrepaired_power +=
            variance(d_history.at(antenna, d_position + first_sample), d_distorted.size()) /
            antennas();
}

const matched_filter& filter_inputs::made(int term)
{
    series& self = d_series[term];
    if (self.made)
        return *self.samples;
    self.made = true;
    if (!self.samples)
        self.samples.emplace(antennas(), symbols_read, pulse(matched_taps));

    const auto [source, index] = terms()[term];
    d_samples.apply(d_repaired.acted);
    double power = 0;
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        const cf32* samples = d_samples.at(antenna);
        if (source->distort) {
            source->distort(index, samples, d_distorted.size(), d_distorted.data());
            samples = d_distorted.data();
        }
        power += self.samples->load(antenna, samples, tuning()) / antennas();
    }
    if (term == 0)
        d_power = power;
    return *self.samples;
}

void filter_inputs::append_rows(int term, int taps, std::vector<row>& rows)
{
    for (int tap = 0; tap < taps; ++tap)
        for (int antenna = 0, m = centre + tap_offset(tap); antenna < antennas(); ++antenna)
            rows.push_back(d_shared && !term ? d_shared->from(antenna, m)
                                             : made(term).from(antenna, m));
}

const cf32* filter_inputs::with_offset(const cf32* symbols, int count)
{
    if (!d_shared)
        return symbols;
    const double turn = samples_per_symbol * (d_carrier - tuning());
    kernels().shift(parts(symbols), count, turn, parts(d_distorted.data()));
    return d_distorted.data();
}

void filter_inputs::remove_offset(cf32* symbols, int count) const
{
    if (d_shared)
        kernels().shift(
            parts(symbols), count, samples_per_symbol * (tuning() - d_carrier), parts(symbols));
}

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/reading.h"

#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The sync word trains up to this many weights better than the pilots do.
constexpr int most_sync_weights = 108;
/// Without the embedding, decisions and known symbols may flatter a slot under this SINR. Its
/// moments do not, but are rough, and show none under -10 dB. They count if they give under this
/// share.
constexpr double doubtful_sinr = 20, lowest_sinr = 0.1, flattery = 0.6;

class conventional final : public reading
{
public:
    conventional(const air_format& format, bool nulling) : reading(format), d_nulling(nulling) {}
    bool trains_in_place(training, const model_set&, int) const override { return true; }
    bool train(space_time_filter& filter, training) const override
    {
        return filter.train_conventionally(*d_secrets, d_nulling);
    }
    bool refits() const override { return false; }
    /// A jammer can spare the known symbols, and hit only the data.
    void amend(frame_measurement& slot) const override
    {
        const int count = d_format.data_symbols();
        slot.sinr =
            by_moments(1 / std::max(d_noise, dot(data(), data(), count).real() / count - 1));
        slot.needs_precision = true;
    }

private:
    bool d_nulling;
};

} // namespace

std::unique_ptr<reading> conventional_reading(const air_format& format, bool nulling)
{
    return std::make_unique<conventional>(format, nulling);
}

reading::reading(const air_format& format)
    : d_format(format), d_columns(format.length()), d_known(format.data_at())
{
    for (std::size_t mode = 0; mode < format.modes.size(); ++mode)
        for (int k = 0; k < format.mode_symbols; ++k)
            d_labels.push_back(format.label(mode, 0, k));
}

void reading::select(frame_secrets& secrets, int mode)
{
    d_secrets = &secrets;
    d_mode = mode;
    forget();
}

bool reading::trains_in_place(training known, const model_set& model, int antennas) const
{
    return known == training::sync_word && !model.moves() && !model.screens &&
           model.all_taps() * antennas <= most_sync_weights;
}

cf32 reading::read_mode(const cf32* output)
{
    d_secrets->raise(output, d_columns.data());
    const int first = d_format.pilots_at(), label = d_format.mode_at(),
              size = d_format.mode_symbols;
    const cf32 of_pilots = dot(&d_columns[first], d_secrets->keyed() + first, label - first);
    for (int k = 0; k < size; ++k)
        d_known[k] = d_columns[label + k] * std::conj(d_secrets->keyed()[label + k]);
    cf32 gain = 0;
    for (std::size_t mode = 0; mode < d_format.modes.size(); ++mode) {
        const cf32 match = (std::sqrt(d_format.modes[mode].boost) * of_pilots +
                            dot(d_known.data(), &d_labels[mode * size], size)) /
                           float(label + size - first);
        if (std::norm(match) >= std::norm(gain)) {
            gain = match;
            d_mode = mode;
        }
    }
    d_secrets->write_known(d_mode, 0, d_known.data());
    return gain;
}

void reading::read(const cf32* output, const model_set&, const damage&)
{
    const cf32 gain = read_mode(output);
    d_gain = std::abs(gain);
    if (!(d_gain > least_gain && std::isfinite(d_gain)))
        return forget();
    const cf32 inverse = 1.0f / gain;
    kernels().rescale(parts(d_columns.data()), d_columns.size(), inverse.real(), inverse.imag());
    buffer<cf32> errors(d_known.size());
    mix(1, d_columns.data(), -1, d_known.data(), errors.size(), errors.data());
    d_noise =
        (least_error + dot(errors.data(), errors.data(), errors.size()).real()) / errors.size();
}

void reading::expect(cf32* symbols) const
{
    const int length = d_format.length(), count = d_format.data_symbols();
    cf32* means = std::copy(d_known.begin(), d_known.end(), symbols);
    const float slope = d_format.modes[d_mode].points.soften(data(), count, d_noise, means);
    // A soft decision follows its estimate's noise by its slope. Taking that out leaves errors that
    // the next fit does not mistake for signal.
    const float followed = std::min(slope, 1.0f) * count / length;
    if (followed > 0)
        mix(1 / (1 - followed),
            symbols,
            -followed / (1 - followed),
            d_columns.data(),
            length,
            symbols);
    d_secrets->embed(symbols, symbols);
}

double reading::by_moments(double sinr) const
{
    if (!(sinr < doubtful_sinr))
        return sinr;
    const float share = d_format.modes[d_mode].points.signal_share(data(), d_format.data_symbols());
    const double shown = std::max<double>(share / (1 - share + least_error), lowest_sinr);
    return shown < flattery * sinr ? shown : sinr;
}

} // namespace gr::mash::core

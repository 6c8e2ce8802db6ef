// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/reading.h"

#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

constexpr int segment = 128;
/// A few rounds from a hopeful start. The true level of a poor segment would give decisions that
/// are nearly linear, and a refit to those cannot tell the user from a jammer.
constexpr int rounds = 3;
/// The noise's share at that start, over the square of the smallest level: 0.2 for QPSK.
constexpr float first_noise = 0.4f, most_first_noise = 0.2f;
/// These keep a segment's noise finite and above zero.
constexpr float least_share = 1e-3f, most_share = 1 - 1e-6f, least_power = 1e-24f;
/// A moving filter that was trained on the slot's start fades out further on, and may come back
/// with the other sign. The reading ends under this much of the gain so far, or this share.
constexpr float faded_gain = 0.3f, lost_share = 0.5f;

/// The known symbols all lie at the start and say nothing of the rest. So each segment of the data
/// is measured on its own symbols, and takes its phase on from the one before.
/// reference/clear_nuller.py has the same steps in NumPy.
class in_the_clear final : public reading
{
public:
    explicit in_the_clear(const air_format& format)
        : reading(format), d_levels(format.data_symbols() / segment),
          d_reliability(format.data_symbols()), d_kept(segment), d_scaled(segment), d_means(segment)
    {
    }
    bool trains_in_place(training, const model_set&, int) const override { return true; }
    bool train(space_time_filter& filter, training known) const override
    {
        const int first = known == training::secret_columns ? d_format.sync_symbols : 0;
        const int end = d_format.sync_symbols + d_format.mode_at();
        return filter.train(*d_secrets, first, end, known == training::quietest_sender);
    }
    void read(const cf32* output, const model_set& model, const damage& found) override;
    void expect(cf32* symbols) const override;
    void amend(frame_measurement& slot) const override { slot.sinr = by_moments(slot.sinr); }
    const float* reliability() const override { return d_reliability.data(); }

private:
    struct level {
        cf32 gain;
        float share; ///< of the signal in the power
    };
    level fit_level(cf32 before, const cf32* data, const float* mask);

    std::vector<level> d_levels;
    std::size_t d_readable = 0; ///< segments
    buffer<float> d_reliability;
    buffer<cf32> d_kept, d_scaled, d_means;
};

/// By expectation and maximisation, from the phase `before`.
in_the_clear::level in_the_clear::fit_level(cf32 before, const cf32* data, const float* mask)
{
    const constellation& points = d_format.modes[d_mode].points;
    if (mask && total(mask, segment) > 0) { // the symbols that are left stand in for the others
        for (int k = 0, kept = 0; kept < segment; k = (k + 1) % segment)
            if (mask[k] > 0)
                d_kept[kept++] = data[k];
        data = d_kept.data();
    }
    const float power = dot(data, data, segment).real() / segment;
    if (!(power > least_power && std::isfinite(power)))
        return { 1, least_share };
    const float first_share =
        1 - std::min(first_noise * points.level * points.level, most_first_noise);
    level fit{ std::polar(std::sqrt(first_share * power), std::arg(before)), first_share };
    for (int round = 0; round < rounds; ++round) {
        const float noise = (1 - fit.share) * power / std::norm(fit.gain);
        const cf32 inverse = 1.0f / fit.gain;
        std::transform(data, data + segment, d_scaled.data(), [&](cf32 y) { return y * inverse; });
        const float slope = points.soften(d_scaled.data(), segment, noise, d_means.data());
        const float energy =
            dot(d_means.data(), d_means.data(), segment).real() / segment + slope * noise;
        const cf32 gain = dot(data, d_means.data(), segment) / (segment * energy);
        const float share = std::norm(gain) * energy / power;
        if (!(share > least_share))
            return { fit.gain, least_share };
        fit = { gain, std::min(share, most_share) };
    }
    return fit;
}

void in_the_clear::read(const cf32* output, const model_set& model, const damage& found)
{
    const cf32 start = read_mode(output);
    const int first = d_format.data_at();
    cf32* data = &d_columns[first];
    float peak = 0, gains = 0, shares = 0;
    d_readable = 0;
    for (std::size_t n = 0; n < d_levels.size(); ++n, data += segment) {
        const float* mask = found.mask() ? found.mask() + first + n * segment : nullptr;
        const level fit = d_levels[n] = fit_level(n ? d_levels[n - 1].gain : start, data, mask);
        const cf32 inverse = 1.0f / fit.gain;
        kernels().rescale(parts(data), segment, inverse.real(), inverse.imag());
        const float gain = std::abs(fit.gain);
        gains += gain;
        peak = std::max(peak, gain);
        const bool faded = model.moves() && (gain < faded_gain * peak || fit.share < lost_share);
        if (d_readable == n && !faded) {
            ++d_readable;
            shares += fit.share;
        }
    }
    d_gain = gains / d_levels.size();
    d_noise = 1 / std::clamp(shares / d_levels.size(), least_share, most_share) - 1;

    // The code has no use for more weight than a good segment's, and its ratios have few bits.
    const float least_noise = std::max(d_noise / 2, 1 - most_share);
    for (std::size_t k = 0; k < d_reliability.size(); ++k) {
        const float noise = 1 / d_levels[k / segment].share - 1;
        d_reliability[k] =
            (model.screens ? found.trust()[first + k] : 1) * d_noise / std::max(noise, least_noise);
    }
}

/// Past the segments that could be read, it gives the data as the filter made it, so that a refit
/// reaches further and does not guess.
void in_the_clear::expect(cf32* symbols) const
{
    const cf32* data = reading::data();
    cf32* means = std::copy(d_known.begin(), d_known.end(), symbols);
    for (std::size_t n = 0; n < d_levels.size(); ++n, data += segment, means += segment) {
        const level& fit = d_levels[n];
        if (n < d_readable)
            d_format.modes[d_mode].points.soften(data, segment, 1 / fit.share - 1, means);
        else
            std::transform(data, data + segment, means, [&](cf32 y) { return y * fit.gain; });
    }
}

} // namespace

std::unique_ptr<reading> clear_reading(const air_format& format)
{
    return std::make_unique<in_the_clear>(format);
}

} // namespace gr::mash::core

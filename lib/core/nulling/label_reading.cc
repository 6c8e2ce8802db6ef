// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/reading.h"

#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// In standard deviations. Noise takes one of the 64 scores so far once in 5000 slots.
constexpr float legible_score = 4.5f;

void walsh_transform(label_scores& x)
{
    for (std::size_t half = 1; half < x.size(); half *= 2)
        for (std::size_t k = 0; k < x.size(); ++k)
            if (!(k & half))
                std::tie(x[k], x[k + half]) = std::pair(x[k] + x[k + half], x[k] - x[k + half]);
}

/// Under an SINR of -5 dB, only a whole code word tells its label.
class labelled final : public reading
{
public:
    using reading::reading;
    void select(frame_secrets& secrets, int mode) override;
    bool trains_in_place(training, const model_set&, int) const override { return false; }
    void read(const cf32* output, const model_set&, const damage&) override;
    void expect(cf32* symbols) const override;
    /// A weak slot is not trained on the beacon, which other users send too and a jammer can learn.
    bool is_weak(float noise) const override { return !(noise < weak_noise); }

private:
    int d_usual_mode = 0; ///< holds until the label says otherwise
};

void labelled::select(frame_secrets& secrets, int mode)
{
    reading::select(secrets, d_usual_mode = mode);
    d_legible = false;
}

void labelled::read(const cf32* output, const model_set&, const damage&)
{
    cf32* columns = d_columns.data();
    // Pilots and beacon have one boost, so until the mode is known they set the scale.
    const int mode_at = d_format.mode_at(), length = d_format.length();
    const cf32 *pilots = d_secrets->embedded_pilots(), *beacon = d_secrets->beacon();
    const cf32 gain =
        dot(output, pilots, length) / (float(d_format.pilots) + dot(beacon, pilots, length));
    d_legible = false;
    d_gain = std::abs(gain);
    // A fit gives its target a positive gain. Less what chance gives it, noise may have none left.
    if (!(gain.real() > least_gain && std::isfinite(d_gain)))
        return forget();
    const cf32 inverse = 1.0f / gain;
    std::copy_n(output, length, columns);
    kernels().rescale(parts(columns), length, inverse.real(), inverse.imag());
    mix(1, columns, -1, beacon, length, columns);
    d_secrets->raise(columns, columns);
    cf32* errors = d_known.data();
    mix(1, columns, -1, d_secrets->keyed(), mode_at, errors);
    const float noise = (least_error + dot(errors, errors, mode_at).real()) / mode_at;

    const int size = d_scores.size();
    for (int k = 0; k < size; ++k)
        d_scores[k] =
            columns[mode_at + k] * std::conj(d_secrets->keyed()[mode_at + k]) / (size * qpsk.level);
    walsh_transform(d_scores);
    int mode = 0, part = 0;
    for (int k = 1; k < size; ++k) {
        mode = d_scores[k].real() > d_scores[mode].real() ? k : mode;
        part = d_scores[k].imag() > d_scores[part].imag() ? k : part;
    }
    const float least = legible_score * std::sqrt(noise / size);
    d_legible = d_scores[mode].real() > least && d_scores[part].imag() > least &&
                mode < int(d_format.modes.size());
    d_mode = d_legible ? mode : d_usual_mode;

    const float boost = d_format.modes[d_mode].boost, scale = std::sqrt(boost);
    if (boost != 1)
        kernels().rescale(parts(columns), length, scale, 0);
    for (cf32& score : d_scores)
        score *= scale;
    d_gain /= scale;
    d_noise = noise * boost;
    d_secrets->write_known(d_mode, part, d_known.data());
}

void labelled::expect(cf32* symbols) const
{
    reading::expect(symbols);
    const float boost = std::sqrt(d_format.modes[d_mode].boost);
    if (!is_weak(d_noise))
        mix(1, symbols, boost, d_secrets->beacon(), d_format.length(), symbols);
}

} // namespace

std::unique_ptr<reading> label_reading(const air_format& format)
{
    return std::make_unique<labelled>(format);
}

} // namespace gr::mash::core

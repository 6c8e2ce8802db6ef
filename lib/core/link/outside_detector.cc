// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/outside_detector.h"

#include "core/dsp/vectors.h"
#include "core/format/packets.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Moments give the signal's share roughly, and within these bounds. Decisions then refine a share
/// that is high enough for them to be right.
constexpr float least_share = 0.1f, most_share = 0.99f, decidable_share = 0.85f;
constexpr int rounds = 4;
constexpr float least_noise = 1e-9f;

/// Brings the estimates to unit power. Any that is not finite becomes zero.
void normalise(std::vector<cf32>& estimates)
{
    double power = 0;
    for (cf32& estimate : estimates) {
        if (!std::isfinite(estimate.real()) || !std::isfinite(estimate.imag()))
            estimate = 0;
        power += std::norm(cf64(estimate)) / estimates.size();
    }
    for (cf32& estimate : estimates)
        estimate = cf32(cf64(estimate) * (power > 0 ? 1 / std::sqrt(power) : 0));
}

} // namespace

outside_detector::outside_detector(const decoder_settings& settings,
                                   double samp_rate,
                                   detector_function detect)
    : d_settings(settings), d_samp_rate(samp_rate), d_detect(std::move(detect)),
      d_links(settings.secrets()), d_codec(settings.format),
      d_scaled(settings.format.data_symbols()), d_means(d_scaled.size())
{
}

/// Scales the estimates to this mode's points, and finds their SINR. It mends no phase.
void outside_detector::scale(int mode, frame_result& theirs)
{
    const constellation& points = d_settings.format.modes[mode].points;
    const int count = d_scaled.size();
    float share =
        std::clamp(points.signal_share(d_estimates.data(), count), least_share, most_share);
    for (int round = 0;; ++round) {
        const float gain = std::sqrt(share), noise = std::max(1 / share - 1, least_noise);
        std::transform(d_estimates.begin(), d_estimates.end(), d_scaled.begin(), [&](cf32 y) {
            return y / gain;
        });
        theirs.sinr = 1 / noise;
        if (round == rounds || share < decidable_share)
            break;
        const float slope = points.soften(d_scaled.data(), count, noise, d_means.data());
        const float match = gain * dot(d_scaled.data(), d_means.data(), count).real() / count;
        const float energy =
            dot(d_means.data(), d_means.data(), count).real() / count + slope * noise;
        share = std::clamp(match * match / energy, least_share, 1.0f);
    }
    theirs.symbols.assign(d_scaled.begin(), d_scaled.end());
}

/// If the estimates open the frame, their SINR is measured against the symbols that were sent.
bool outside_detector::open(int mode, const frame_secrets& secrets, frame_result& theirs)
{
    scale(mode, theirs);
    const llr* ratios = d_codec.demap(mode, d_scaled.data(), 1 / theirs.sinr);
    if (!d_codec.decode(mode, ratios, secrets, theirs.body) &&
        !d_codec.decode_runners_up(mode, secrets, theirs.body))
        return false;
    const int count = d_scaled.size();
    cf32* sent = d_means.data();
    d_codec.encode(theirs.body, secrets, sent);
    const float gain = dot(d_scaled.data(), sent, count).real() / dot(sent, sent, count).real();
    mix(1, d_scaled.data(), -gain, sent, count, sent);
    theirs.sinr = gain * gain / (least_noise + dot(sent, sent, count).real() / count);
    return true;
}

void outside_detector::judge(frame_task& task)
{
    std::lock_guard lock(d_mutex);
    frame_result& result = task.result;
    const air_format& format = d_settings.format;
    // The function gets our measurements, but neither our symbols nor the ones that were sent.
    frame_report frame = report_of(task, d_settings, d_samp_rate);
    frame.authenticated = false;
    frame.raw = result.raw;
    frame.raw.sent.clear();
    const auto is_zero = [](cf32 sample) { return sample == cf32(0); };
    const bool silent = std::all_of(frame.raw.samples.begin(), frame.raw.samples.end(), is_zero);
    d_estimates = silent ? std::vector<cf32>() : d_detect(frame);
    d_estimates.resize(format.data_symbols());
    normalise(d_estimates);

    frame_secrets& secrets = d_links[task.job.link];
    secrets.select(task.job.slot);
    // Unless the nuller has opened the frame, its reading of the mode may be wrong. That mode comes
    // last, so that it is the one reported of a failure.
    frame_result theirs;
    bool opened = false;
    const int modes = format.modes.size();
    for (int n = result.authenticated ? modes : 1; n <= modes && !opened; ++n)
        opened = open((result.body.mode + n) % modes, secrets, theirs);

    result.sinr = theirs.sinr;
    result.symbols = std::move(theirs.symbols);
    result.withheld = result.authenticated && !opened;
    if (result.withheld) // its header still tells what was lost
        std::fill(result.body.bytes.begin() + body_header::size, result.body.bytes.end(), 0);
    if (opened && !result.authenticated) {
        result.authenticated = true;
        result.body = std::move(theirs.body);
    }
}

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/outside_detector.h"

#include "core/dsp/vectors.h"
#include "core/format/packets.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Moments give the signal's share roughly. They cannot tell one under the first from noise, so a
/// slow mode is then taken to be at its threshold. Decisions refine a share over the second.
constexpr float telling_share = 0.3f, decidable_share = 0.85f;
constexpr float least_share = 0.1f, most_share = 0.99f, least_noise = 1e-9f;
constexpr int rounds = 4;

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

/// Takes out whatever the data symbols hold of the slot's beacon.
void remove_beacon(const raw_frame& raw, cf32* data)
{
    const int count = raw.beacon.size() - raw.known.size();
    const cf32* beacon = &raw.beacon[raw.known.size()];
    if (const float energy = dot(beacon, beacon, count).real(); energy > 0)
        mix(1, data, -dot(data, beacon, count).real() / energy, beacon, count, data);
}

/// Scales one slot's estimates to a mode's points, and returns their noise. It mends no phase.
float scale(const mode& own, const std::vector<cf32>& estimates, cf32* scaled)
{
    const int count = estimates.size();
    buffer<cf32> means(count);
    float share =
        std::clamp(own.points.signal_share(estimates.data(), count), least_share, most_share);
    if (share < telling_share)
        share = std::min(share, own.threshold / (1 + own.threshold));
    for (int round = 0;; ++round) {
        const float gain = std::sqrt(share), noise = std::max(1 / share - 1, least_noise);
        std::transform(
            estimates.begin(), estimates.end(), scaled, [&](cf32 y) { return y / gain; });
        if (round == rounds || share < decidable_share)
            return noise;
        const float slope = own.points.soften(scaled, count, noise, means.data());
        const float match = gain * dot(scaled, means.data(), count).real() / count;
        const float energy = dot(means.data(), means.data(), count).real() / count + slope * noise;
        share = std::clamp(match * match / energy, least_share, 1.0f);
    }
}

/// If the estimates open the word, their SINR is measured against the symbols that were sent.
frame_result open_as(int mode,
                     const std::vector<const frame_result*>& slots,
                     frame_codec& codec,
                     const frame_secrets& secrets)
{
    const int count = secrets.format().data_symbols(), parts = slots.size();
    buffer<cf32> scaled(parts * count), sent(scaled.size());
    std::vector<float> noises(parts, INFINITY);
    frame_result theirs;
    for (int part = 0; part < parts; ++part) {
        cf32* own = slots[part] ? &scaled[part * count] : nullptr;
        if (own) {
            noises[part] = scale(secrets.format().modes[mode], slots[part]->outside, own);
            theirs.symbols.assign(own, own + count);
        }
        codec.demap(mode, part, own, noises[part]);
    }
    theirs.authenticated = codec.decode(mode, secrets, theirs.body, /*runners_up=*/true);
    if (theirs.authenticated)
        codec.encode(theirs.body, secrets, sent.data());
    for (int part = 0; part < parts && theirs.authenticated; ++part)
        if (cf32* own = &scaled[part * count], *truth = &sent[part * count]; slots[part]) {
            remove_beacon(slots[part]->raw.front(), truth);
            const float gain = dot(own, truth, count).real() / dot(truth, truth, count).real();
            mix(1, own, -gain, truth, count, truth);
            noises[part] = (least_noise + dot(truth, truth, count).real() / count) / (gain * gain);
        }
    theirs.sinr = even_sinr(noises);
    return theirs;
}

} // namespace

std::vector<cf32> outside_estimate(const frame_task& slot, const receiver_settings& settings)
{
    // The function gets our measurements, but neither our symbols nor the ones that were sent.
    frame_report frame = report_of(slot, settings);
    frame.authenticated = false;
    frame.raw = slot.result.raw.front();
    frame.slot -= frame.raw.part; // a report names its word's first slot
    frame.sample -= frame.raw.part * slot_samples;
    frame.raw.sent = frame.raw.symbols = {};
    const auto is_zero = [](cf32 sample) { return sample == cf32(0); };
    const bool silent = std::all_of(frame.raw.samples.begin(), frame.raw.samples.end(), is_zero);
    std::vector<cf32> estimates = silent ? std::vector<cf32>() : settings.detect(frame);
    estimates.resize(slot.job.format->data_symbols());
    normalise(estimates);
    remove_beacon(frame.raw, estimates.data());
    normalise(estimates);
    return estimates;
}

void open_outside(const std::vector<const frame_result*>& slots,
                  frame_codec& codec,
                  const frame_secrets& secrets,
                  frame_result& word)
{
    // Unless the word has shown to the nuller, its mode may be wrong. That mode comes last, so that
    // it is the one reported of a failure.
    const std::vector<mode>& modes = secrets.format().modes;
    const int count = modes.size();
    frame_result theirs;
    for (int n = word.authenticated || word.seen ? count : 1; n <= count && !theirs.authenticated;
         ++n)
        if (const int mode = (word.body.mode + n) % count; modes[mode].slots == int(slots.size()))
            theirs = open_as(mode, slots, codec, secrets);

    word.sinr = theirs.sinr;
    word.symbols = std::move(theirs.symbols);
    word.withheld = word.authenticated && !theirs.authenticated;
    if (word.withheld) // its header still tells what was lost
        std::fill(word.body.bytes.begin() + body_header::size, word.body.bytes.end(), 0);
    if (theirs.authenticated && !word.authenticated) {
        word.authenticated = word.legible = true;
        word.body = std::move(theirs.body);
    }
}

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/damage.h"
#include "core/nulling/space_time_filter.h"

namespace gr::mash::core {

/// With more noise than this, a slot is weak.
constexpr float weak_noise = 0.5f;

/// What a filter is first trained on.
enum class training {
    sync_word,       ///< if the models allow it, and else the next
    secret_columns,  ///< which no jammer can aim at or avoid
    present_fit,     ///< what the last filter made of the slot, if that was any good; else the last
    quietest_sender, ///< in the clear: the sync word and pilots, shunning a decoy that is louder
};

/// What a fit tells of its slot.
struct frame_measurement {
    double position = 0; ///< index of the slot's first sample
    double carrier = 0;  ///< radians a sample
    double sinr = 0;
    double interference = 0; ///< jammer and noise over signal, at the antennas
    model_set model;
    findings found;
    bool needs_precision = true;
};

/// How well a slot's label matches each mode (real parts) and each place in a code word (imaginary
/// parts). The true ones average 1, the others 0, with a variance of the symbols' noise over 64.
using label_scores = std::array<cf32, 64>;

/// One user's known symbols, and the way to read a filter's output by them: all that the nuller is
/// told of formats and schemes. As it stands, it reads an embedded slot that has a sync word.
class reading
{
public:
    explicit reading(const air_format& format);
    virtual ~reading() = default;

    /// Turns to the slot that `secrets` has selected, which is likely to be in `mode`.
    virtual void select(frame_secrets& secrets, int mode);
    /// Whether a first fit of these models is to train(), and not to the embedded pilots.
    virtual bool trains_in_place(training known, const model_set& model, int antennas) const;
    /// Sets the weights from known symbols at fixed places. False if they allow no fit.
    virtual bool train(space_time_filter& filter, training) const
    {
        return filter.train(*d_secrets, 0, d_format.sync_symbols);
    }
    /// Scales an output to its constellation, and finds mode, gain and noise.
    virtual void read(const cf32* output, const model_set& model, const damage& found);
    /// Writes the symbols on the air, by soft decisions on what was read.
    virtual void expect(cf32* symbols) const;
    /// Puts right what the known symbols may have flattered.
    virtual void amend(frame_measurement&) const {}
    /// Whether so noisy a slot must spare its weights and its phases.
    virtual bool is_weak(float /*noise*/) const { return false; }
    /// Whether the filter may learn from decisions.
    virtual bool refits() const { return true; }
    /// Per data symbol: noise() over its own. Null where raising has made all symbols alike.
    virtual const float* reliability() const { return nullptr; }

    /// What was last read.
    /// @{
    void forget() { d_noise = INFINITY; }
    float noise() const { return d_noise; }
    float gain() const { return d_gain; }
    int mode() const { return d_mode; }
    /// Whether this slot alone tells its label, and so allows decisions.
    bool is_legible() const { return d_legible; }
    const label_scores& scores() const { return d_scores; }
    const cf32* data() const { return &d_columns[d_format.data_at()]; }
    /// @}
    frame_secrets& secrets() const { return *d_secrets; }

protected:
    /// The first keeps the SINR of a perfect slot finite. A gain under the second is silence, and
    /// its inverse could overflow the symbols' squares.
    static constexpr float least_error = 1e-9f, least_gain = 1e-12f;

    /// Raises the output, reads the mode off its known columns, and returns their gain.
    cf32 read_mode(const cf32* output);
    /// The SINR, or less if the moments of the data show that it is flattered.
    double by_moments(double sinr) const;

    const air_format& d_format;
    frame_secrets* d_secrets = nullptr;
    buffer<cf32> d_columns; ///< raised, and scaled to the constellation
    buffer<cf32> d_known;   ///< the columns before the data, as read
    buffer<cf32> d_labels;  ///< of each mode's first part
    label_scores d_scores{};
    bool d_legible = true;
    int d_mode = 0;
    float d_gain = 0, d_noise = INFINITY;
};

/// For an embedded slot with a beacon and no sync word.
std::unique_ptr<reading> label_reading(const air_format& format);
/// For a slot that is not embedded, with all of MASH's models.
std::unique_ptr<reading> clear_reading(const air_format& format);
/// For the same slot, with one fit to its training. Without `nulling`, by maximum ratio.
std::unique_ptr<reading> conventional_reading(const air_format& format, bool nulling);

} // namespace gr::mash::core

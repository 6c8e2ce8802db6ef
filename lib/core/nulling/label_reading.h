// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_secrets.h"

#include <array>

namespace gr::mash::core {

/// How well a slot's label matches each mode (real parts) and each place in a code word (imaginary
/// parts). The true ones average 1, the others 0, with a variance of the symbols' noise over 64.
using label_scores = std::array<cf32, 64>;

/// Reads gain, label and noise off the raised columns of a slot that has a beacon.
class label_reading
{
public:
    explicit label_reading(const air_format& format);

    /// Turns to the slot that `secrets` has selected. It is taken to be in `mode` until its label
    /// says otherwise.
    void select(frame_secrets& secrets, int mode);
    /// Takes the beacon out of the columns and scales them to the constellation. False if the
    /// pilots do not show.
    bool read(cf32* columns);

    /// Whether this slot alone tells its label. Under an SINR of -5 dB, only a whole word does.
    bool is_legible() const { return d_legible; }
    int mode() const { return d_mode; }
    const label_scores& scores() const { return d_scores; }
    float gain() const { return d_gain; }
    float noise() const { return d_noise; }
    /// The columns before the data, if the label is legible.
    const cf32* known() const { return d_known.data(); }
    /// Adds the beacon to embedded symbols.
    void add_beacon(cf32* symbols) const;

private:
    const air_format& d_format;
    const frame_secrets* d_secrets = nullptr;
    buffer<cf32> d_beacon; ///< raised
    buffer<cf32> d_known, d_pilots;
    label_scores d_scores{};
    bool d_legible = false;
    int d_mode = 0, d_usual_mode = 0;
    float d_gain = 0, d_noise = 0;
};

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/word_transmitter.h"

#include "core/dsp/kernels.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Symbols of the previous slot whose pulses reach into this one.
constexpr int overlap = pulse_taps / 2;

} // namespace

word_transmitter::word_transmitter(const air_format& format, double amplitude)
    : d_format(format), d_codec(format), d_taps(transmit_taps(amplitude)),
      d_taps_amplitude(amplitude), d_amplitude(amplitude), d_symbols(overlap + slot_symbols)
{
}

void word_transmitter::set_amplitude(double amplitude)
{
    check_amplitude(amplitude);
    d_amplitude = amplitude;
}

void word_transmitter::begin(frame_secrets& secrets, std::int64_t slot, const frame_body& body)
{
    d_secrets = &secrets;
    d_first_slot = slot;
    d_mode = body.mode;
    d_gain = d_amplitude / d_taps_amplitude;
    d_part = 0;
    d_parts = d_format.modes[d_mode].slots;
    d_word.resize(d_parts * d_format.data_symbols());
    secrets.select(slot);
    d_codec.encode(body, secrets, d_word.data());
}

void word_transmitter::next(cf32* out)
{
    std::copy(d_symbols.end() - overlap, d_symbols.end(), d_symbols.begin());
    cf32* symbols = &d_symbols[overlap];
    if (is_within_word()) {
        if (d_part)
            d_secrets->select(d_first_slot + d_part);
        d_secrets->write_slot(d_mode, d_part, &d_word[d_part * d_format.data_symbols()], symbols);
        // Pulses reach from one slot into the next, so a power that varies is put on the symbols.
        const float gain = 1 / std::sqrt(d_format.power(d_mode));
        kernels().rescale(parts(symbols), slot_symbols, d_gain * gain, 0);
        ++d_part;
    } else {
        std::fill_n(symbols, slot_symbols, 0);
    }
    kernels().shape(parts(symbols), slot_symbols, d_taps.data(), parts(out));
}

} // namespace gr::mash::core

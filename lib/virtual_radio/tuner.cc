// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/tuner.h"

#include "core/format/slots.h"

#include <algorithm>
#include <cmath>

namespace gr::mash::virtual_radio {
namespace {

constexpr double highest_rate = 5e7;
/// An AD9361's limit for one channel, and the share of its clock that its filters pass.
constexpr double highest_clock = 61.44e6, clock_passband = 0.8;

} // namespace

std::size_t tuner::getNumChannels(int direction) const
{
    return direction == SOAPY_SDR_RX ? d_settings.channel.antennas : d_radio.transmitters;
}

/// The connectors of several real radios, so that their commands can be rehearsed.
tuner::names tuner::listAntennas(int direction, size_t) const
{
    return direction == SOAPY_SDR_RX ? names{ "RX2", "RX1", "TX/RX", "RX", "LNAH" }
                                     : names{ "TX/RX", "TX", "BAND2" };
}

void tuner::setAntenna(int direction, size_t, const string& name)
{
    d_chains[direction].antenna = name;
}

tuner::Range tuner::getGainRange(int direction, size_t) const
{
    const auto range = direction == SOAPY_SDR_RX ? d_radio.receive_gain : d_radio.transmit_gain;
    return { range.low, range.high };
}

void tuner::setGain(int direction, size_t channel, double gain)
{
    const Range range = getGainRange(direction, channel);
    d_chains[direction].gain = std::clamp(gain, range.minimum(), range.maximum());
}

tuner::names tuner::listFrequencies(int, size_t) const
{
    return d_radio.has_shifter ? names{ "RF", "BB" } : names{ "RF" };
}

tuner::RangeList tuner::getFrequencyRange(int, size_t, const string& name) const
{
    const double reach = d_radio.picks_clock ? d_clock / 2 : 8e6;
    return { name == "RF" ? Range(10e6, 6e9) : Range(-reach, reach) };
}

void tuner::setFrequency(int direction, size_t channel, double value, const Kwargs& arguments)
{
    if (d_radio.ignores_lo_offset)
        setFrequency(direction, channel, "RF", value, arguments);
    else
        Device::setFrequency(direction, channel, value, arguments);
}

void tuner::setFrequency(
    int direction, size_t channel, const string& name, double value, const Kwargs&)
{
    const Range range = getFrequencyRange(direction, channel, name)[0];
    chain& tuned = d_chains[direction];
    (name == "RF" ? tuned.lo : tuned.shift) = std::clamp(value, range.minimum(), range.maximum());
}

double tuner::getFrequency(int direction, size_t channel) const
{
    return d_radio.ignores_lo_offset ? getFrequency(direction, channel, "RF")
                                     : Device::getFrequency(direction, channel);
}

double tuner::getFrequency(int direction, size_t, const string& name) const
{
    return name == "RF" ? d_chains[direction].lo : d_chains[direction].shift;
}

tuner::RangeList tuner::getSampleRateRange(int, size_t) const
{
    return { Range(d_radio.lowest_rate, highest_rate) };
}

void tuner::setSampleRate(int direction, size_t, double rate)
{
    d_chains[direction].rate =
        d_settings.coerce(std::clamp(rate, d_radio.lowest_rate, highest_rate));
    pick_clock(direction, 1);
}

void tuner::setMasterClockRate(double rate)
{
    if (d_radio.picks_clock) {
        d_clock = rate;
        d_clock_is_set = true;
    }
}

void tuner::pick_clock(int direction, size_t channels)
{
    if (!d_radio.picks_clock || d_clock_is_set)
        return;
    const double rate = d_chains[direction].rate;
    const double factor = std::exp2(std::floor(std::log2(highest_clock / channels / rate)));
    if (const double clock = factor > 2 ? factor * rate : rate; clock != d_clock) {
        d_clock = clock;
        d_chains[direction].bandwidth = 0;
    }
}

double tuner::carrier(int direction) const
{
    const chain& tuned = d_chains[direction];
    double passband = INFINITY;
    if (d_radio.filter_follows_rate)
        passband = tuned.bandwidth ? tuned.bandwidth : tuned.rate;
    if (d_radio.picks_clock)
        passband =
            std::min(clock_passband * d_clock, tuned.bandwidth ? +tuned.bandwidth : passband);
    const double signal = (1 + core::roll_off) / core::samples_per_symbol * tuned.rate;
    if (2 * std::abs(tuned.shift) + signal > passband)
        return NAN;
    // UHD counts a receiver's digital shift downwards, and its bridge does not translate.
    return tuned.lo + (d_settings.behind_uhd && direction == SOAPY_SDR_RX ? -1 : 1) * tuned.shift;
}

} // namespace gr::mash::virtual_radio

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/slots.h"
#include "virtual_radio/mixers.h"
#include "virtual_radio/settings.h"

#include <SoapySDR/Device.hpp>

#include <algorithm>
#include <atomic>
#include <cmath>

namespace gr::mash::virtual_radio {

/// The virtual radio's controls: all of a SoapySDR device but its time and its streams.
class tuner : public SoapySDR::Device
{
public:
    using names = std::vector<std::string>;
    using Kwargs = SoapySDR::Kwargs;
    using Range = SoapySDR::Range;
    using RangeList = SoapySDR::RangeList;
    using size_t = std::size_t;
    using string = std::string;

    explicit tuner(const Kwargs& arguments) : d_settings(arguments) {}

    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? d_settings.channel.antennas : d_radio.transmitters;
    }

    names listAntennas(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX ? d_radio.inputs : d_radio.outputs;
    }
    void setAntenna(int direction, size_t, const string& name) override
    {
        d_chains[direction].antenna = name;
    }
    string getAntenna(int direction, size_t channel) const override
    {
        const string& chosen = d_chains[direction].antenna;
        return chosen.empty() ? listAntennas(direction, channel)[0] : chosen;
    }

    names listGains(int, size_t) const override { return { "PGA" }; }
    Range getGainRange(int direction, size_t) const override
    {
        const auto range = direction == SOAPY_SDR_RX ? d_radio.receive_gain : d_radio.transmit_gain;
        return { range.low, range.high };
    }
    Range getGainRange(int direction, size_t channel, const string&) const override
    {
        return getGainRange(direction, channel);
    }
    void setGain(int direction, size_t channel, double gain) override
    {
        const Range range = getGainRange(direction, channel);
        d_gains[direction][gain_stage(direction, channel)] =
            std::clamp(gain, range.minimum(), range.maximum());
    }
    void setGain(int direction, size_t channel, const string&, double gain) override
    {
        setGain(direction, channel, gain);
    }
    double getGain(int direction, size_t channel) const override
    {
        return d_gains[direction][gain_stage(direction, channel)];
    }
    double getGain(int direction, size_t channel, const string&) const override
    {
        return getGain(direction, channel);
    }

    names listFrequencies(int, size_t) const override
    {
        return d_radio.has_shifter ? names{ "RF", "BB" } : names{ "RF" };
    }
    RangeList getFrequencyRange(int, size_t, const string& name) const override
    {
        const double reach = d_radio.picks_clock ? d_clock / 2 : 8e6;
        return { name == "RF" ? Range(10e6, 6e9) : Range(-reach, reach) };
    }
    void setFrequency(int direction, size_t channel, double value, const Kwargs& arguments) override
    {
        chain& tuned = d_chains[direction];
        if (d_radio.tunes_in_pairs)
            tuned.tune_in_pair(channel % most_channels, value, tuned.rate);
        else
            Device::setFrequency(direction, channel, value, arguments);
    }
    void setFrequency(
        int direction, size_t channel, const string& name, double value, const Kwargs&) override
    {
        const Range range = getFrequencyRange(direction, channel, name)[0];
        value = std::clamp(value, range.minimum(), range.maximum());
        if (name == "RF")
            d_chains[direction].set_lo(channel % most_channels, value);
        else
            d_chains[direction].shift[channel % most_channels] = value;
    }
    double getFrequency(int direction, size_t channel) const override
    {
        return d_radio.tunes_in_pairs ? d_chains[direction].believed(channel % most_channels)
                                      : Device::getFrequency(direction, channel);
    }
    double getFrequency(int direction, size_t channel, const string& name) const override
    {
        const chain& tuned = d_chains[direction];
        return name == "RF" ? tuned.lo : tuned.shift[channel % most_channels];
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        return { Range(d_radio.lowest_rate, highest_rate) };
    }
    void setSampleRate(int direction, size_t, double rate) override
    {
        rate = std::clamp(rate, d_radio.lowest_rate, highest_rate);
        if (const double clock = d_settings.master_clock)
            rate = clock / std::max(1.0, std::round(clock / rate));
        d_chains[direction].rate = rate;
        pick_clock(direction, 1);
    }
    double getSampleRate(int direction, size_t) const override { return d_chains[direction].rate; }
    void setMasterClockRate(double rate) override
    {
        if (d_radio.picks_clock) {
            d_clock = rate;
            d_clock_is_set = true;
        }
    }
    double getMasterClockRate() const override { return d_clock; }
    RangeList getBandwidthRange(int, size_t) const override { return { Range(0, 6e7) }; }
    void setBandwidth(int direction, size_t, double width) override
    {
        d_chains[direction].bandwidth = width;
    }
    double getBandwidth(int direction, size_t) const override
    {
        return d_chains[direction].bandwidth;
    }

    names listClockSources() const override { return { "internal", "external", "gpsdo" }; }
    names listTimeSources() const override { return listClockSources(); }
    void setClockSource(const string& source) override { d_clock_source = source; }
    void setTimeSource(const string& source) override { d_time_source = source; }
    string getClockSource() const override { return d_clock_source; }
    string getTimeSource() const override { return d_time_source; }

protected:
    /// One direction of the radio. Its channels share all but their digital mixers.
    struct chain : mixers {
        std::atomic<double> rate = 1e6, bandwidth = 0;
        string antenna;
    };

    /// As a B210 does, unless its master clock was set.
    void pick_clock(int direction, size_t channels)
    {
        if (!d_radio.picks_clock || d_clock_is_set)
            return;
        const double rate = d_chains[direction].rate;
        const double factor = std::exp2(std::floor(std::log2(highest_clock / channels / rate)));
        if (const double clock = factor > 2 ? factor * rate : rate; clock != d_clock) {
            d_clock = clock;
            for (chain& each : d_chains)
                each.bandwidth = 0;
        }
    }

    /// Where the middle of a channel is on the air. NaN if the radio's own filters cut the link's
    /// signal off there.
    double carrier(int direction, size_t channel) const
    {
        const chain& tuned = d_chains[direction];
        const double shift = tuned.shift[channel];
        double passband = INFINITY;
        if (d_radio.filter_follows_rate)
            passband = tuned.bandwidth ? tuned.bandwidth : tuned.rate;
        if (d_radio.picks_clock)
            passband =
                std::min(clock_passband * d_clock, tuned.bandwidth ? +tuned.bandwidth : passband);
        const double signal = (1 + core::roll_off) / core::samples_per_symbol * tuned.rate;
        if (2 * std::abs(shift) + signal > passband)
            return NAN;
        // UHD counts a receiver's digital shift downwards, and its bridge does not translate.
        return tuned.lo + (d_settings.behind_uhd && direction == SOAPY_SDR_RX ? -1 : 1) * shift;
    }

    const settings d_settings;
    const personality& d_radio = d_settings.radio;
    chain d_chains[2];

private:
    /// The channel model has one gain for all its antennas.
    static size_t gain_stage(int direction, size_t channel)
    {
        return direction == SOAPY_SDR_RX ? 0 : channel % most_channels;
    }

    static constexpr double highest_rate = 5e7;
    /// An AD9361's limit for one channel, and the share of its clock that its filters pass.
    static constexpr double highest_clock = 61.44e6, clock_passband = 0.8;

    std::atomic<double> d_clock = d_settings.master_clock ? d_settings.master_clock : 1e8;
    std::atomic<double> d_gains[2][most_channels] = {};
    bool d_clock_is_set = false;
    string d_clock_source = "internal", d_time_source = "internal";
};

} // namespace gr::mash::virtual_radio

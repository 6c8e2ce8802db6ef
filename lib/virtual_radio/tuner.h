// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/settings.h"

#include <SoapySDR/Device.hpp>

#include <atomic>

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

    size_t getNumChannels(int direction) const override;

    names listAntennas(int direction, size_t) const override;
    void setAntenna(int direction, size_t, const string& name) override;
    string getAntenna(int direction, size_t) const override { return d_chains[direction].antenna; }

    names listGains(int, size_t) const override { return { "PGA" }; }
    Range getGainRange(int direction, size_t) const override;
    Range getGainRange(int direction, size_t channel, const string&) const override
    {
        return getGainRange(direction, channel);
    }
    void setGain(int direction, size_t channel, double gain) override;
    void setGain(int direction, size_t channel, const string&, double gain) override
    {
        setGain(direction, channel, gain);
    }
    double getGain(int direction, size_t) const override { return d_chains[direction].gain; }
    double getGain(int direction, size_t channel, const string&) const override
    {
        return getGain(direction, channel);
    }

    names listFrequencies(int, size_t) const override;
    RangeList getFrequencyRange(int, size_t, const string& name) const override;
    void setFrequency(int direction, size_t channel, double value, const Kwargs&) override;
    void setFrequency(
        int direction, size_t channel, const string& name, double value, const Kwargs&) override;
    double getFrequency(int direction, size_t channel) const override;
    double getFrequency(int direction, size_t, const string& name) const override;

    RangeList getSampleRateRange(int, size_t) const override;
    void setSampleRate(int direction, size_t, double rate) override;
    double getSampleRate(int direction, size_t) const override { return d_chains[direction].rate; }
    void setMasterClockRate(double rate) override;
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
    /// One direction of the radio. Its channels share everything, as those of a B210 share an LO.
    struct chain {
        std::atomic<double> rate = 1e6, lo = 1e9, shift = 0, gain = 0, bandwidth = 0;
        string antenna;
    };

    /// As a B210 does, unless its master clock was set.
    void pick_clock(int direction, size_t channels);
    /// Where the middle of the stream is on the air. NaN if the radio's own filters cut the link's
    /// signal off there.
    double carrier(int direction) const;

    const settings d_settings;
    const personality& d_radio = d_settings.radio;
    chain d_chains[2];

private:
    std::atomic<double> d_clock = d_settings.master_clock ? d_settings.master_clock : 1e8;
    bool d_clock_is_set = false;
    string d_clock_source = "internal", d_time_source = "internal";
};

} // namespace gr::mash::virtual_radio

// SPDX-License-Identifier: GPL-3.0-or-later
// The SoapySDR device "mash_virtual": a transmitter and a multi-antenna receiver on one air.
#include "virtual_radio/receive_stream.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>
#include <mutex>
#include <set>

namespace gr::mash::virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::size_t;
using std::string;
using names = std::vector<string>;
using lock = std::lock_guard<std::mutex>;

constexpr char driver[] = "mash_virtual";
/// At this gain the channel model's is 0 dB, so mid-range leaves room for a +30 dB jammer.
constexpr double unity_gain = 66;
constexpr long long second = 1'000'000'000;

long long now_ns() { return std::llround(now() * second); }

/// One direction of the radio. Its channels share everything, as those of a B210 share an LO.
struct chain {
    std::atomic<double> rate = 1e6, lo = 1e9, shift = 0, gain = 0, bandwidth = 0;
    string antenna;
    std::vector<size_t> channels;
};

class device : public SoapySDR::Device
{
public:
    explicit device(const Kwargs& arguments) : d_settings(arguments), d_air(d_settings.air) {}

    string getDriverKey() const override { return driver; }
    string getHardwareKey() const override { return "MASH virtual radio"; }
    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? d_settings.channel.antennas : 1;
    }

    // The connectors of several real radios, so that their commands can be rehearsed.
    names listAntennas(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX ? names{ "RX2", "RX1", "TX/RX", "RX", "LNAH" }
                                         : names{ "TX/RX", "TX", "BAND2" };
    }
    void setAntenna(int direction, size_t, const string& name) override
    {
        d_chains[direction].antenna = name;
    }
    string getAntenna(int direction, size_t) const override { return d_chains[direction].antenna; }

    names listGains(int, size_t) const override { return { "PGA" }; }
    Range getGainRange(int, size_t, const string&) const override { return { 0, 60 }; }
    void setGain(int direction, size_t, const string&, double gain) override
    {
        d_chains[direction].gain = std::clamp(gain, 0.0, 60.0);
    }
    double getGain(int direction, size_t, const string&) const override
    {
        return d_chains[direction].gain;
    }

    names listFrequencies(int, size_t) const override { return { "RF", "BB" }; }
    RangeList getFrequencyRange(int, size_t, const string& name) const override
    {
        return { name == "RF" ? Range(10e6, 6e9) : Range(-8e6, 8e6) };
    }
    void setFrequency(
        int direction, size_t channel, const string& name, double value, const Kwargs&) override
    {
        // Here, and not only once streaming starts, the caller can still report the error.
        if (direction == SOAPY_SDR_TX)
            d_air.claim();
        const Range range = getFrequencyRange(direction, channel, name)[0];
        chain& tuned = d_chains[direction];
        (name == "RF" ? tuned.lo : tuned.shift) =
            std::clamp(value, range.minimum(), range.maximum());
    }
    double getFrequency(int direction, size_t, const string& name) const override
    {
        return name == "RF" ? d_chains[direction].lo : d_chains[direction].shift;
    }

    RangeList getSampleRateRange(int, size_t) const override { return { Range(1e4, 5e7) }; }
    void setSampleRate(int direction, size_t, double rate) override
    {
        d_chains[direction].rate = d_settings.coerce(std::clamp(rate, 1e4, 5e7));
        if (direction == SOAPY_SDR_RX) // refuses a channel that cannot be simulated at this rate
            receive_stream(d_settings, d_air, {}, d_chains[direction].rate, 0);
    }
    double getSampleRate(int direction, size_t) const override { return d_chains[direction].rate; }
    double getMasterClockRate() const override
    {
        return d_settings.master_clock ? d_settings.master_clock : 1e8;
    }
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

    // The radio's time starts at 0 when it is opened, and its PPS is the host's whole second.
    bool hasHardwareTime(const string&) const override { return d_settings.timestamps; }
    long long getHardwareTime(const string& what) const override
    {
        const long long present = now_ns();
        return (what == "PPS" ? present - present % second : present) - time_origin();
    }
    void setHardwareTime(long long time, const string& what) override
    {
        if (what == "CMD")
            return;
        const long long present = now_ns();
        d_old_origin = time_origin();
        d_origin_from = what == "PPS" ? present - present % second + second : present;
        d_origin = d_origin_from - time;
    }

    names getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(Stream*) const override { return receive_stream::max_read; }

    Stream* setupStream(int direction,
                        const string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        const std::set<size_t> unique(channels.begin(), channels.end());
        core::require(format == SOAPY_SDR_CF32, "the virtual radio streams complex floats only");
        core::require(unique.size() == channels.size() &&
                          (unique.empty() || *unique.rbegin() < getNumChannels(direction)),
                      "the virtual radio has no such channels");
        if (direction == SOAPY_SDR_TX)
            d_air.claim();
        d_chains[direction].channels = channels.empty() ? std::vector<size_t>{ 0 } : channels;
        return reinterpret_cast<Stream*>(&d_chains[direction]);
    }
    void closeStream(Stream* stream) override { deactivateStream(stream, 0, 0); }

    int activateStream(Stream* stream, int flags, long long time, size_t) override
    {
        if (!receives(stream))
            return 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        // Like a USRP, which cannot align channels that start "now".
        if (d_settings.behind_uhd && rx().channels.size() > 1 && !timed)
            return SOAPY_SDR_NOT_SUPPORTED;
        lock guard(d_receive_mutex);
        d_start = timed ? time + time_origin() : now_ns();
        d_receiver = std::make_unique<receive_stream>(
            d_settings, d_air, rx().channels, rx().rate, double(d_start) / second);
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        lock guard(receives(stream) ? d_receive_mutex : d_send_mutex);
        if (receives(stream))
            d_receiver.reset();
        else
            d_air.fall_silent();
        return 0;
    }

    int readStream(
        Stream*, void* const* out, size_t limit, int& flags, long long& time, long us) override
    {
        flags = d_settings.timestamps ? SOAPY_SDR_HAS_TIME : 0;
        return poll(us, [&] {
            lock guard(d_receive_mutex);
            if (!d_receiver)
                return 0;
            if (d_receiver->overflow())
                return SOAPY_SDR_OVERFLOW;
            time = d_start + d_receiver->elapsed_ns() - time_origin();
            // UHD counts a receiver's digital shift downwards, and its bridge does not translate.
            const double frequency = rx().lo + (d_settings.behind_uhd ? -1 : 1) * rx().shift;
            return d_receiver->read(out, int(limit), frequency, rx().gain - unity_gain);
        });
    }

    int writeStream(
        Stream*, const void* const* in, size_t count, int& flags, long long, long us) override
    {
        // UHD marks the start and the end of a stream with empty packets, or null ones.
        const auto* samples = static_cast<const cf32*>(in[0]);
        const bool empty = !samples || count == 0;
        const chain& tx = d_chains[SOAPY_SDR_TX];
        const auto send = [&] {
            lock guard(d_send_mutex);
            bool underflow = false;
            const auto sent =
                d_air.send(samples, count, tx.rate, tx.lo + tx.shift, d_settings.slack, underflow);
            d_underflows += underflow;
            return int(sent);
        };
        const int sent = empty ? int(count) : poll(us, send);
        if (flags & SOAPY_SDR_END_BURST && sent == int(count)) {
            lock guard(d_send_mutex);
            d_air.fall_silent();
        }
        return sent;
    }

    int readStreamStatus(Stream*, size_t& channels, int& flags, long long&, long us) override
    {
        channels = 1;
        flags = 0;
        if (d_underflows == 0)
            sleep(us * 1e-6);
        if (d_underflows == 0)
            return SOAPY_SDR_TIMEOUT;
        d_underflows--;
        return SOAPY_SDR_UNDERFLOW;
    }

private:
    const chain& rx() const { return d_chains[SOAPY_SDR_RX]; }
    bool receives(Stream* stream) const { return reinterpret_cast<chain*>(stream) == &rx(); }
    long long time_origin() const { return now_ns() >= d_origin_from ? d_origin : d_old_origin; }

    /// Repeats `attempt` until it returns something other than 0.
    template <typename F>
    static int poll(long timeout_us, F attempt)
    {
        for (const double deadline = now() + timeout_us * 1e-6;; sleep(packet_time)) {
            if (const int result = attempt())
                return result;
            if (now() >= deadline)
                return SOAPY_SDR_TIMEOUT;
        }
    }

    const settings d_settings;
    air d_air;
    chain d_chains[2];
    string d_clock_source = "internal", d_time_source = "internal";
    std::atomic<long long> d_origin = now_ns(), d_old_origin = 0, d_origin_from = 0;
    std::mutex d_receive_mutex, d_send_mutex;
    std::unique_ptr<receive_stream> d_receiver;
    long long d_start = 0;
    std::atomic<int> d_underflows = 0;
};

/// Answers only to its name, so that it is never taken for a real radio.
SoapySDR::KwargsList find(const Kwargs& arguments)
{
    const auto name = arguments.find("driver");
    if (name == arguments.end() || name->second != driver)
        return {};
    return { arguments };
}

SoapySDR::Device* make(const Kwargs& arguments) { return new device(arguments); }

const SoapySDR::Registry registration(driver, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::mash::virtual_radio

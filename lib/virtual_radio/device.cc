// SPDX-License-Identifier: GPL-3.0-or-later
// The SoapySDR device "mash_virtual": a multi-antenna transmitter and receiver on one air.
#include "virtual_radio/receive_stream.h"
#include "virtual_radio/transmit_stream.h"
#include "virtual_radio/tuner.h"

#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>
#include <mutex>
#include <set>
#include <utility>

namespace gr::mash::virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using lock = std::lock_guard<std::mutex>;

constexpr char driver[] = "mash_virtual";
constexpr long long second = 1'000'000'000;

long long now_ns() { return std::llround(steady_clock() * second); }

class device : public tuner
{
public:
    explicit device(const Kwargs& arguments) : tuner(arguments), d_air(d_settings.air) {}

    string getDriverKey() const override { return driver; }
    string getHardwareKey() const override { return "MASH virtual radio"; }

    void setFrequency(int direction, size_t channel, double value, const Kwargs& arguments) override
    {
        tuner::setFrequency(direction, channel, value, arguments);
        retune(direction, channel);
    }
    void setFrequency(int direction,
                      size_t channel,
                      const string& name,
                      double value,
                      const Kwargs& arguments) override
    {
        tuner::setFrequency(direction, channel, name, value, arguments);
        retune(direction, channel);
    }
    using tuner::setGain;
    void setGain(int direction, size_t channel, double gain) override
    {
        tuner::setGain(direction, channel, gain);
        retune(direction, channel);
    }
    void setSampleRate(int direction, size_t channel, double rate) override
    {
        tuner::setSampleRate(direction, channel, rate);
        if (direction == SOAPY_SDR_RX) // refuses a channel that cannot be simulated at this rate
            receive_stream(d_settings, d_air, {}, rx().rate, 0);
    }

    // The radio's time starts at 0 when it is opened, and its PPS is the host's whole second.
    bool hasHardwareTime(const string&) const override { return d_radio.has_time; }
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
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList offered;
        if (d_radio.queue)
            offered.emplace_back().key = d_radio.queue_argument;
        if (d_radio.offers_latency)
            offered.emplace_back().key = "latency";
        if (!d_radio.buffer_argument.empty())
            offered.emplace_back().key = d_radio.buffer_argument;
        return offered;
    }

    Stream* setupStream(int direction,
                        const string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs& arguments) override
    {
        if (d_radio.refuses_stream)
            throw std::runtime_error("the virtual radio refuses its stream");
        const std::set<size_t> unique(channels.begin(), channels.end());
        core::require(format == SOAPY_SDR_CF32, "the virtual radio streams complex floats only");
        core::require(unique.size() == channels.size() &&
                          (unique.empty() || *unique.rbegin() < getNumChannels(direction)),
                      "the virtual radio has no such channels");
        const auto argument = [&](const string& name, const string& otherwise) {
            return arguments.count(name) ? arguments.at(name) : otherwise;
        };
        const auto chosen = channels.empty() ? std::vector<size_t>{ 0 } : channels;
        const size_t opposite = direction == SOAPY_SDR_TX
                                    ? (d_receive_streams ? d_channels.size() : 0)
                                    : (d_send_streams ? d_lanes.size() : 0);
        if (d_radio.pairs_channels && chosen.size() + opposite == 3)
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        if (direction == SOAPY_SDR_TX) {
            std::vector<lane*> lanes;
            for (size_t channel : chosen)
                lanes.push_back(&lane_of(channel));
            lock guard(d_send_mutex);
            core::require(d_send_streams == 0 || lanes == d_lanes,
                          "the virtual radio is already transmitting on other channels");
            const int asked =
                std::clamp(std::stoi(argument(d_radio.queue_argument, "0")), 0, 1 << 23);
            const int length =
                std::clamp(std::stoi(argument(d_radio.buffer_argument, "0")), 0, 1 << 20);
            d_buffer = length ? (length + 1023) / 1024 * 1024 : d_radio.buffer;
            const double queue = (asked ? double(asked) * d_radio.queue_unit : d_radio.queue) *
                                 d_buffer / d_radio.buffer;
            d_queue = std::ceil(std::min(queue, 0x1p23) / d_buffer) * d_buffer;
            if (d_send_streams++ == 0) { // or the other stream's thread may be reading them
                d_lanes = lanes;
                d_send_channels = chosen;
            }
        } else {
            d_channels = chosen;
            d_receive_streams++;
            d_has_metadata = d_radio.overflows != overflow::on_one_channel || chosen.size() == 1;
        }
        pick_clock(direction, chosen.size());
        return reinterpret_cast<Stream*>(&d_chains[direction]);
    }
    void closeStream(Stream* stream) override
    {
        deactivateStream(stream, 0, 0);
        (receives(stream) ? d_receive_streams : d_send_streams)--;
    }

    int activateStream(Stream* stream, int flags, long long time, size_t) override
    {
        if (!receives(stream))
            return 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        // Like a USRP, which cannot align channels that start "now".
        if (d_settings.behind_uhd && d_channels.size() > 1 && !timed)
            return SOAPY_SDR_NOT_SUPPORTED;
        lock guard(d_receive_mutex);
        d_start = timed ? time + time_origin() : now_ns();
        d_receiver = std::make_unique<receive_stream>(
            d_settings, d_air, d_channels, rx().rate, double(d_start) / second);
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        lock guard(receives(stream) ? d_receive_mutex : d_send_mutex);
        if (!receives(stream)) {
            d_sender.reset();
            return 0;
        }
        if (d_radio.queues_commands && d_receiver && now_ns() < d_start)
            d_stray_sample = d_start;
        d_receiver.reset();
        return 0;
    }

    int readStream(
        Stream*, void* const* out, size_t limit, int& flags, long long& time, long us) override
    {
        flags = d_radio.has_time && d_has_metadata ? SOAPY_SDR_HAS_TIME : 0;
        return poll(us, [&] {
            lock guard(d_receive_mutex);
            if (d_stray_sample && now_ns() >= *d_stray_sample) {
                time = *std::exchange(d_stray_sample, std::nullopt) - time_origin();
                for (size_t port = 0; port < d_channels.size(); port++)
                    *static_cast<cf32*>(out[port]) = 0;
                return 1;
            }
            if (!d_receiver || is_silent(SOAPY_SDR_RX))
                return 0;
            const double frequency = carrier(SOAPY_SDR_RX, d_channels.back());
            const bool tells = d_has_metadata && d_radio.overflows != overflow::by_time_stamp_only;
            if (d_receiver->overflow(frequency) && tells)
                return SOAPY_SDR_OVERFLOW;
            time = d_has_metadata ? d_start + d_receiver->elapsed_ns() - time_origin() : 0;
            const int count =
                d_receiver->read(out, int(limit), frequency, getGain(SOAPY_SDR_RX, 0));
            for (size_t port = 0; port < d_channels.size() && !std::isnan(frequency); port++)
                d_receiver->detune(static_cast<cf32*>(out[port]),
                                   count,
                                   carrier(SOAPY_SDR_RX, d_channels[port]) - frequency);
            d_streamed[SOAPY_SDR_RX] += count;
            return count;
        });
    }

    int writeStream(
        Stream*, const void* const* in, size_t count, int& flags, long long time, long us) override
    {
        // UHD marks the start and the end of a stream with empty packets, or null ones.
        const bool empty = !in[0] || count == 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME && d_radio.has_time;
        const time_stamp stamp = timed ? time_stamp(time + time_origin()) : std::nullopt;
        const auto send = [&] {
            lock guard(d_send_mutex);
            if (is_silent(SOAPY_SDR_TX))
                return 0;
            if (!d_sender)
                d_sender = std::make_unique<transmit_stream>(
                    d_lanes, [this] { return tuning(); }, d_queue, d_buffer, d_mishaps);
            const int taken =
                d_sender->write(reinterpret_cast<const cf32* const*>(in), count, stamp);
            d_streamed[SOAPY_SDR_TX] += taken;
            return taken;
        };
        const int sent = empty ? int(count) : poll(us, send);
        if (flags & SOAPY_SDR_END_BURST && sent == int(count)) {
            lock guard(d_send_mutex);
            d_sender.reset();
        }
        return sent;
    }

    int readStreamStatus(Stream*, size_t& channels, int& flags, long long&, long us) override
    {
        channels = 1;
        flags = 0;
        const auto take = [](std::atomic<int>& count) { return count > 0 && count--; };
        if (d_mishaps.underflows == 0 && d_mishaps.late_packets == 0)
            sleep(us * 1e-6);
        if (take(d_mishaps.underflows))
            return SOAPY_SDR_UNDERFLOW;
        return take(d_mishaps.late_packets) ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_TIMEOUT;
    }

private:
    using overflow = personality::overflow;

    /// Here, and not only once streaming starts, a flowgraph can still report a full air.
    void retune(int direction, size_t channel)
    {
        if (direction == SOAPY_SDR_TX && channel < getNumChannels(direction))
            lane_of(channel);
    }
    /// Claims it, and tells it how its channel is set.
    lane& lane_of(size_t channel)
    {
        const chain& tx = d_chains[SOAPY_SDR_TX];
        lane& claimed = d_air.claim(channel);
        claimed.tune(tx.lo + tx.shift[channel] + d_settings.tx_carrier_offset);
        claimed.set_power_dbm(d_radio.output_dbm + getGain(SOAPY_SDR_TX, channel) -
                              d_radio.transmit_gain.high);
        return claimed;
    }
    /// Also tunes each lane, since one channel's tuning can move another's.
    emission tuning()
    {
        for (size_t port = 0; port < d_lanes.size(); port++)
            d_lanes[port]->tune(carrier(SOAPY_SDR_TX, d_send_channels[port]) +
                                d_settings.tx_carrier_offset);
        return { d_chains[SOAPY_SDR_TX].rate, d_settings.slack, d_settings.tx_delay };
    }
    bool is_silent(int direction) const
    {
        return d_radio.falls_silent && d_streamed[direction] >= 1 << 16;
    }
    const chain& rx() const { return d_chains[SOAPY_SDR_RX]; }
    bool receives(Stream* stream) const { return reinterpret_cast<chain*>(stream) == &rx(); }
    long long time_origin() const { return now_ns() >= d_origin_from ? d_origin : d_old_origin; }

    /// Repeats `attempt` until it returns something other than 0.
    template <typename F>
    static int poll(long timeout_us, F attempt)
    {
        for (const double deadline = steady_clock() + timeout_us * 1e-6;; sleep(packet_time)) {
            if (const int result = attempt())
                return result;
            if (steady_clock() >= deadline)
                return SOAPY_SDR_TIMEOUT;
        }
    }

    air d_air;
    std::atomic<long long> d_origin = now_ns(), d_old_origin = 0, d_origin_from = 0;
    std::mutex d_receive_mutex, d_send_mutex;
    std::unique_ptr<receive_stream> d_receiver;
    long long d_start = 0;
    time_stamp d_stray_sample;       ///< when one is due from a start that was stopped too soon
    std::int64_t d_streamed[2] = {}; ///< samples, in each direction
    std::vector<size_t> d_channels, d_send_channels;
    bool d_has_metadata = true;
    int d_queue = 0, d_buffer = 1;
    std::vector<lane*> d_lanes;
    std::atomic<int> d_send_streams = 0; ///< that are open, all on those lanes
    std::atomic<int> d_receive_streams = 0;
    mishaps d_mishaps;
    std::unique_ptr<transmit_stream> d_sender; ///< last, so that its thread ends first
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

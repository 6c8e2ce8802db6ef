// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/settings.h"

#include "core/dsp/types.h"
#include "core/sim/checks.h"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <type_traits>

namespace gr::mash::virtual_radio {
namespace {

/// Hands out each argument once, so that what is left over is a misspelling.
class argument_reader
{
public:
    explicit argument_reader(std::map<std::string, std::string> arguments)
        : d_left(std::move(arguments))
    {
    }

    bool take(const std::string& name, std::string& value)
    {
        auto entry = d_left.extract(name);
        if (entry)
            value = entry.mapped();
        return bool(entry);
    }

    template <typename T>
    bool take(const std::string& name, T& value, double lowest, double highest)
    {
        std::string text;
        if (!take(name, text))
            return false;
        std::istringstream stream(text);
        stream.imbue(std::locale::classic());
        double number = 0;
        core::require(stream >> number && stream.eof(),
                      name + " must be a number such as 30 or 2e6, not '" + text + "'");
        core::require(!std::is_integral_v<T> || number == std::floor(number),
                      name + " must be a whole number, not " + text);
        core::sim::check_range(name.c_str(), number, lowest, highest);
        value = T(number);
        return true;
    }

    void finish() const
    {
        if (!d_left.empty())
            throw std::invalid_argument("the virtual radio has no argument '" +
                                        d_left.begin()->first + "'");
    }

private:
    std::map<std::string, std::string> d_left;
};

} // namespace

settings::settings(const std::map<std::string, std::string>& arguments)
{
    argument_reader reader(arguments);
    std::string type, unused;
    reader.take("type", type);
    behind_uhd = type == "soapy";
    for (const char* name : { "driver", "label", "serial", "soapy_uhd_no_deeper" })
        reader.take(name, unused);

    if (std::string name; reader.take("personality", name))
        radio = personality::named(name);
    reader.take("air", air);
    const auto plain = [](unsigned char c) { return std::isalnum(c) || c == '-' || c == '_'; };
    core::require(!air.empty() && air.size() <= 64 && std::all_of(air.begin(), air.end(), plain),
                  "air must be a name of up to 64 letters, digits, - and _");
    reader.take("master_clock", master_clock, 1e3, 1e9);
    reader.take("slack", slack, 1e-3, 60);
    reader.take("overflow_interval", overflow_interval, 1e-2, 1e6);
    reader.take("overflow_length", overflow_length, 1, 1e7);
    reader.take("timestamps", radio.has_time, 0, 1);
    reader.take("tx_carrier_offset", tx_carrier_offset, -1e8, 1e8);
    reader.take("tx_delay", tx_delay, -1e6, 1e6);

    if (double loss; reader.take("loss_db", loss, 0, 200))
        loss_db = loss;
    channel.adc_bits = radio.adc_bits;
    channel.antennas = radio.receivers;
    reader.take("antennas", channel.antennas, 1, 16);
    if (int antenna; reader.take("unplugged", antenna, 0, channel.antennas - 1))
        channel.unplugged_antennas = { antenna };
    reader.take("seed", channel.seed, 0, 1e15);
    reader.take("snr_db", channel.snr_db, -120, 120);
    reader.take("jammer", channel.jammer.kind);
    reader.take("jsr_db", channel.jammer.jsr_db, -120, 120);
    reader.take("jammer_antennas", channel.jammer.antennas, 1, 16);
    reader.take("sweep_period", channel.jammer.sweep_period, 8, 1e9);
    reader.take("sweep_width", channel.jammer.sweep_width, 0, 1);
    reader.take("jammer_interval", jammer_interval, 0, 1e6);
    jammer_duration = jammer_interval / 2;
    reader.take("jammer_duration", jammer_duration, 0, 1e6);
    core::require(jammer_duration <= jammer_interval,
                  "jammer_duration needs a jammer_interval that is at least as long");
    reader.take("carrier_offset", channel.carrier_offset[0], -1e8, 1e8);
    reader.take("clock_ppm", channel.clock_ppm[0], -1e3, 1e3);
    reader.take("delay_spread", channel.delay_spread, 0, 1e-2);
    reader.take("doppler", channel.doppler, 0, 1e5);
    reader.take("doppler_share", channel.doppler_share, 0, 1);
    reader.take("path_doppler", channel.path_doppler, 0, 1e5);
    reader.take("fade_interval", channel.fade_interval, 0, 1e6);
    reader.take("fade_duration", channel.fade_duration, 0, 1e6);
    reader.take("fade_depth_db", channel.fade_depth_db, 0, 200);
    reader.take("skew", channel.skew, 0, 32);
    reader.take("adc_bits", channel.adc_bits, 2, 20);
    reader.finish();
}

} // namespace gr::mash::virtual_radio

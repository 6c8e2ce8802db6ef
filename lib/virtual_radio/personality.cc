// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/personality.h"

#include <stdexcept>

namespace gr::mash::virtual_radio {

personality personality::named(const std::string& name)
{
    personality radio;
    if (name == "b210") {
        radio.receivers = radio.transmitters = 2;
        radio.adc_bits = 12;
        radio.receive_gain = { 0, 76 };
        radio.transmit_gain = { 0, 89.75 };
        radio.full_scale_dbm = 10;
        radio.output_dbm = 20;
        radio.picks_clock = radio.pairs_channels = radio.queues_commands = true;
    } else if (name == "twinrx") {
        radio.transmitters = 0;
        radio.receive_gain = { 0, 93 };
        radio.full_scale_dbm = 45;
    } else if (name == "lime") {
        radio.receivers = radio.transmitters = 2;
        radio.adc_bits = 12;
        radio.lowest_rate = 1e5;
        radio.receive_gain = { -12, 61 };
        radio.transmit_gain = { -12, 64 };
        radio.full_scale_dbm = 0;
        radio.inputs = { "LNAL", "LNAH", "LNAW", "LB1", "LB2", "NONE" };
        radio.outputs = { "BAND1", "BAND2", "NONE" };
        radio.backlog = radio.queue = 4'194'304;
        radio.buffer = 1020;
        radio.queue_argument = "bufferLength";
        radio.offers_latency = true;
        radio.overflows = overflow::by_time_stamp_only;
        radio.tunes_in_pairs = radio.filter_follows_rate = true;
    } else if (name == "hackrf") {
        radio.receivers = radio.transmitters = 1;
        radio.adc_bits = 8;
        radio.lowest_rate = 1e6;
        radio.receive_gain = { 0, 116 };
        radio.transmit_gain = { 0, 61 };
        radio.output_dbm = 15;
        radio.buffer = radio.queue_unit = 131'072;
        radio.queue = 15 * radio.buffer;
        radio.queue_argument = "buffers";
        radio.has_time = radio.has_shifter = false;
    } else if (name == "bladerf") {
        radio.receivers = radio.transmitters = 2;
        radio.adc_bits = 12;
        radio.lowest_rate = 520'834;
        radio.receive_gain = { -15, 60 };
        radio.transmit_gain = { -23.75, 66 };
        radio.full_scale_dbm = -5;
        radio.output_dbm = 8;
        radio.buffer = radio.queue_unit = 4096;
        radio.queue = 32 * radio.buffer;
        radio.queue_argument = "buffers";
        radio.buffer_argument = "buflen";
        radio.overflows = overflow::on_one_channel;
        radio.has_shifter = false;
    } else if (name == "refusing") {
        radio.refuses_stream = true;
    } else if (name == "failing") {
        radio.falls_silent = true;
    } else if (name != "kind") {
        throw std::invalid_argument("the virtual radio has no personality '" + name +
                                    "'; choose kind, b210, twinrx, lime, hackrf, bladerf, "
                                    "refusing or failing");
    }
    return radio;
}

} // namespace gr::mash::virtual_radio

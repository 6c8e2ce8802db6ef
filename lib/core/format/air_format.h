// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

/// The numbers of air format 1; docs/air-format.md gives their meaning.
namespace gr::mash::core::air {

constexpr int version = 1;

constexpr int samples_per_symbol = 2;
constexpr double roll_off = 0.35;
/// Symbol k of a slot peaks at the slot's sample 2 k + pulse_delay.
constexpr int pulse_delay = 16;

constexpr int sync_symbols = 256;
/// The embedded part of a frame (L), and its columns before embedding.
constexpr int length = 2048;
constexpr int redundancy = 128;
constexpr int pilots = 96;
constexpr int mode_symbols = 32;
constexpr int data_symbols = length - redundancy - pilots - mode_symbols;

constexpr int slot_symbols = sync_symbols + length;
constexpr int slot_samples = slot_symbols * samples_per_symbol;

constexpr int max_packet_bytes = 65535;
constexpr int max_users = 16;

} // namespace gr::mash::core::air

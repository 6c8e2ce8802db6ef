// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"

/// Puts a user's estimate of each slot's data symbols in the place of the nuller's.
///
/// The nuller still runs first, and gives timing and carrier. So a code word that either can open
/// keeps the lock, but only one that the user's estimates open gives packets.
namespace gr::mash::core {

/// For frame_result::outside, of a slot that was decoded with its samples kept.
std::vector<cf32> outside_estimate(const frame_task& slot, const receiver_settings& settings);
/// Decodes a `word` from the outside estimates of its `slots`, of which those that are lost are
/// null. The `secrets` have its first slot selected.
void open_outside(const std::vector<const frame_result*>& slots,
                  frame_codec& codec,
                  const frame_secrets& secrets,
                  frame_result& word);

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
/// Seals a frame, damages its soft bits, and decodes it: it opens unchanged or not at all.
#include "fuzz_support.h"

#include "core/format/frame_secrets.h"

#include <fuzzer/FuzzedDataProvider.h>

using namespace gr::mash;
using namespace gr::mash::core;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    static frame_secrets secrets(key::from_seed(0), 0, link_scheme::mash);
    static fec_decoder decoder;
    FuzzedDataProvider input(data, size);
    const auto any_modulation = [&] {
        return modulation(input.ConsumeIntegralInRange(0, modulations - 1));
    };

    frame_body sent;
    sent.kind = any_modulation();
    sent.run_id = input.ConsumeIntegral<std::uint64_t>();
    const auto slot = input.ConsumeIntegral<std::int64_t>();
    const modulation read_as = input.ConsumeBool() ? any_modulation() : sent.kind;
    const auto read_in = input.ConsumeBool() ? input.ConsumeIntegral<std::int64_t>() : slot;
    input.ConsumeData(sent.bytes.data(), input.ConsumeIntegralInRange(0, body_bytes(sent.kind)));

    std::uint8_t block[max_block_bytes], coded[2 * (max_block_bytes + 1)] = {};
    secrets.select(slot);
    secrets.seal(sent, block);
    fec_encode(block, block_bytes(sent.kind), coded);
    buffer<std::uint8_t> soft(coded_bits(read_as));
    for (std::size_t bit = 0; bit < soft.size(); ++bit)
        soft[bit] = coded[bit / 8] >> bit % 8 & 1 ? 176 : 80;
    const auto damage = input.ConsumeRemainingBytes<std::uint8_t>();
    for (std::size_t n = 0; n < damage.size(); ++n)
        soft[(std::uint64_t(slot) % 4096 + n) % soft.size()] ^= damage[n];

    frame_body received;
    decoder.decode(read_as, soft.data(), block);
    secrets.select(read_in);
    const bool belongs = read_as == sent.kind && read_in == slot;
    if (secrets.open(read_as, block, received))
        expect(belongs && received.run_id == sent.run_id && received.bytes == sent.bytes,
               "a frame opens only as it was sent, in its own slot");
    else
        expect(!belongs || !damage.empty(), "an undamaged frame opens");
    return 0;
}

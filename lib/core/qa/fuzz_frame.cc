// SPDX-License-Identifier: GPL-3.0-or-later
/// Seals a frame, damages its symbols, and decodes it: it opens unchanged or not at all.
#include "fuzz_support.h"

#include "core/format/frame_codec.h"

#include <fuzzer/FuzzedDataProvider.h>

using namespace gr::mash;
using namespace gr::mash::core;

namespace {

struct coder {
    explicit coder(const air_format& format)
        : format(format), secrets(format, key::from_seed(0), 0, link_scheme::mash), codec(format)
    {
    }

    const air_format& format;
    frame_secrets secrets;
    frame_codec codec;
};

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    FuzzedDataProvider input(data, size);
    static coder coders[] = { coder(format_1()), coder(format_2()) };
    auto& [format, secrets, codec] = coders[input.ConsumeBool()];
    const int modes = format.modes.size();
    const auto any_mode = [&] { return input.ConsumeIntegralInRange(0, modes - 1); };

    frame_body sent;
    sent.mode = any_mode();
    sent.run_id = input.ConsumeIntegral<std::uint64_t>();
    sent.type = format.type_bytes ? input.ConsumeIntegral<std::uint8_t>() : frame_body::packets;
    sent.bytes.resize(body_bytes(format, sent.mode));
    const auto slot = input.ConsumeIntegral<std::int64_t>();
    const int read_as = input.ConsumeBool() ? any_mode() : sent.mode;
    const auto read_in = input.ConsumeBool() ? input.ConsumeIntegral<std::int64_t>() : slot;
    input.ConsumeData(sent.bytes.data(), input.ConsumeIntegralInRange<int>(0, sent.bytes.size()));

    const int count = format.data_symbols(), parts_read = format.modes[read_as].slots;
    buffer<cf32> symbols(std::max(format.modes[sent.mode].slots, parts_read) * count);
    secrets.select(slot);
    codec.encode(sent, secrets, symbols.data());
    const auto damage = input.ConsumeRemainingBytes<std::int8_t>();
    for (std::size_t n = 0; n < damage.size(); ++n)
        parts(symbols.data())[(std::uint64_t(slot) % 4096 + n) % (2 * symbols.size())] +=
            damage[n] / 32.0f;

    frame_body received;
    secrets.select(read_in);
    const bool belongs = read_as == sent.mode && read_in == slot;
    for (int part = 0; part < parts_read; ++part)
        codec.demap(read_as, part, &symbols[part * count], 0.02f);
    if (codec.decode(read_as, secrets, received))
        expect(belongs && received.run_id == sent.run_id && received.type == sent.type &&
                   received.bytes == sent.bytes,
               "a frame opens only as it was sent, in its own slot");
    else
        expect(!belongs || !damage.empty(), "an undamaged frame opens");
    return 0;
}

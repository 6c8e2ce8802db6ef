// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/api.h>

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace gr::mash {

/// The 256-bit secret that both ends share. It wipes itself, and has no printable form.
class MASH_API key
{
public:
    static constexpr std::size_t size = 32;

    /// A new key from the system's random source.
    static key generate();
    /// A public, repeatable key for simulations and tests. It protects nothing.
    static key from_seed(std::uint64_t seed);
    /// Reads a key file. Throws std::invalid_argument with the cause, never with the content.
    static key load(const std::string& path);
    /// Decodes the content of a key file: 64 hex digits in UTF-8, UTF-16 or UTF-32, in either
    /// case, with or without a byte-order mark and white space.
    static key parse(std::string_view content);

    key(const key&) = default;
    key& operator=(const key&) = default;
    ~key();

    /// Writes 64 hex digits to a new file of mode 0600. An existing file is an error.
    void save(const std::string& path) const;
    /// An independent key for one purpose (libsodium's crypto_kdf, context "gr-mash1").
    key derive(std::uint64_t purpose) const;

    const std::uint8_t* data() const { return d_bytes.data(); }
    bool operator==(const key& other) const;

private:
    key();
    std::array<std::uint8_t, size> d_bytes{};
};

} // namespace gr::mash

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/key.h>

#include <fcntl.h>
#include <sodium.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <stdexcept>

namespace gr::mash {
namespace {

constexpr std::size_t hex_digits = 2 * key::size;
constexpr std::size_t max_file_bytes = 4096;

/// Storage for key text that is wiped however the function ends.
template <std::size_t N>
struct wiped_text : std::array<char, N> {
    ~wiped_text() { sodium_memzero(this->data(), N); }
};

std::invalid_argument file_error(const std::string& path, const std::string& cause)
{
    return std::invalid_argument("key file " + path + ": " + cause);
}

/// Reduces text whose characters are all below U+0100 to one byte each, without white space.
/// In UTF-16 and UTF-32 the other bytes of such characters are zero.
std::size_t significant_bytes(std::string_view content, char* out)
{
    using namespace std::string_view_literals;
    for (const auto mark : { "\xEF\xBB\xBF"sv, "\xFF\xFE"sv, "\xFE\xFF"sv, "\0\0\xFE\xFF"sv })
        if (content.substr(0, mark.size()) == mark)
            content.remove_prefix(mark.size());
    std::size_t count = 0;
    for (std::size_t i = 0; i < content.size(); ++i) {
        if (content.substr(i, 2) == "\xC2\xA0") // a no-break space in UTF-8
            ++i;
        else if (" \t\r\n\0\xA0"sv.find(content[i]) == std::string_view::npos)
            out[count++] = content[i];
    }
    return count;
}

} // namespace

key::key()
{
    static const bool ready = sodium_init() >= 0;
    if (!ready)
        throw std::runtime_error("libsodium failed to start");
}

key::~key() { sodium_memzero(d_bytes.data(), size); }

key key::generate()
{
    key result;
    randombytes_buf(result.d_bytes.data(), size);
    return result;
}

key key::from_seed(std::uint64_t seed) { return key().derive(seed); }

key key::parse(std::string_view content)
{
    if (content.size() > max_file_bytes)
        throw std::invalid_argument("larger than 4096 bytes, so not a key");
    wiped_text<max_file_bytes> digits;
    const std::size_t count = significant_bytes(content, digits.data());
    for (std::size_t i = 0; i < count; ++i)
        if (!std::strchr("0123456789abcdefABCDEF", digits[i]))
            throw std::invalid_argument("character " + std::to_string(i + 1) +
                                        " is not a hex digit");
    if (count != hex_digits)
        throw std::invalid_argument("holds " + std::to_string(count) +
                                    " hex digits where a key has 64");
    key result;
    sodium_hex2bin(result.d_bytes.data(), size, digits.data(), count, nullptr, nullptr, nullptr);
    return result;
}

key key::load(const std::string& path)
{
    // A path that is itself a key must not end up in an error message.
    const bool looks_like_key =
        path.size() == hex_digits && path.find_first_not_of("0123456789abcdefABCDEF") == path.npos;
    const int file = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0 && looks_like_key)
        throw std::invalid_argument("give the name of a key file, not the key itself");
    if (file < 0)
        throw file_error(path, std::strerror(errno));
    wiped_text<max_file_bytes + 1> content;
    std::size_t filled = 0;
    ssize_t got = 0;
    while (filled < content.size() &&
           (got = ::read(file, content.data() + filled, content.size() - filled)) > 0)
        filled += got;
    const int cause = errno;
    ::close(file);
    if (got < 0)
        throw file_error(path, std::strerror(cause));
    try {
        return parse({ content.data(), filled });
    } catch (const std::invalid_argument& error) {
        throw file_error(path, error.what() + std::string("; keygen_mash.py makes one"));
    }
}

void key::save(const std::string& path) const
{
    const int file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0)
        throw file_error(path,
                         errno == EEXIST ? "exists, and a key is never overwritten"
                                         : std::strerror(errno));
    wiped_text<hex_digits + 1> text;
    sodium_bin2hex(text.data(), text.size(), d_bytes.data(), size);
    text.back() = '\n';
    errno = ENOSPC; // what a short write means
    const bool written =
        ::write(file, text.data(), text.size()) == ssize_t(text.size()) && ::fsync(file) == 0;
    const int cause = errno;
    ::close(file);
    if (!written) {
        ::unlink(path.c_str());
        throw file_error(path, std::strerror(cause));
    }
}

key key::derive(std::uint64_t purpose) const
{
    key result;
    crypto_kdf_derive_from_key(result.d_bytes.data(), size, purpose, "gr-mash1", data());
    return result;
}

bool key::operator==(const key& other) const
{
    return sodium_memcmp(data(), other.data(), size) == 0;
}

} // namespace gr::mash

// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/air.h"

#include "core/sim/delay_filter.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstring>
#include <thread>
#include <utility>

namespace gr::mash::virtual_radio {
namespace {

using core::sim::delay_reach;
using core::sim::delay_steps;

constexpr std::int64_t capacity = 1 << 21;
/// How far a transmitter may run ahead of the clock, in seconds: the radio's own buffer.
constexpr double lead = 3 * packet_time;
/// Bytes of the file that serve as locks. The kernel frees them when a process dies.
constexpr int in_use = 0, transmitting = 1;

} // namespace

/// All zeros is a valid, silent state.
struct air::shared {
    std::atomic<double> rate, frequency, power_dbm;
    std::atomic<double> slack; ///< 0 while nobody sends
    std::atomic<std::int64_t> begin, end;
    cf32 ring[capacity];

    static_assert(std::atomic<double>::is_always_lock_free);
};

void sleep(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

air::air(const std::string& name)
    : d_name(name), d_path("/gr-mash-air-" + std::to_string(geteuid()) + "-" + name)
{
    const auto check = [this](bool success, const char* cause = nullptr) {
        if (success)
            return;
        const std::string text = cause ? cause : std::strerror(errno);
        close(d_file);
        throw std::runtime_error("cannot open /dev/shm" + d_path + ": " + text);
    };
    struct stat status = {};
    while (status.st_nlink == 0) { // or else its last user has just removed it
        if (d_file >= 0)
            close(d_file);
        d_file = shm_open(d_path.c_str(), O_RDWR | O_CREAT, 0600);
        check(d_file >= 0 && fstat(d_file, &status) == 0);
        check(status.st_uid == geteuid(), "it belongs to another user");
        check(lock(in_use, F_RDLCK, true) && fstat(d_file, &status) == 0);
    }
    // Reserved now, since a full /dev/shm would otherwise show as SIGBUS.
    errno = posix_fallocate(d_file, 0, sizeof(shared));
    check(errno == 0);
    void* mapped = mmap(nullptr, sizeof(shared), PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
    check(mapped != MAP_FAILED);
    d_shared = static_cast<shared*>(mapped);
}

air::~air()
{
    fall_silent();
    munmap(d_shared, sizeof(shared));
    if (lock(in_use, F_WRLCK, false))
        shm_unlink(d_path.c_str());
    close(d_file);
}

bool air::lock(int byte, short type, bool wait) const
{
    struct flock range = {};
    range.l_type = type;
    range.l_start = byte;
    range.l_len = 1;
    return fcntl(d_file, wait ? F_OFD_SETLKW : F_OFD_SETLK, &range) == 0;
}

double air::memory(double rate) { return 0.75 * capacity / rate; }

void air::claim()
{
    core::require(lock(transmitting, F_WRLCK, false),
                  "another transmitter is on air=" + d_name + ", which carries only one");
}

std::int64_t
air::send(const cf32* samples, std::int64_t count, const emission& how, bool& underflow)
{
    shared& s = *d_shared;
    const double rate = how.rate, slack = std::min(how.slack, memory(rate) / 2);
    const auto present = std::int64_t(steady_clock() * rate);
    if (rate != s.rate) {
        s.end = 0;
        s.rate = rate;
        d_sending = false;
    }
    underflow = d_sending && present - s.end > slack * rate;
    if (!d_sending || underflow) {
        if (present - s.end >= capacity)
            s.begin = present;
        else
            for (std::int64_t n = s.end; n < present; n++)
                s.ring[n % capacity] = 0;
        s.end = std::max<std::int64_t>(s.end, present);
    }
    d_sending = true;
    s.frequency = how.frequency;
    s.power_dbm = how.power_dbm;
    s.slack = slack;

    const std::int64_t first = s.end;
    const std::int64_t room = present + std::int64_t(std::ceil(lead * rate)) - first;
    if (room < std::min<double>(count, packet_time * rate))
        return 0;
    count = std::min({ count, room, capacity / 8 });
    const auto limit = [](float x) { return std::isnan(x) ? 0 : std::clamp(x, -1.f, 1.f); };
    for (std::int64_t n = 0; n < count; n++)
        s.ring[(first + n) % capacity] = { limit(samples[n].real()), limit(samples[n].imag()) };
    s.end = first + count;
    return count;
}

void air::fall_silent()
{
    if (std::exchange(d_sending, false))
        d_shared->slack = 0;
}

double air::settled() const
{
    const double present = steady_clock(), slack = d_shared->slack, rate = d_shared->rate;
    if (slack == 0)
        return present;
    const double sent = (d_shared->end - delay_reach - 1) / rate;
    return present - sent > slack ? present : std::min(present, sent);
}

double air::power_dbm() const { return d_shared->power_dbm; }

bool air::listen(std::int64_t first, int count, double rate, double frequency, cf32* out) const
{
    const shared& s = *d_shared;
    const std::int64_t end = s.end, begin = std::max<std::int64_t>(s.begin, end - capacity);
    const double shift = s.frequency - frequency, ratio = s.rate / rate;
    // Sample numbers count from boot, and outgrow a double's fraction.
    const long double start = static_cast<long double>(first) * ratio;
    const auto origin = std::int64_t(start);
    if (origin >= end || origin + count * ratio <= begin || !(std::abs(shift) < rate / 2)) {
        std::fill_n(out, count, 0);
        return false;
    }

    const auto sent = [&](std::int64_t n) {
        return n >= begin && n < end ? s.ring[n % capacity] : cf32();
    };
    const auto interpolate = [&](double place) {
        const auto steps = std::llround(place * delay_steps);
        const float* weights = core::sim::delay_filter(steps % delay_steps);
        cf32 sum = 0;
        for (int k = 0; k < 2 * delay_reach; k++)
            sum += weights[k] * sent(origin + steps / delay_steps - delay_reach + 1 + k);
        return sum;
    };
    const double turns = shift / rate;
    const auto phase = double(std::fmod(static_cast<long double>(first) * turns, 1.0L));
    const core::cf64 rotation = std::polar(1.0, 2 * core::pi * turns);
    core::cf64 carrier = std::polar(1.0, 2 * core::pi * phase);
    for (int n = 0; n < count; n++, carrier *= rotation) {
        const cf32 value =
            ratio == 1 ? sent(first + n) : interpolate(double(start - origin) + n * ratio);
        out[n] = value * cf32(carrier);
    }
    return true;
}

} // namespace gr::mash::virtual_radio

// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/air.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <thread>

namespace gr::mash::virtual_radio {
namespace {

constexpr int most_lanes = 16;
/// Bytes of the file that serve as locks. The kernel frees them when a process dies.
constexpr int in_use = 0, first_lane = 1;

} // namespace

/// All zeros is a valid, silent state.
struct air::shared {
    std::atomic<int> last; ///< of the lanes that the file holds
    lane lanes[most_lanes];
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
    errno = reserve(1);
    check(errno == 0);
    void* mapped = mmap(nullptr, sizeof(shared), PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
    check(mapped != MAP_FAILED);
    d_shared = static_cast<shared*>(mapped);
}

air::~air()
{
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

/// Ahead of their use, since a full /dev/shm would otherwise show as SIGBUS. Returns an errno.
int air::reserve(int lanes) const
{
    return posix_fallocate(d_file, 0, sizeof(shared) - (most_lanes - lanes) * sizeof(lane));
}

lane& air::claim(std::size_t channel)
{
    for (int index = 0; !d_claimed.count(channel); index++) {
        core::require(index < most_lanes,
                      "air=" + d_name + " is full: it carries " + std::to_string(most_lanes) +
                          " transmit channels");
        const auto holds = [index](const auto& claimed) { return claimed.second == index; };
        if (std::any_of(d_claimed.begin(), d_claimed.end(), holds) ||
            !lock(first_lane + index, F_WRLCK, false))
            continue;
        if (const int error = reserve(index + 1))
            throw std::runtime_error("cannot extend /dev/shm" + d_path + ": " +
                                     std::strerror(error));
        for (int last = 0; last < index && !d_shared->last.compare_exchange_weak(last, index);) {
        }
        d_claimed[channel] = index;
    }
    return d_shared->lanes[d_claimed[channel]];
}

int air::lanes() const { return d_shared->last + 1; }

const lane& air::operator[](int index) const { return d_shared->lanes[index]; }

double air::settled(double rate, double frequency) const
{
    const double present = steady_clock();
    double known = present;
    for (int index = 0; index < lanes(); index++)
        if (const lane& each = d_shared->lanes[index]; each.reaches(rate, frequency))
            known = std::min(known, each.settled(present));
    return known;
}

} // namespace gr::mash::virtual_radio

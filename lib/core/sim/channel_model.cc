// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/channel_model.h"

#include "core/sim/checks.h"

#include <utility>

namespace gr::mash::core {
namespace {

using lock = std::lock_guard<std::mutex>;

std::int64_t longest_memory(const channel_config& config, const sim::frame_layout& layout)
{
    std::int64_t longest = sim::jammer_memory(config.jammer, layout);
    for (const jammer_config& interferer : config.interferers)
        longest = std::max(longest, sim::jammer_memory(interferer, layout));
    return longest;
}

} // namespace

channel_model::channel_model(const channel_config& config)
    : d_first_config(sim::checked(config)), d_config(config), d_layout(config.frame_layout),
      d_paths(config, sim::stream::user_paths, 0, {}, config.seed),
      d_sent(config.users, sim::sample_line(0)), d_rows(config.antennas + 1),
      d_user_power(config.antennas)
{
    set_user_time(config.start_time);
    for (int user = 0; user < config.users; user++)
        d_users.emplace_back(config, user);
    build();
}

/// Makes paths, jammers and radios as the config has them, for the samples from here on.
void channel_model::build()
{
    const channel_config& c = d_config;
    const int users = d_users.size();
    d_paths = sim::propagation(c, sim::stream::user_paths, users, c.user_matrix, c.seed);
    d_history = d_paths.history() + longest_memory(c, d_layout);
    for (sim::sample_line& sent : d_sent)
        sent.reach_back(d_position - d_history);
    d_chains = sim::receive_chain::make_all(c, d_position);
    const std::int64_t interval = samples(c.drop_interval);
    if (std::exchange(d_drop_interval, interval) != interval)
        d_next_drop = interval ? d_position + interval : INT64_MAX;
    for (int user = 0; user < users; user++)
        d_users[user].retune(c, user);

    d_jammers.clear();
    const auto add = [&](const jammer_config& own, std::uint64_t seed, const complex_rows& matrix) {
        const sim::jammer_scene scene{ c,      own,  seed,     d_layout,
                                       d_sent, true, d_marked, d_users[0].clock() };
        d_jammers.emplace_back(scene, matrix);
    };
    add(c.jammer, c.seed, c.jammer_matrix);
    for (std::size_t n = 0; n < c.interferers.size(); n++) {
        sim::random_source draws(c.seed, sim::stream::interferers, n);
        add(c.interferers[n], draws.bits(), {});
    }
    scale_user_paths();
    set_levels();
}

void channel_model::change(const config_change& edit)
{
    lock guard(d_mutex);
    require(int(d_users.size()) == d_config.users,
            "a channel that a user has joined cannot change");
    sim::change(d_config, edit, [this] { build(); });
}

int channel_model::users() const
{
    lock guard(d_mutex);
    return d_paths.sources();
}

void channel_model::add_user()
{
    const channel_config& c = d_config;
    lock guard(d_mutex);
    for (const auto* list : { &c.delay, &c.carrier_offset, &c.clock_ppm, &c.user_gain_db })
        require(list->size() == 1 && c.user_matrix.empty(), "only users that are alike can join");
    d_users.emplace_back(d_users.front()).silence();
    d_sent.emplace_back(d_sent.front()).silence();
    d_paths.add_source(c, sim::stream::user_paths, {}, c.seed);
    scale_user_paths();
    for (sim::jammer& each : d_jammers)
        each.retarget();
    set_levels();
}

void channel_model::set_user_time(double unix_time)
{
    lock guard(d_mutex);
    d_marked =
        -std::llround(std::fmod((long double)unix_time * d_config.samp_rate, d_layout.samples()));
}

std::int64_t channel_model::samples(double seconds) const
{
    return std::llround(seconds * d_config.samp_rate);
}

/// Gives each drawn user a mean gain of exactly 1. A given matrix is scaled as a whole.
void channel_model::scale_user_paths()
{
    std::vector<std::vector<double>> powers;
    std::vector<double> gains;
    std::fill(d_user_power.begin(), d_user_power.end(), 0);
    for (int user = 0; user < d_paths.sources(); user++) {
        const double turns = sim::per_user(d_config.carrier_offset, user) / d_config.samp_rate;
        powers.push_back(d_paths.power(user, user + 1, [&](int, int, int lag) {
            return d_layout.correlation(lag) * std::polar(1.0, 2 * pi * turns * lag);
        }));
        gains.push_back(std::accumulate(powers[user].begin(), powers[user].end(), 0.0) /
                        d_config.antennas);
    }
    if (!d_config.user_matrix.empty())
        gains.assign(gains.size(), std::accumulate(gains.begin(), gains.end(), 0.0) / gains.size());
    for (int user = 0; user < d_paths.sources(); user++) {
        const double gain =
            sim::power_ratio(sim::per_user(d_config.user_gain_db, user)) / gains[user];
        d_paths.amplify(user, std::sqrt(gain));
        for (int antenna = 0; antenna < d_config.antennas; antenna++)
            d_user_power[antenna] += gain * powers[user][antenna];
    }
}

void channel_model::set_levels()
{
    const double signal = d_config.input_amplitude * d_config.input_amplitude;
    for (sim::jammer& each : d_jammers)
        each.set_reference(signal);
    double loudest = 0;
    for (int antenna = 0; antenna < d_config.antennas; antenna++) {
        d_chains[antenna].set_noise_power(signal * sim::power_ratio(-d_config.snr_db));
        double received = signal * d_user_power[antenna];
        for (const sim::jammer& each : d_jammers)
            received += each.peak_power(antenna);
        loudest = std::max(loudest, d_chains[antenna].power(received));
    }
    for (sim::receive_chain& chain : d_chains)
        chain.set_gain(sim::shared_gain(d_config, loudest));
}

void channel_model::push(int user, const cf32* samples, std::int64_t count)
{
    lock guard(d_mutex);
    d_users.at(user).push(samples, count);
}

void channel_model::finish(int user)
{
    lock guard(d_mutex);
    d_users.at(user).finish();
}

void channel_model::resume(int user)
{
    lock guard(d_mutex);
    d_users.at(user).resume();
}

std::int64_t channel_model::missing(int user, std::int64_t outputs) const
{
    lock guard(d_mutex);
    return d_users.at(user).missing(d_position + outputs + d_paths.look_ahead());
}

std::int64_t channel_model::arrival(int user, std::int64_t ahead) const
{
    lock guard(d_mutex);
    const sim::user& sender = d_users.at(user);
    return std::llround(sender.clock().received(sender.pushed() + ahead));
}

/// The end of the last user's input so far, with its echoes.
std::int64_t channel_model::end() const
{
    std::int64_t last = 0;
    for (const sim::user& user : d_users)
        last = std::max(last, user.end() + d_paths.history());
    return last;
}

std::int64_t channel_model::ready() const
{
    std::int64_t limit = end();
    for (const sim::user& user : d_users)
        limit = std::min(limit, user.ready() - d_paths.look_ahead());
    return std::max<std::int64_t>(0, limit - d_position);
}

std::int64_t channel_model::available() const
{
    lock guard(d_mutex);
    return ready();
}

bool channel_model::ended() const
{
    lock guard(d_mutex);
    const auto finished = [](const sim::user& user) { return user.finished(); };
    return std::all_of(d_users.begin(), d_users.end(), finished) && d_position >= end();
}

channel_model::run channel_model::pull(cf32* const* out, std::int64_t limit)
{
    lock guard(d_mutex);
    std::int64_t left = ready(), count = 0;
    while (left > 0 && count < limit) {
        if (d_position == d_next_drop) {
            d_to_lose += d_config.drop_length;
            d_next_drop += d_drop_interval;
        }
        if (d_to_lose && count)
            break;
        const std::int64_t unbroken = std::min(left, d_next_drop - d_position);
        if (d_to_lose) {
            const int lost = step(std::min(unbroken, d_to_lose), nullptr, 0);
            left -= lost, d_to_lose -= lost, d_lost += lost;
        } else {
            const int made = step(std::min(unbroken, limit - count), out, count);
            left -= made, count += made;
        }
    }
    return { d_position - count, count, count ? std::exchange(d_lost, 0) : 0 };
}

/// Advances by up to `limit` samples, and returns how many. Without `out` they are discarded.
int channel_model::step(std::int64_t limit, cf32* const* out, std::int64_t offset)
{
    const int count = int(std::min(limit, d_paths.hold() - d_position % d_paths.hold()));
    send_until(d_position + count + d_paths.look_ahead());
    for (int antenna = 0; antenna < d_config.antennas; antenna++)
        sim::fill(d_rows[antenna], count + overrun - 1);
    for (int user = 0; user < d_paths.sources(); user++) {
        d_paths.add(user, d_sent[user], d_position, count, d_rows);
        d_sent[user].release(d_position + count - d_history);
    }
    apply_fades(count);
    for (sim::jammer& each : d_jammers)
        each.add(d_position, count, d_rows);
    for (int antenna = 0; antenna < d_config.antennas; antenna++) {
        cf32* to = out ? out[antenna] + offset : d_discarded.data();
        d_chains[antenna].convert(
            d_position, count, d_rows[antenna], d_rows[d_config.antennas], to);
    }
    d_position += count;
    return count;
}

void channel_model::send_until(std::int64_t end)
{
    while (d_sent[0].end() < end) {
        const int count = int(std::min<std::int64_t>(end - d_sent[0].end(), sim::step_samples));
        for (int user = 0; user < d_paths.sources(); user++)
            d_users[user].emit(d_sent[user].extend(count), count);
        for (sim::jammer& each : d_jammers)
            each.send(count);
    }
}

void channel_model::apply_fades(int count)
{
    const std::int64_t interval = samples(d_config.fade_interval), end = d_position + count;
    for (std::int64_t first = d_position; first < end;) {
        // Either the end of the fade that `first` is in, or the start of the next one.
        std::int64_t faded_until = d_fade_end, next = end;
        if (interval) {
            const std::int64_t start = first - first % interval;
            if (start)
                faded_until = std::max(faded_until, start + samples(d_config.fade_duration));
            next = start + interval;
        }
        if (first < faded_until) {
            next = std::min(faded_until, end);
            const auto factor = float(std::sqrt(sim::power_ratio(-d_config.fade_depth_db)));
            for (int antenna = 0; antenna < d_config.antennas; antenna++)
                sim::scale(d_rows[antenna] + (first - d_position), int(next - first), factor);
        }
        first = next;
    }
}

void channel_model::set_jammer(const std::string& kind)
{
    lock guard(d_mutex);
    d_jammers.front().select(kind);
    d_config.jammer.kind = kind;
    set_levels();
}

void channel_model::set_jsr_db(double jsr_db)
{
    lock guard(d_mutex);
    d_jammers.front().set_jsr_db(jsr_db);
    d_config.jammer.jsr_db = jsr_db;
    set_levels();
}

void channel_model::set_snr_db(double snr_db)
{
    sim::check_snr(snr_db);
    lock guard(d_mutex);
    d_config.snr_db = snr_db;
    set_levels();
}

void channel_model::set_gain_db(std::optional<double> gain_db)
{
    sim::check_gain(gain_db);
    lock guard(d_mutex);
    d_config.gain_db = gain_db;
    set_levels();
}

void channel_model::set_path_doppler(double path_doppler)
{
    sim::check_path_doppler(path_doppler, config().samp_rate);
    lock guard(d_mutex);
    d_config.path_doppler = path_doppler;
    const bool was_still = !d_paths.has_moved();
    d_paths.set_motion(path_doppler / d_config.samp_rate, d_position);
    for (sim::jammer& each : d_jammers)
        each.set_motion(path_doppler / d_config.samp_rate, d_position);
    if (was_still && d_paths.has_moved())
        scale_user_paths();
    set_levels();
}

void channel_model::drop(std::int64_t samples)
{
    sim::check_range("the number of samples to drop", samples, 0, 1e12);
    lock guard(d_mutex);
    d_to_lose += samples;
}

void channel_model::fade(double seconds)
{
    sim::check_range("the duration of a fade", seconds, 0, 1e6);
    lock guard(d_mutex);
    d_fade_end = d_position + samples(seconds);
}

} // namespace gr::mash::core

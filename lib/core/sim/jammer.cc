// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/jammer.h"

#include "core/sim/checks.h"

namespace gr::mash::core::sim {
namespace {

/// Enough for every kind, so that the kind can change.
int antennas_needed(const jammer_config& jammer, const complex_rows& matrix)
{
    if (!matrix.empty())
        return jammer.antennas;
    return std::max({ 2, jammer.antennas, int(jammer.waveform.size()) });
}

} // namespace

jammer::jammer(const jammer_scene& scene, const complex_rows& matrix)
    : d_scene(scene), d_paths(scene.config,
                              stream::jammer_paths,
                              antennas_needed(scene.jammer, matrix),
                              matrix,
                              scene.seed),
      d_sent(d_paths.sources(),
             sample_line(d_paths.history() + d_paths.look_ahead(), scene.heard[0].end())),
      d_silent_from(d_paths.sources(), INT64_MIN), d_jsr(power_ratio(scene.jammer.jsr_db))
{
    select(scene.jammer.kind);
}

void jammer::set_jsr_db(double jsr_db)
{
    check_jsr(jsr_db);
    d_jsr = power_ratio(jsr_db);
}

void jammer::select(const std::string& kind)
{
    if (d_waveform && kind == d_kind)
        return;
    auto next = make_waveform(kind, d_scene);
    require(next->antennas() <= d_paths.sources(),
            "the jammer '" + kind + "' needs " + std::to_string(next->antennas()) +
                " antennas, which is more than jammer_matrix has columns");
    measure(*next, kind);
    d_kind = kind;
    d_waveform = std::move(next);
}

void jammer::retarget()
{
    d_waveform.reset();
    select(d_kind);
}

void jammer::set_motion(double turns_per_sample, std::int64_t now)
{
    d_paths.set_motion(turns_per_sample, now);
    measure(*d_waveform, d_kind);
}

/// Finds the power at which a waveform arrives.
void jammer::measure(const waveform& sent, const std::string& kind)
{
    auto powers = d_paths.power(
        0, sent.antennas(), [&](int i, int j, int lag) { return sent.correlation(i, j, lag); });
    const double gain = std::accumulate(powers.begin(), powers.end(), 0.0) / powers.size();
    require(!sent.antennas() || (gain > 0 && std::isfinite(gain)),
            "the jammer '" + kind +
                "' cannot be scaled: its power at the antennas is 0 or infinite");
    d_gain = sent.antennas() ? gain : 1;
    const double peak = sent.burstiness() / d_gain;
    for (double& power : powers)
        power *= peak;
    d_peaks = powers;
}

void jammer::send(int count)
{
    const std::int64_t first = d_sent[0].end();
    d_rows.clear();
    for (int i = 0; i < d_paths.sources(); i++) {
        const planar row = d_sent[i].extend(count);
        if (i < d_waveform->antennas()) {
            d_rows.push_back(row);
            d_silent_from[i] = first + count;
        } else {
            fill(row, count);
        }
    }
    d_waveform->emit(first, count, d_rows);
    for (planar row : d_rows)
        scale(row, count, float(std::sqrt(d_power / d_gain)));
}

void jammer::add(std::int64_t first, int count, step_rows& antennas)
{
    for (int i = 0; i < d_paths.sources(); i++) {
        d_sent[i].reach_back(first - d_paths.history());
        if (first - d_paths.history() < d_silent_from[i])
            d_paths.add(i, d_sent[i], first, count, antennas);
        d_sent[i].release(first + count - d_paths.history());
    }
}

} // namespace gr::mash::core::sim

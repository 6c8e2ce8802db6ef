// SPDX-License-Identifier: GPL-3.0-or-later
/// Chains with oscillators of their own drift apart within a few samples, and the jammer leaks
/// through the null. But the jammer is also a strong pilot for each chain's phase.
#include "core/dsp/vectors.h"
#include "core/repair/neighbour_fit.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A phase error lies across its sample, while noise and signal have no such direction. The fault
/// shows if the errors across exceed those along by this share, which is five standard deviations
/// in so many samples.
constexpr float least_excess = 0.35f;
constexpr int tested_samples = 1024;
/// Motion turns the chains too, but slowly. So this much of the excess must remain without each
/// block's mean gain.
constexpr float least_fast_excess = 0.25f;
constexpr int gain_block = 128;
/// How firmly a phase is tied to the next, in samples of mean power: this over the excess, and no
/// less than that. Looser ties follow more of the phase noise, and take more of the signal.
constexpr float stiffness_by_excess = 4, least_stiffness = 0.3f;
/// The share of that by which it is tied to zero. It settles the phase that all chains share.
constexpr float leak = 0.003f;
constexpr int rounds = 4;
/// The passes that smooth and turn one sample take as long as this many products.
constexpr int turn_work = 10;

/// values[k] += shares[k] values[k - 1], with k counted in this `direction`. It takes several at a
/// time, since each step waits for the last.
template <int direction>
void carry(float* values, const float* shares, int count)
{
    constexpr int together = 4;
    float carried = 0;
    for (int first = 0; first < count; first += together) {
        const float before = carried;
        float own = 0, share = 1;
        for (int n = 0; n < together; ++n) {
            const int k = direction * (first + n);
            own = n ? values[k] + shares[k] * own : values[k];
            share *= shares[k];
            values[k] = carried = own + share * before;
        }
    }
}

class phase_follower final : public mender
{
public:
    phase_follower(int antennas, int count)
        : d_samples(antennas, count), d_fit(d_samples, antennas), d_errors(count), d_smooth(count),
          d_chains(antennas, { buffer<float>(count), buffer<float>(count) })
    {
    }
    double mend(const antenna_rows& in, cf32* out) override;
    double work() const override { return d_work + d_fit.work(); }

private:
    struct chain {
        buffer<float> phases;
        buffer<float> pivots; ///< the inverses of those of its smoother's tridiagonal matrix
        float tie = 0;

        bool is_live() const { return tie > std::numeric_limits<float>::min(); }
    };
    float excess();
    void prepare(float stiffness);
    void turn(int antenna);

    stretch d_samples;
    neighbour_fit d_fit;
    buffer<cf32> d_errors;
    buffer<float> d_smooth;
    std::vector<chain> d_chains;
    double d_work = 0;
};

/// Of the worst chain, or 0 if motion would explain it.
float phase_follower::excess()
{
    const column_range some{ (d_samples.count() - tested_samples) / 2, tested_samples };
    if (!d_fit.learn(some))
        return 0;
    float worst = 0, worst_fast = 0;
    for (std::size_t antenna = 0; antenna < d_chains.size(); ++antenna) {
        d_fit.error(antenna, some, d_errors.data());
        const row own = d_samples.from(antenna, some.first);
        for (int k = 0; k < some.count; ++k) {
            const float across = d_errors[k].imag() * own.re[k] - d_errors[k].real() * own.im[k];
            d_smooth[k] =
                across * across / (own.re[k] * own.re[k] + own.im[k] * own.im[k] + 1e-20f);
        }
        float across = total(d_smooth.data(), some.count);
        float along = dot(d_errors.data(), d_errors.data(), some.count).real() - across;
        worst = std::max(worst, along > 0 ? across / along - 1 : 0);
        for (int first = 0; first < some.count; first += gain_block) {
            const row part{ own.re + first, own.im + first };
            cf64 match;
            kernels().correlate(&part, 1, parts(&d_errors[first]), 0, gain_block, parts(&match));
            const double power =
                energy_of(part.re, gain_block) + energy_of(part.im, gain_block) + 1e-20;
            across -= match.imag() * match.imag() / power;
            along -= match.real() * match.real() / power;
        }
        worst_fast = std::max(worst_fast, along > 0 ? across / along - 1 : 0);
    }
    return worst_fast < least_fast_excess ? 0 : worst;
}

void phase_follower::prepare(float stiffness)
{
    const int count = d_samples.count();
    for (std::size_t antenna = 0; antenna < d_chains.size(); ++antenna) {
        chain& self = d_chains[antenna];
        std::fill(self.phases.begin(), self.phases.end(), 0);
        self.tie = stiffness * d_samples.power(antenna);
        const row own = d_samples.from(antenna, 0);
        const float slack = self.is_live() ? 1 / self.tie : 0;
        for (int k = 0; k < count; ++k)
            self.pivots[k] = (own.re[k] * own.re[k] + own.im[k] * own.im[k]) * slack + 2 + leak;
        self.pivots[0] = 1 / self.pivots[0];
    }
    // Each division waits for the last of its chain, so the chains take turns.
    for (int k = 1; k < count; ++k)
        for (chain& each : d_chains)
            each.pivots[k] = 1 / (each.pivots[k] - each.pivots[k - 1]);
}

/// Finds the random walk that best explains the chain's errors, where loud samples count most, and
/// turns the chain by what that has changed.
void phase_follower::turn(int antenna)
{
    chain& self = d_chains[antenna];
    const int count = d_samples.count();
    d_fit.error(antenna, d_samples.all(), d_errors.data());
    float* __restrict re = d_samples.plane(antenna).re, * __restrict im =
                                                            d_samples.plane(antenna).im;
    float* __restrict smooth = d_smooth.data(), * __restrict phases = self.phases.data();
    const float *pivots = self.pivots.data(), *errors = parts(d_errors.data());
    const float slack = 1 / self.tie;
    for (int k = 0; k < count; ++k) {
        const float across = errors[2 * k + 1] * re[k] - errors[2 * k] * im[k];
        smooth[k] = (across + (re[k] * re[k] + im[k] * im[k]) * phases[k]) * slack * pivots[k];
    }
    carry<1>(smooth, pivots, count);
    carry<-1>(smooth + count - 1, pivots + count - 1, count);
    // Cayley's form is a pure turn at any angle, and the next round makes up for its error.
    for (int k = 0; k < count; ++k) {
        const float half = (phases[k] - smooth[k]) / 2, share = 2 / (1 + half * half);
        const float cosine = share - 1, sine = share * half, old_re = re[k];
        re[k] = old_re * cosine - im[k] * sine;
        im[k] = old_re * sine + im[k] * cosine;
        phases[k] = smooth[k];
    }
    d_work += turn_work * count;
}

double phase_follower::mend(const antenna_rows& in, cf32* out)
{
    const int antennas = in.size();
    const float shown = antennas > 1 && d_samples.load(in) ? excess() : 0;
    if (shown < least_excess)
        return 0;
    prepare(std::max(stiffness_by_excess / shown, least_stiffness));
    const column_range inner = d_samples.inner();
    for (int round = 0; round < rounds; ++round) {
        if (!d_fit.learn(inner))
            return 0;
        for (int antenna = 0; antenna < antennas; ++antenna)
            if (d_chains[antenna].is_live())
                turn(antenna);
    }
    d_samples.unload(out);
    double squares = 0;
    for (const chain& each : d_chains)
        squares += energy_of(&each.phases[inner.first], inner.count);
    return std::sqrt(squares / (antennas * inner.count));
}

} // namespace

extern const repair phase = { .name = "phase",
                              .make = make_mender<phase_follower>,
                              .measure = &repair_findings::phase_noise,
                              .least_noise = 0.02 };

} // namespace gr::mash::core

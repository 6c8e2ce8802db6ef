// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_decoder.h"
#include "core/dsp/crew.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <thread>

namespace gr::mash::core {

/// Decodes slots on several threads, and delivers them one at a time in the order given.
/// Its methods are for one thread, which counts among the settings' threads and works while it
/// waits. As a crew, it puts the steps before the slots.
class decoder_pool final : public crew
{
public:
    decoder_pool(const receiver_settings& settings,
                 const sample_history& history,
                 std::function<void(frame_task&)> deliver);
    ~decoder_pool();

    /// While false, the other threads are left asleep.
    void use_workers(bool uses) { d_uses_workers = uses; }
    void submit(frame_task& task);
    /// Both return after delivery, and pass on any exception from decoding or delivery.
    void wait(const frame_task& task);
    void drain();
    /// After drain(), for settings that have changed.
    void renew();
    /// Decodes at once, as the calling `thread`, and does not deliver.
    void decode_now(frame_task& task, int thread = 0);

    int threads() const override { return d_decoders.size(); }
    void share(int count, const step& run) override;

private:
    using lock = std::unique_lock<std::mutex>;
    void work(int thread);
    void run_steps(int thread, lock& held);
    void run_next(int thread, lock& held);
    template <typename Condition>
    void help_until(Condition done);
    template <typename Condition>
    void await(lock& held, Condition done);

    const receiver_settings& d_settings;
    const sample_history& d_history;
    std::function<void(frame_task&)> d_deliver;
    /// Of each thread, by what they read. Each is made when it is first needed.
    using source = std::pair<const sample_history*, const air_format*>;
    std::vector<std::map<source, frame_decoder>> d_decoders;
    std::vector<std::thread> d_workers;
    bool d_uses_workers = true;

    std::mutex d_mutex;
    std::condition_variable d_submitted, d_delivered;
    std::deque<frame_task*> d_tasks; ///< not yet delivered
    std::size_t d_started = 0;       ///< how many of those a thread has taken
    const step* d_step = nullptr;
    int d_steps = 0, d_steps_taken = 0, d_steps_done = 0;
    bool d_delivering = false, d_stopping = false;
    std::atomic<unsigned> d_deliveries{ 0 }; ///< and finished shares
    std::exception_ptr d_failure, d_step_failure;
};

} // namespace gr::mash::core

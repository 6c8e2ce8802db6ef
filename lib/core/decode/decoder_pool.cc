// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/decoder_pool.h"

#include <chrono>
#include <utility>

namespace gr::mash::core {
namespace {

/// About what it costs to put a thread to sleep and wake it, on a virtual machine.
constexpr std::chrono::microseconds patience(100);

/// Returns what the work throws.
template <typename Work>
std::exception_ptr unlocked(std::unique_lock<std::mutex>& held, Work work)
{
    std::exception_ptr failure;
    held.unlock();
    try {
        work();
    } catch (...) {
        failure = std::current_exception();
    }
    held.lock();
    return failure;
}

} // namespace

decoder_pool::decoder_pool(const receiver_settings& settings,
                           const sample_history& history,
                           std::function<void(frame_task&)> deliver)
    : d_settings(settings), d_history(history), d_deliver(std::move(deliver)),
      d_decoders(settings.threads)
{
    for (int n = 1; n < settings.threads; ++n)
        d_workers.emplace_back([this, n] { work(n); });
}

decoder_pool::~decoder_pool()
{
    {
        lock held(d_mutex);
        d_stopping = true;
    }
    d_submitted.notify_all();
    for (std::thread& worker : d_workers)
        worker.join();
}

/// For what the other threads are at, which is usually soon done.
template <typename Condition>
void decoder_pool::await(lock& held, Condition done)
{
    if (done())
        return;
    const unsigned seen = d_deliveries;
    const auto deadline = std::chrono::steady_clock::now() + patience;
    held.unlock();
    while (d_deliveries == seen && std::chrono::steady_clock::now() < deadline)
        std::this_thread::yield();
    held.lock();
    d_delivered.wait(held, done);
}

void decoder_pool::work(int thread)
{
    lock held(d_mutex);
    const auto is_wanted = [&] {
        return d_stopping || d_steps_taken < d_steps || d_started < d_tasks.size();
    };
    while (true) {
        d_submitted.wait(held, is_wanted);
        if (d_stopping)
            return;
        if (d_steps_taken < d_steps)
            run_steps(thread, held);
        else
            run_next(thread, held);
    }
}

void decoder_pool::run_steps(int thread, lock& held)
{
    while (d_steps_taken < d_steps) {
        const int index = d_steps_taken++;
        if (const std::exception_ptr failure = unlocked(held, [&] { (*d_step)(index, thread); }))
            d_step_failure = failure;
        if (++d_steps_done == d_steps) {
            ++d_deliveries;
            d_delivered.notify_one();
        }
    }
}

void decoder_pool::share(int count, const step& run)
{
    lock held(d_mutex);
    d_step = &run;
    d_steps = count;
    d_steps_taken = d_steps_done = 0;
    if (count > 1 && d_uses_workers)
        d_submitted.notify_all();
    run_steps(0, held);
    await(held, [&] { return d_steps_done == count; });
    if (d_step_failure)
        std::rethrow_exception(std::exchange(d_step_failure, nullptr));
}

void decoder_pool::renew()
{
    for (auto& of_thread : d_decoders)
        of_thread.clear();
}

void decoder_pool::decode_now(frame_task& task, int thread)
{
    const source from(task.residual ? task.residual : &d_history, task.job.format);
    const auto own = d_decoders[thread].try_emplace(from, d_settings, *from.first, *from.second);
    own.first->second.decode(task);
}

void decoder_pool::run_next(int thread, lock& held)
{
    frame_task& task = *d_tasks[d_started++];
    if (const std::exception_ptr failure = unlocked(held, [&] { decode_now(task, thread); })) {
        d_failure = failure;
        task.result = {}; // it goes on as a slot that failed
    }
    task.progress = frame_task::stage::decoded;
    if (std::exchange(d_delivering, true))
        return; // the thread that is delivering will come to this one
    while (!d_tasks.empty() && d_tasks.front()->progress == frame_task::stage::decoded) {
        frame_task& next = *d_tasks.front();
        if (const std::exception_ptr failure = unlocked(held, [&] { d_deliver(next); }))
            d_failure = failure;
        next.progress = frame_task::stage::delivered;
        d_tasks.pop_front();
        --d_started;
        ++d_deliveries;
        d_delivered.notify_one();
    }
    d_delivering = false;
}

template <typename Condition>
void decoder_pool::help_until(Condition done)
{
    lock held(d_mutex);
    while (!done()) {
        if (d_started < d_tasks.size())
            run_next(0, held);
        else
            await(held, done);
    }
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
}

void decoder_pool::submit(frame_task& task)
{
    {
        lock held(d_mutex);
        task.progress = frame_task::stage::waiting;
        d_tasks.push_back(&task);
    }
    if (d_workers.empty() || !d_uses_workers)
        wait(task);
    else
        d_submitted.notify_one();
}

void decoder_pool::wait(const frame_task& task)
{
    help_until([&] { return task.progress == frame_task::stage::delivered; });
}

void decoder_pool::drain()
{
    help_until([&] { return d_tasks.empty(); });
}

} // namespace gr::mash::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "sample_dater.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <exception>

namespace {

std::atomic<std::terminate_handler> earlier_handler = nullptr;

/// gr-iio polls a status register on threads of its own, and throws there if the radio is gone.
/// Such a thread holds no lock, so it alone is ended, and the stream's failure can be told.
void end_only_a_poller()
{
    try {
        if (const std::exception_ptr error = std::current_exception())
            std::rethrow_exception(error);
    } catch (const std::runtime_error& error) {
        const std::string_view what = error.what();
        // pthread_exit() would unwind the stack, which a terminate handler must not.
        if (what == "Failed to read overflow status register" ||
            what == "Failed to read underflow status register")
            syscall(SYS_exit, 0);
    } catch (...) {
    }
    if (const std::terminate_handler handler = earlier_handler)
        handler();
    std::abort();
}

/// Call it often, since each new flowgraph installs GNU Radio's own handler again.
void tame_iio_pollers()
{
    if (std::get_terminate() == end_only_a_poller)
        return;
    earlier_handler = std::set_terminate(end_only_a_poller);
    // They print letters, which a buffer would keep until standard output carries data.
    std::fflush(stdout);
    std::setvbuf(stdout, nullptr, _IONBF, 0);
}

} // namespace

void bind_radios(py::module_& parent)
{
    using namespace gr::mash;
    auto module = parent.def_submodule("_radios", "What the drivers' blocks need around them.");
    py::class_<backlog>(module, "backlog")
        .def(py::init())
        .def("after", &backlog::after, "streamed"_a, "now"_a, "counts_losses"_a);
    py::class_<sample_dater,
               gr::sync_block,
               gr::block,
               gr::basic_block,
               std::shared_ptr<sample_dater>>(module, "dater")
        .def(py::init([](int antennas, double samp_rate) {
                 return gnuradio::make_block_sptr<sample_dater>(antennas, samp_rate);
             }),
             "antennas"_a,
             "samp_rate"_a);
    module.def("tame_iio_pollers", &tame_iio_pollers);
}

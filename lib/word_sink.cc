// SPDX-License-Identifier: GPL-3.0-or-later
#include "word_sink.h"

#include <gnuradio/io_signature.h>

namespace gr::mash {
namespace {

io_signature::sptr streams(int count)
{
    return io_signature::make(count, count, count ? sizeof(gr_complex) : 0);
}

} // namespace

word_sink::word_sink(std::shared_ptr<core::word_receiver> words, bool is_live)
    : gr::sync_block("mash_word_sink", streams(words->settings().antennas), streams(0)),
      d_words(std::move(words)), d_is_live(is_live), d_feed(d_words->settings().antennas, false)
{
}

bool word_sink::start()
{
    d_has_stopped = false;
    d_pace.restart();
    return true;
}

bool word_sink::stop()
{
    d_has_stopped = true;
    return true;
}

int word_sink::work(int waiting, gr_vector_const_void_star& inputs, gr_vector_void_star&)
{
    if (d_is_finished)
        return WORK_DONE;
    const int count = std::min(waiting, most_taken);
    core::hearing heard;
    const core::pace pace = d_pace.measure(*this, count, waiting, steady_clock, [&] {
        get_tags_in_window(d_feed.tags, 0, 0, count);
        d_feed.feed(*d_words, inputs, 0, nitems_read(0), count, steady_clock);
        heard = d_words->take();
    });
    if (d_is_live)
        d_words->note_pace(pace);
    if (!heard.slots.empty() || !heard.words.empty())
        on_hearing(heard);
    return count;
}

} // namespace gr::mash

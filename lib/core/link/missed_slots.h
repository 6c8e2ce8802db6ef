// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/cancel/known_slots.h"
#include "core/link/link_reader.h"

namespace gr::mash::core {

/// One link's slots that were read and did not open, and which of them are worth another try.
/// It is asked only while the pool is drained, and of a link that has read a signal.
class missed_slots
{
public:
    missed_slots(const link_reader& reader, const delivery& output, const known_slots& known)
        : d_reader(reader), d_output(output), d_known(known)
    {
    }

    /// The history no longer holds the slots before this position.
    void forget_before(std::int64_t position);
    /// A slot is read from the residual, as clear as that can be at present.
    void note_try(const frame_job& job);
    /// Whether a slot is still wanted, and has tries left.
    bool may_try(std::int64_t slot) const;

    /// Whether the slots before the next one leave a whole word unopened.
    bool is_failing() const;
    /// The first of those that has more to be cancelled than at its last try. If more is
    /// `expected`, any will do that was only read from the input.
    std::optional<std::int64_t> worth_retrying(bool expected) const;
    /// The first slot that may yet open, if the other links are done up to position `settled`.
    std::int64_t first_open(std::int64_t settled) const;
    /// The position from which the words under way may still add known slots.
    std::int64_t frontier() const;

private:
    struct tries {
        int count = 0;
        int company = 0; ///< as known_slots::company(), at the last
    };
    std::int64_t position_of(std::int64_t slot) const;
    std::int64_t first() const;
    std::int64_t next() const;
    bool has_word() const;
    bool is_known(std::int64_t slot) const;
    bool has_news(std::int64_t slot, bool expected) const;
    int word_slots() const;

    const link_reader& d_reader;
    const delivery& d_output;
    const known_slots& d_known;
    std::int64_t d_oldest = 0;
    std::map<std::int64_t, tries> d_tries; ///< by slot
};

} // namespace gr::mash::core

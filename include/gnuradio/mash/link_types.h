// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace gr::mash {

/// How a link's frames are built and received. All but the first are baselines for comparison: they
/// share one frame, which is not embedded, so its silent and pilot symbols lie in plain view.
enum class link_scheme {
    mash,
    silent_slots, ///< a fixed space-time filter, trained on the silent and pilot symbols
    unmitigated,  ///< maximum-ratio combining
    clear,        ///< the whole of MASH's receiver
};

/// Parses "mash", "clear", "silent-slots" or "unmitigated".
link_scheme parse_link_scheme(const std::string& name);

/// Of the link's blocks.
namespace defaults {
constexpr double max_carrier_offset = 50e3, max_clock_ppm = 50, max_time_error = 1,
                 amplitude = 0.25;
}

/// One of the ways in which an air format carries packets.
struct link_mode {
    int air_format = 1;
    int number = 0; ///< within its format
    std::string modulation;
    int slots = 1;        ///< that a code word takes
    double bit_rate = 0;  ///< of payload, in packets of 250 bytes
    double word_time = 0; ///< seconds that a code word takes
};

/// An authenticated packet.
struct packet {
    int link = 0;                  ///< key index × users + user
    std::uint64_t sequence = 0;    ///< counts from 0 in each run of a transmitter
    std::int64_t slot = 0;         ///< of the frame that completed it
    std::uint64_t lost_before = 0; ///< packets missing between the previous one and this one
    double sinr_db = 0;
    double carrier_offset_hz = 0;
    std::vector<std::uint8_t> bytes;
    bool unknown_loss = false; ///< more may be missing there: a run was cut off before its end
};

/// A slot's samples as they came in, and what it takes to align them.
struct raw_frame {
    int antennas = 0;
    std::vector<std::complex<float>> samples; ///< [antennas, count]: the slot, and a margin
    double start = 0;                         ///< where the slot begins in them, whole or not
    double carrier = 0;                       ///< radians a sample
    std::vector<std::complex<float>> sync;
    /// The columns before the data. The label is that of frame_report::mode.
    std::vector<std::complex<float>> known;
    std::vector<std::complex<float>> sent;    ///< the data symbols, if the code word was decoded
    std::vector<std::complex<float>> symbols; ///< their estimate, if there is one
    /// What was added to all columns, raised. The three above are without it.
    std::vector<std::complex<float>> beacon;
    int part = 0; ///< of its code word
};

/// What the receiver measured on one frame, which is the slots of one code word. Every number is
/// finite.
struct frame_report {
    int link = 0;
    std::int64_t slot = 0;
    std::int64_t sample = 0; ///< the frame's first sample, as an index into the input stream
    bool authenticated = false;
    std::string modulation;
    int taps = 0;             ///< per antenna
    double sinr_db = 0;       ///< of the equalised symbols
    double jammer_db = 0;     ///< jammer and noise over signal at the antennas, in band
    double null_depth_db = 0; ///< how far the filter lowered that ratio
    double carrier_offset_hz = 0;
    double clock_offset_ppm = 0; ///< the transmitter's sample clock against the receiver's
    double time_offset_s = 0;    ///< the transmitter's wall clock minus the receiver's
    std::vector<std::complex<float>> symbols; ///< equalised data symbols, where asked for
    /// The nulling models in use: "fixed", or some of "echoes", "motion", "bursts", "image",
    /// "compression", "clipping", "phase" and "narrow", joined by "+". What they found follows.
    std::string model = "fixed";
    double motion_hz = 0;        ///< how fast the weights turn: roughly the Doppler shift
    double blanked = 0;          ///< the share of the frame
    double image_db = -150;      ///< the front end's mirror image, against its input
    double distortion_db = -150; ///< its compression products, likewise
    raw_frame raw;               ///< where asked for: of the word's last slot
    link_mode mode;
    double margin_db = 0; ///< by which the SINR could fall until 1 % of packets are lost
    /// The fastest mode of format 2 that would have 1 dB of margin, if any would.
    std::optional<link_mode> fastest;
    std::vector<raw_frame> earlier_raw; ///< as `raw`, of the other slots that were not lost
    /// What the last three of those models found.
    /// @{
    double clipped = 0;         ///< the share of the I and Q values that were at full scale
    double phase_noise_deg = 0; ///< of each chain against the others, as far as it was taken out
    double narrow_db = -150;    ///< the interference that was taken out, against what was left
    /// @}
};

/// Estimates a slot's data symbols, at any scale, from its `raw` samples. It must not throw.
using detector_function = std::function<std::vector<std::complex<float>>(const frame_report&)>;

/// Running totals for one transmitter.
struct link_status {
    bool locked = false;
    bool ended = false; ///< the latest run of the transmitter announced its end
    std::uint64_t packets = 0;
    std::uint64_t packets_lost = 0; ///< gaps in the sequence, those before the first lock included
    std::uint64_t bytes = 0;
    std::uint64_t frames = 0;          ///< authenticated
    std::uint64_t frames_failed = 0;   ///< expected or detected, but not authenticated
    std::uint64_t frames_replayed = 0; ///< authentic, but older than one already taken
    std::uint64_t locks = 0;
    std::uint64_t runs = 0;     ///< runs of the transmitter that were seen
    std::uint64_t runs_cut = 0; ///< earlier runs whose end was not seen: their tails may be lost
    std::optional<frame_report> latest; ///< the last authenticated frame, without symbols
    std::uint64_t next_sequence = 0;    ///< the number of the packet that is awaited
};

/// Running totals for the receiver.
struct receiver_status {
    std::vector<link_status> links;
    std::uint64_t samples = 0;         ///< per antenna
    std::uint64_t overflows = 0;       ///< announced gaps
    std::uint64_t samples_lost = 0;    ///< in those gaps
    std::uint64_t samples_invalid = 0; ///< NaN or infinite, and taken as zero
    std::vector<double> power_dbfs;    ///< per antenna, recent; full scale is 1.0
    std::vector<int> clipping;         ///< the antennas that clip at present
    std::vector<int> dead;             ///< the antennas that carry nothing at present

    /// What was left out, by a live receiver that was behind its input or at the limit on work.
    /// @{
    std::uint64_t frames_hurried = 0; ///< were allowed fewer attempts
    std::uint64_t frames_shed = 0;    ///< were not tried
    std::uint64_t searches_shed = 0;  ///< for a signal, or for its frames from before a lock
    /// @}
    bool shedding = false; ///< within the last second of signal
};

struct transmitter_status {
    std::uint64_t packets = 0;         ///< sent in full
    std::uint64_t packets_dropped = 0; ///< malformed messages, and what a full queue cost
    std::uint64_t bytes = 0;
    std::uint64_t bytes_queued = 0;
    std::uint64_t frames = 0;
    std::uint64_t clock_steps = 0; ///< corrections of the slot number towards the wall clock
    /// How long the latest samples wait before they reach the air, if the block follows the clock.
    double radio_queue_s = 0;
    link_mode mode; ///< of the next code word
};

/// A stretch of a receiver's input, with zeros where samples were lost.
struct excerpt {
    int antennas = 0;
    std::vector<std::complex<float>> samples; ///< [antenna][sample]
    double time = 0;                          ///< of the first, by the receiver's clock
};
/// Returns the samples from this excerpt's start to that of the next one that it wants.
using excerpt_handler = std::function<std::int64_t(excerpt)>;

/// What a display shows of a receiver's signals. Each part is empty if it did not come in time.
struct glimpse {
    struct slot {
        std::vector<std::complex<float>> nulled;  ///< the filter's output, at the symbol rate
        std::vector<std::complex<float>> symbols; ///< equalised
        double sinr = 0, interference = 0;        ///< as in frame_report, but not in dB
    };
    std::vector<std::complex<float>> samples; ///< of the input: [antenna][sample]
    int antennas = 0;
    std::vector<slot> slots; ///< one for each link
};

} // namespace gr::mash

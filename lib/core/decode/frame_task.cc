// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/frame_task.h"

#include "core/format/rates.h"

namespace gr::mash::core {

frame_report report_of(const frame_task& task, const receiver_settings& settings)
{
    const double samp_rate = settings.samp_rate;
    const frame_result& result = task.result;
    frame_report report = task.context;
    report.authenticated = result.authenticated && !result.withheld;
    const air_format& format = *task.job.format;
    report.mode = describe(format, result.body.mode, samp_rate);
    report.modulation = report.mode.modulation;
    report.margin_db = decibels(result.sinr / format.modes[result.body.mode].threshold);
    if (const int fastest = fastest_mode(format, result.body.mode, result.sinr); fastest >= 0)
        report.fastest = describe(format_2(), fastest, samp_rate);
    report.taps = result.model.taps[0];
    report.sinr_db = decibels(result.sinr);
    report.jammer_db = decibels(result.interference);
    report.null_depth_db = result.sinr > 0 ? report.jammer_db + report.sinr_db : 0;
    report.carrier_offset_hz = result.carrier * samp_rate / (2 * pi);
    model_set used = result.model;
    used.repairs = result.found.acted;
    report.model = used.name(tap_limits(settings).usual);
    report.motion_hz = result.found.motion * samp_rate / (2 * pi);
    report.blanked = result.found.blanked;
    report.image_db = decibels(result.found.image);
    report.distortion_db = decibels(result.found.distortion);
    report.clipped = result.found.clipped;
    report.phase_noise_deg = result.found.phase_noise * 180 / pi;
    report.narrow_db = decibels(result.found.narrow);
    return report;
}

void note_known(frame_secrets& secrets, int mode, raw_frame& raw)
{
    const air_format& format = secrets.format();
    raw.sync.assign(secrets.sync(), secrets.sync() + format.sync_symbols);
    raw.known.resize(format.data_at());
    secrets.write_known(mode, raw.part, raw.known.data());
    raw.beacon.resize(format.length());
    secrets.raise(secrets.beacon(), raw.beacon.data());
    for (cf32& symbol : raw.beacon)
        symbol *= std::sqrt(format.modes[mode].boost);
}

} // namespace gr::mash::core

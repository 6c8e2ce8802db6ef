// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/frame_task.h"

#include "core/format/rates.h"

namespace gr::mash::core {

frame_report report_of(const frame_task& task, const decoder_settings& settings, double samp_rate)
{
    const frame_result& result = task.result;
    frame_report report = task.context;
    report.authenticated = result.authenticated && !result.withheld;
    const air_format& format = settings.format_of(task.job.with_beacon);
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
    report.model = result.model.name(settings.limits().usual);
    report.motion_hz = result.found.motion * samp_rate / (2 * pi);
    report.blanked = result.found.blanked;
    report.image_db = decibels(result.found.image);
    report.distortion_db = decibels(result.found.distortion);
    return report;
}

} // namespace gr::mash::core

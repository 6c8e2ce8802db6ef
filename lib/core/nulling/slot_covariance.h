// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/filter_rows.h"

namespace gr::mash::core {

/// What a slot's samples tell without a key: a filter's rows, and their covariance over the
/// embedded part, with its factor.
class slot_covariance
{
public:
    slot_covariance(const air_format& format, const sample_history& history)
        : d_format(format), d_inputs(format, history), d_rows(d_inputs)
    {
    }

    /// As those of filter_inputs.
    /// @{
    void select(std::int64_t position, double carrier, const shared_slot* shared);
    void retune(double carrier);
    /// @}
    /// Takes this shape, and measures under `mask`, which may be null. False if the covariance
    /// cannot be factored.
    bool measure(const model_set& shape, const float* mask);
    /// The covariance of those rows over other columns.
    void sum(column_range columns, matrix& out)
    {
        d_rows.covariance(columns, d_shape.precise, out);
    }

    const air_format& format() const { return d_format; }
    filter_inputs& inputs() { return d_inputs; }
    const model_set& shape() const { return d_shape; }
    filter_rows& rows() { return d_rows; }
    const view& covariance() const { return d_covariance; }
    const view& factor() const { return d_factor; }
    /// How many weights are free to fit: loading ties down the weakest directions.
    double freedom() const { return d_freedom; }
    /// The complex products spent so far.
    double work() const { return d_work + d_rows.work() + d_inputs.repair_work(); }

private:
    double count_freedom() const;

    const air_format& d_format;
    filter_inputs d_inputs;
    model_set d_shape;
    filter_rows d_rows;
    matrix d_covariance, d_factor;
    bool d_is_whole = false; ///< they are of the selected slot, with no mask
    double d_freedom = 0, d_work = 0;
};

} // namespace gr::mash::core

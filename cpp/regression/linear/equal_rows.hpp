// Equal rows of X, as categorical data has, merged into one row each.
//
// Their losses add up to one row's loss and a constant. Rows whose responses lie on different sides
// of the mean stay apart. That keeps labels whole, and keeps each slope's terms from cancelling.
#pragma once

#include <string_view>

#include "regression/linear/problem.hpp"

namespace admm {

// Replaces the features and the loss, which was made from `kind` and `rows`, where that pays.
void merge_equal_rows(std::string_view kind, const LossData& rows, LinearModelData& data,
                      Context& context);

}  // namespace admm

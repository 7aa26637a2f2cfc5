// Products with |A|. They give the size of the terms in A x and Aᵀy, by which residuals are judged.
#pragma once

#include <cmath>

#include "runtime/types.hpp"

namespace admm {

// In both, for_row(i, visit) calls visit(column, value) for each entry of row i.

// out = |A| |x|
template <class ForRow>
void absolute_product(const ForRow& for_row, const ConstVectorRef& x, VectorRef out) {
  for (Index i = 0; i < out.size(); ++i) {
    double sum = 0;
    for_row(i, [&](Index j, double value) { sum += std::abs(value * x[j]); });
    out[i] = sum;
  }
}

// out += |A|ᵀ |y|
template <class ForRow>
void add_absolute_adjoint(const ForRow& for_row, const ConstVectorRef& y, VectorRef out) {
  for (Index i = 0; i < y.size(); ++i) {
    const double factor = y[i];
    if (factor != 0) for_row(i, [&](Index j, double value) { out[j] += std::abs(value * factor); });
  }
}

}  // namespace admm

// The blocked matrix product behind Gram matrices and Cholesky factors.
//
// Eigen's own product needs its operands in memory as they are. This one selects, centres and
// weights them while it packs, so the user's matrix is never copied; it also runs on our threads,
// can be interrupted, and allocates only on a thread's first call.
#pragma once

#include "runtime/context.hpp"
#include "runtime/types.hpp"

namespace admm {

// `count` vectors of length `depth`. With l = index[i], entry k of vector i is
//   (data[l * line_stride + k * depth_stride] - line_shift[l] - depth_shift[k]) * depth_scale[k],
// where a null pointer leaves its step out.
struct Lines {
  const double* data;
  Index count, depth;
  Index line_stride, depth_stride;
  const Index* index = nullptr;
  const double* line_shift = nullptr;
  const double* depth_shift = nullptr;
  const double* depth_scale = nullptr;

  static Lines rows_of(const ConstMatrixRef& matrix) {
    return {matrix.data(), matrix.rows(), matrix.cols(), 1, matrix.outerStride()};
  }
};

// out(i, j) += factor * <left[i], right[j]>
void add_product(const Lines& left, const Lines& right, double factor, MatrixRef out,
                 Context& context);

// The same on the calling thread alone and uncounted, for use inside a parallel job.
void add_product_serially(const Lines& left, const Lines& right, double factor, MatrixRef out,
                          Context& context);

// out(i, j) += factor * <lines[i], lines[j]> for i >= j. The rest of `out` is left alone.
void add_lower_product(const Lines& lines, double factor, MatrixRef out, Context& context);

// Copies the lower triangle to the upper one.
void mirror_lower(MatrixRef matrix);

}  // namespace admm

#include "linalg/dense/cholesky.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "linalg/dense/product.hpp"
#include "runtime/simd.hpp"
#include "runtime/storage.hpp"

namespace admm {
namespace {

constexpr Index kLeaf = 24;         // recursion ends at blocks of this order
constexpr Index kFewRows = 3;       // up to here, vector solves beat packing L for a product
constexpr Index kRemoveBatch = 16;  // columns folded in at once: they must stay in L2
constexpr double kFoldWork = 1.0;   // per entry of L and removed column

// About half, in whole register tiles.
Index split(Index size) { return (size / 2 + kLeaf - 1) / kLeaf * kLeaf; }

void solve_leaf(const ConstMatrixRef& lower, MatrixRef rows) {
  const Index size = lower.rows();
  const Index stride = rows.outerStride();
  std::array<double, kLeaf> inverse{};
  for (Index j = 0; j < size; ++j) inverse[j] = 1 / lower(j, j);
  simd::for_packs(rows.rows(), [&](Index i, auto width) {
    constexpr int kWidth = decltype(width)::value;
    double* row = rows.data() + i;
    for (Index j = 0; j < size; ++j) {
      simd::Pack<kWidth> sum = simd::at<kWidth>(row + j * stride);
      for (Index l = 0; l < j; ++l) sum -= simd::at<kWidth>(row + l * stride) * lower(j, l);
      simd::at<kWidth>(row + j * stride) = sum * inverse[j];
    }
  });
}

// rows <- rows L⁻ᵀ
void solve_rows(const ConstMatrixRef& lower, MatrixRef rows, Context& context) {
  const Index size = lower.rows();
  if (size <= kLeaf) {
    solve_leaf(lower, rows);
    return;
  }
  const Index head = split(size);
  const Index tail = size - head;
  solve_rows(lower.topLeftCorner(head, head), rows.leftCols(head), context);
  add_product_serially(Lines::rows_of(rows.leftCols(head)),
                       Lines::rows_of(lower.bottomLeftCorner(tail, head)), -1, rows.rightCols(tail),
                       context);
  solve_rows(lower.bottomRightCorner(tail, tail), rows.rightCols(tail), context);
}

bool factorise_leaf(MatrixRef block) {
  const Index size = block.rows();
  for (Index j = 0; j < size; ++j) {
    double* column = &block(0, j);
    if (!(column[j] > 0 && std::isfinite(column[j]))) return false;
    const double inverse = 1 / std::sqrt(column[j]);
    for (Index i = j; i < size; ++i) column[i] *= inverse;
    for (Index l = j + 1; l < size; ++l) {
      double* later = &block(0, l);
      const double factor = column[l];
      for (Index i = l; i < size; ++i) later[i] -= column[i] * factor;
    }
  }
  return true;
}

// Turns the rows below `done` factorised ones into rows of L and a Schur complement.
void eliminate(MatrixRef block, Index done, Context& context) {
  const Index count = block.rows() - done;
  const double work = kProductFlopWork * static_cast<double>(count * done * done);
  context.parallel(work, [&](int part, int parts) {
    const Range range = share(count, part, parts);
    if (range.size() == 0) return;
    solve_rows(block.topLeftCorner(done, done),
               block.block(done + range.begin, 0, range.size(), done), context);
  });
}

bool factorise(MatrixRef block, Context& context);

// Factorises the Schur complement of `done` factorised and eliminated rows.
bool factorise_rest(MatrixRef block, Index done, Context& context) {
  const Index count = block.rows() - done;
  add_lower_product(Lines::rows_of(block.bottomLeftCorner(count, done)), -1,
                    block.bottomRightCorner(count, count), context);
  return factorise(block.bottomRightCorner(count, count), context);
}

bool factorise(MatrixRef block, Context& context) {
  if (block.rows() <= kLeaf) return factorise_leaf(block);
  const Index head = split(block.rows());
  if (!factorise(block.topLeftCorner(head, head), context)) return false;
  eliminate(block, head, context);
  return factorise_rest(block, head, context);
}

// The Householder step of L Lᵀ + W Wᵀ that zeroes W's first row against a column of L.
void fold(double* column, MatrixRef removed) {
  const Index count = removed.cols();
  const Index stride = removed.outerStride();
  std::array<double, kRemoveBatch> row{};
  const double pivot = column[0];
  double square = pivot * pivot;
  for (Index l = 0; l < count; ++l) {
    row[l] = removed(0, l);
    square += row[l] * row[l];
  }
  const double norm = std::sqrt(square);
  const double inverse = 1 / norm;
  const double reflection = 1 / (pivot + norm);
  column[0] = norm;
  simd::for_packs(removed.rows() - 1, [&](Index i, auto width) {
    constexpr int kWidth = decltype(width)::value;
    double* w = removed.data() + 1 + i;
    const simd::Pack<kWidth> old = simd::at<kWidth>(column + 1 + i);
    simd::Pack<kWidth> sum = pivot * old;
    for (Index l = 0; l < count; ++l) sum += simd::at<kWidth>(w + l * stride) * row[l];
    sum *= inverse;
    simd::at<kWidth>(column + 1 + i) = sum;
    sum = (old + sum) * reflection;
    for (Index l = 0; l < count; ++l) simd::at<kWidth>(w + l * stride) -= sum * row[l];
  });
}

}  // namespace

void Cholesky::reserve(Index capacity) {
  grow_square(factor_, capacity, size_);
  removed_.resize(factor_.rows(), kRemoveBatch);
}

bool Cholesky::extend(Index count, Context& context) {
  auto block = factor_.topLeftCorner(size_ + count, size_ + count);
  if (count <= kFewRows) {
    auto row = removed_.col(0).head(size_);
    for (Index i = size_; i < size_ + count; ++i) {
      row = block.row(i).head(size_);
      block.topLeftCorner(size_, size_).triangularView<Eigen::Lower>().solveInPlace(row);
      block.row(i).head(size_) = row;
    }
    context.spend(static_cast<double>(count * size_ * size_) / 2);
  } else {
    eliminate(block, size_, context);
  }
  if (!factorise_rest(block, size_, context)) return false;
  size_ += count;
  return true;
}

void Cholesky::remove(const Indices& positions, Context& context) {
  Index size = std::exchange(size_, 0);
  for (Index end = length(positions); end > 0; end -= kRemoveBatch) {
    const Index count = std::min(end, kRemoveBatch);
    remove_batch(&positions[end - count], count, size, context);
    size -= count;
  }
  size_ = size;
}

void Cholesky::remove_batch(const Index* positions, Index count, Index size, Context& context) {
  const Index kept = size - count;
  Index passed = 0;  // removed columns to the left of column j
  for (Index j = 0; j < size; ++j) {
    const bool leaves = passed < count && positions[passed] == j;
    const Index target = j - passed;
    double* out = leaves ? &removed_(0, passed) : &factor_(0, target);
    // Close the gaps: the rows between two removed ones move up by the number removed above them.
    for (Index gaps = std::max<Index>(passed, 1); gaps <= count; ++gaps) {
      const Index begin = std::max(j, positions[gaps - 1] + 1);
      const Index end = gaps < count ? positions[gaps] : size;
      std::memmove(out + begin - gaps, &factor_(0, j) + begin, sizeof(double) * (end - begin));
    }
    if (leaves) {
      ++passed;
    } else if (passed > 0) {
      fold(out + target, removed_.block(target, 0, kept - target, passed));
    }
    context.spend(static_cast<double>(size - std::max(j, positions[0])) *
                  (1 + kFoldWork * static_cast<double>(passed)));
  }
}

void Cholesky::solve(VectorRef v, Context& context) const {
  const auto lower = factor_.topLeftCorner(size_, size_).triangularView<Eigen::Lower>();
  lower.solveInPlace(v);
  lower.transpose().solveInPlace(v);
  context.spend(static_cast<double>(size_) * (static_cast<double>(size_) + kColumnWork));
}

double Cholesky::extend_work(Index size, Index count) {
  const auto cube = [](Index order) { return std::pow(static_cast<double>(order), 3); };
  return kProductFlopWork * (cube(size + count) - cube(size)) / 3;
}

double Cholesky::remove_work(const Indices& positions) const {
  double work = 0;
  for (const Index position : positions) {
    work += kFoldWork * static_cast<double>((size_ - position) * (size_ - position)) / 2;
  }
  return work;
}

}  // namespace admm

#include "linalg/dense/row_basis.hpp"

#include <cmath>

namespace admm {

void RowBasis::resize(Index dimension) {
  width_ = padded::size(dimension);
  size_ = 0;
  lines_.resize(2 * width_, dimension);
  amounts_.resize(dimension);
  mixed_.resize(2 * width_);
}

// Gram-Schmidt in blocks that are still in the cache when they are subtracted.
void RowBasis::project(double* line, const double* targets) {
  constexpr Index kBlock = 16;
  for (Index first = 0; first < size_; first += kBlock) {
    const Index count = std::min(kBlock, size_ - first);
    const auto rows = padded::rows_of(lines_, first);
    double* amounts = amounts_.data();
    padded::dots(count, width_, rows, line, [&](Index i, double sum) { amounts[i] = -sum; });
    if (targets) {
      padded::dots(
          count, used() - width_, [&](Index i) { return rows(i) + width_; }, targets,
          [&](Index i, double sum) { amounts[i] += sum; });
    }
    padded::combine(count, used(), rows, amounts, line);
  }
}

void RowBasis::append(const double* line, double norm) {
  double* own = &lines_(0, size_);
  padded::scale(used(), 1 / norm, line, own);
  std::fill(own + used(), own + line_size(), 0.0);
  own[width_ + size_++] = 1 / norm;
}

// A reflection leaves one basis vector that involves the member. It mixes no others in, so
// unrelated blocks of a problem lend each other no rounding error.
void RowBasis::remove(Index position, double* first, double* second) {
  const Index slot = width_ + position;
  const Index last = width_ + size_ - 1;
  auto normal = amounts_.head(size_);
  normal = lines_.row(slot).head(size_);
  Index pivot = 0;
  normal.cwiseAbs().maxCoeff(&pivot);
  const double image = -std::copysign(normal.norm(), normal[pivot]);
  normal[pivot] -= image;
  const double factor = 1 / (image * normal[pivot]);

  std::fill_n(mixed_.data(), used(), 0.0);
  padded::combine(size_, used(), padded::rows_of(lines_), normal.data(), mixed_.data());
  for (Index j = 0; j < size_; ++j) {
    if (normal[j] != 0) padded::add(used(), factor * normal[j], mixed_.data(), &lines_(0, j));
  }
  const auto close_up = [&](double* line) {
    line[slot] = line[last];
    line[last] = 0;
  };
  for (double* line : {first, second}) {
    if (!line) continue;
    padded::add(used(), -line[slot] / image, &lines_(0, pivot), line);
    close_up(line);
  }
  padded::scale(used(), 1.0, &lines_(0, size_ - 1), &lines_(0, pivot));
  --size_;
  for (Index j = 0; j < size_; ++j) close_up(&lines_(0, j));
}

}  // namespace admm

#include "splitting/denoiser.hpp"

#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kPixelWork = 40;
constexpr double kHalfTurn = 3.14159265358979323846;

}  // namespace

Denoiser::Denoiser(const double* image, Index rows, Index cols, double lam, Transform transform)
    : image_(image, cols, rows),
      lam_(lam),
      transform_(std::move(transform)),
      x_(image_),
      down_(Array::Zero(cols, rows)),
      across_(down_),
      share_(Array::Ones(cols, rows)),
      pivots_(cols, rows),
      above_(cols),
      row_down_(cols),
      row_across_(cols),
      residual_(cols) {
  require(rows > 0 && cols > 0 && lam > 0, "an image has pixels, and a positive lam");
}

void Denoiser::set_x(const ConstVectorRef& x) {
  require(x.size() == x_.size(), "a point has the wrong size");
  x_ = x.reshaped(x_.rows(), x_.cols());
}

void Denoiser::set_state(const ConstVectorRef& z, const ConstVectorRef& y, double rho) {
  require(z.size() == differences() && y.size() == z.size(), "a point has the wrong size");
  set_penalty(rho);
  const Index width = x_.rows();
  const Index height = x_.cols();
  const Index split = width * (height - 1);
  const auto s = z + y / rho;
  down_.leftCols(height - 1) = s.head(split).reshaped(width, height - 1);
  across_.topRows(width - 1) = s.tail(z.size() - split).reshaped(width - 1, height);
  for (Index i = 0; i < height; ++i) find_share(i);
}

void Denoiser::read_state(VectorRef z, VectorRef y) const {
  const auto split = [&](const Array& s, Index rows, Index cols, Index first) {
    const auto own = s.topLeftCorner(rows, cols);
    const auto share = share_.topLeftCorner(rows, cols);
    Array::Map(z.data() + first, rows, cols) = (1 - share) * own + 0.0;
    Array::Map(y.data() + first, rows, cols) = rho_ * share * own;
  };
  split(down_, x_.rows(), x_.cols() - 1, 0);
  split(across_, x_.rows() - 1, x_.cols(), x_.rows() * (x_.cols() - 1));
}

// Keeps z and y, and eliminates down each column of I + rho ∇ᵀ∇. A pivot is carried as its excess
// over rho, which no large rho can cancel.
void Denoiser::set_penalty(double rho) {
  const double ratio = std::exchange(rho_, rho) / rho;
  Eigen::ArrayXd& shift = row_down_;
  Eigen::ArrayXd& excess = above_;
  for (Index k = 0; k < shift.size(); ++k) {
    const double angle = kHalfTurn * static_cast<double>(k) / static_cast<double>(2 * shift.size());
    shift[k] = 1 + 4 * rho * std::pow(std::sin(angle), 2);
  }
  excess = shift;
  for (Index i = 0; i < x_.cols(); ++i) {
    pivots_.col(i) = (excess + (i + 1 < x_.cols() ? rho : 0.0)).inverse();
    excess = shift + rho * pivots_.col(i) * excess;
    row_across_ = 1 - share_.col(i) + ratio * share_.col(i);
    down_.col(i) *= row_across_;
    across_.col(i) *= row_across_;
    find_share(i);
  }
}

void Denoiser::find_share(Index i) {
  const double limit = lam_ / rho_;
  share_.col(i) = limit / (down_.col(i).square() + across_.col(i).square()).sqrt().max(limit);
}

void Denoiser::find_differences(Index i) {
  const Index inner = x_.rows() - 1;
  row_down_ = x_.col(std::min(i + 1, x_.cols() - 1)) - x_.col(i);
  row_across_.head(inner) = x_.col(i).tail(inner) - x_.col(i).head(inner);
  row_across_[inner] = 0;
}

// Row i of out += factor ∇ᵀv, with that row of v in row_down_ and row_across_. Rows come in order.
void Denoiser::add_divergence(Index i, VectorRef out) {
  const Index inner = x_.rows() - 1;
  if (i == 0) above_.setZero();
  out.array() += rho_ * (above_ - row_down_ - row_across_);
  out.tail(inner).array() += rho_ * row_across_.head(inner);
  above_.swap(row_down_);
}

// Row i of image + rho ∇ᵀ(z - y / rho) takes the place of x's.
void Denoiser::form_right_side(Index i) {
  row_down_ = (1 - 2 * share_.col(i)) * down_.col(i);
  row_across_ = (1 - 2 * share_.col(i)) * across_.col(i);
  x_.col(i) = image_.col(i);
  add_divergence(i, x_.col(i));
}

void Denoiser::solve() {
  auto x = x_.array();
  transform_(Vector::Map(x_.data(), x_.size()), false);
  x.col(0) *= pivots_.col(0);
  for (Index i = 1; i < x.cols(); ++i) x.col(i) = (x.col(i) + rho_ * x.col(i - 1)) * pivots_.col(i);
  for (Index i = x.cols() - 2; i >= 0; --i) x.col(i) += rho_ * pivots_.col(i) * x.col(i + 1);
  transform_(Vector::Map(x_.data(), x_.size()), true);
}

double Denoiser::iteration_work() const { return kPixelWork * static_cast<double>(x_.size()); }

void Denoiser::run(Index iterations, double rho, double relax, Context& context) {
  if (rho != rho_) set_penalty(rho);
  for (Index i = 0; i < x_.cols(); ++i) form_right_side(i);
  while (iterations-- > 0) {
    solve();
    for (Index i = 0; i < x_.cols(); ++i) {
      find_differences(i);
      down_.col(i) += relax * (row_down_ - (1 - share_.col(i)) * down_.col(i));
      across_.col(i) += relax * (row_across_ - (1 - share_.col(i)) * across_.col(i));
      find_share(i);
      if (iterations > 0) form_right_side(i);
    }
    context.spend(iteration_work());
  }
}

DenoiserMeasure Denoiser::measure() {
  DenoiserMeasure out;
  for (Index i = 0; i < x_.cols(); ++i) {
    find_differences(i);
    const auto share = share_.col(i);
    auto norms = residual_.array();
    norms = (row_down_.square() + row_across_.square()).sqrt();
    out.objective += lam_ * norms.sum();
    out.primal_scale += norms.square().sum();
    out.penalty_gap +=
        (lam_ * norms - rho_ * share * (down_.col(i) * row_down_ + across_.col(i) * row_across_))
            .sum();
    out.primal += ((row_down_ - (1 - share) * down_.col(i)).square() +
                   (row_across_ - (1 - share) * across_.col(i)).square())
                      .sum();
    residual_ = x_.col(i) - image_.col(i);
    out.dual_scale += residual_.squaredNorm();
    row_down_ = share * down_.col(i);
    row_across_ = share * across_.col(i);
    add_divergence(i, residual_);
    out.fit_gap += residual_.squaredNorm() / 2;
  }
  out.objective += out.dual_scale / 2;
  for (double* square : {&out.primal, &out.primal_scale, &out.dual_scale}) {
    *square = std::sqrt(*square);
  }
  return out;
}

}  // namespace admm
